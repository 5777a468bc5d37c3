"""Runs clang-tidy on the project's C++ files, but not on one that has passed as it is.

Usage: tidy.py BUILD_DIR [FILE...]

A pass is remembered under ~/.cache/bolza, by a digest of the checks, the command, and every file
that the compiler read. So the build must be current, and clones share what they know.
"""

import functools
import hashlib
import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PASSES = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "bolza" / "clang-tidy"


def output_of(*command: str | Path) -> str:
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


@functools.cache
def digest(path: Path) -> bytes:
    return hashlib.sha256(path.read_bytes()).digest()


def read_inputs(build: Path) -> dict[Path, list[Path]]:
    """For each source that has been compiled, the files that the compiler read."""
    inputs: dict[Path, list[Path]] = {}
    for block in output_of("ninja", "-C", build, "-t", "deps").split("\n\n"):
        heading, *names = block.strip().split("\n")
        if names and heading.endswith("(VALID)"):
            files = [build / name.strip() for name in names]
            source = next((file for file in files if file.suffix == ".cc"), files[0])
            inputs[source.resolve()] = files
    return inputs


def fingerprint(version: str, command: str, inputs: list[Path]) -> str:
    whole = hashlib.sha256(digest(ROOT / ".clang-tidy"))
    whole.update((version + command.replace(str(ROOT), "").replace(" -Werror", "")).encode())
    for path in inputs:
        whole.update(digest(path))
    return whole.hexdigest()


def lint(build: Path, source: Path, mark: Path | None) -> bool:
    # The compiler's warnings are the build's business.
    command = ["clang-tidy", "-p", str(build), "--quiet", "--extra-arg=-w", str(source)]
    run = subprocess.run(command, capture_output=True, text=True, check=False)
    if run.returncode != 0:
        print(f"{source.relative_to(ROOT)}:\n{run.stdout}{run.stderr}", flush=True)
    elif mark:
        mark.touch()
    return run.returncode == 0


def main(build: Path, only: list[Path]) -> int:
    PASSES.mkdir(parents=True, exist_ok=True)
    version = output_of("clang-tidy", "--version").split("\n")[0]
    inputs = read_inputs(build)
    marks: dict[Path, Path | None] = {}
    for entry in json.loads((build / "compile_commands.json").read_text()):
        source = Path(entry["file"]).resolve()
        if source.is_relative_to(build) or (only and source not in only):
            continue
        files = inputs.get(source)
        marks[source] = PASSES / fingerprint(version, entry["command"], files) if files else None
    due = [source for source, mark in marks.items() if not (mark and mark.exists())]
    print(f"{len(due)} of {len(marks)} files have not passed as they are", flush=True)
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        verdicts = list(pool.map(lambda source: lint(build, source, marks[source]), due))
    return 0 if all(verdicts) else 1


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]).resolve(), [Path(name).resolve() for name in sys.argv[2:]]))
