#!/usr/bin/env python3
"""Races the two direction finders of feasible-directions, and prints the results as Markdown.

As in Baker's Tables 8.2 to 8.4, the beam has 256 steps and 6 elements throughout. The two finders
take slightly different paths, so each does the same number of iterations, and the times are those
of whole iterations: simulation and adjoints included.
"""

from __future__ import annotations

import argparse
import json
import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PROBLEMS = {
    "P1": "beam-time",
    "P2": "beam-energy",
    "P3": "beam-time-strain",
    "P4": "beam-energy-strain",
}


def run(program: Path, problem: str, finder: str, arguments: argparse.Namespace) -> dict:
    """The fastest of some runs."""
    command = [
        *(str(program), "solve", str(ROOT / "examples" / f"{problem}.yaml"), "--json", "--quiet"),
        *("--method=feasible-directions", "--no-refine", f"--intervals={arguments.steps}"),
        *("--option", "elements=6", "--option", f"direction={finder}"),
        f"--max-iterations={arguments.iterations}",
    ]
    runs = [
        json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=False).stdout)
        for _ in range(arguments.repeat)
    ]
    return min(runs, key=lambda result: result["solve_seconds"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--program", type=Path, default=ROOT / "build/bin/bolza")
    parser.add_argument("--steps", type=int, default=256)
    parser.add_argument("--iterations", type=int, default=100)
    parser.add_argument("--repeat", type=int, default=3)
    arguments = parser.parse_args()
    print("| problem | primal, ms an iteration | dual, ms an iteration | ratio | objectives |")
    print("| --- | --- | --- | --- | --- |")
    for label, problem in PROBLEMS.items():
        results = [run(arguments.program, problem, f, arguments) for f in ("primal", "dual")]
        primal, dual = (1e3 * r["solve_seconds"] / r["iterations"] for r in results)
        objectives = ", ".join(f"{r['objective']:.5g}" for r in results)
        print(f"| {label} | {primal:.2f} | {dual:.2f} | {primal / dual:.1f} | {objectives} |")


if __name__ == "__main__":
    main()
