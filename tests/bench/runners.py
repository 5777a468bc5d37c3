"""Runs Bolza and the peers on one thread, and reads what they report."""

from __future__ import annotations

import csv
import json
import math
import multiprocessing
import os
import re
import subprocess
import sys
import time
from collections.abc import Iterable
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BOLZA = ROOT / "build/bin/bolza"
PEER = ROOT / "tests/bench/peer/peer.py"
PROBLEMS = [
    "free-flying-robot",
    "servo-path",
    "goddard",
    "robot-arm",
    "hang-glider",
    "cart-pole",
    "bryson-denham",
    "shuttle-crossrange-heating",
    "quadrotor-min-time",
    "hanging-chain-33",
]

# The peers get one thread like Bolza, and their BLAS picks its own best kernels.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
for name in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE", "BOLZA_SERVER"):
    os.environ.pop(name, None)


@dataclass
class Run:
    """`failure` says why a run gave no answer, and is empty if it gave one."""

    failure: str = ""
    seconds: float = math.nan
    objective: float = math.nan
    iterations: int = 0


@dataclass(frozen=True)
class Setup:
    """One way to run a peer."""

    solver: str
    scheme: str
    degree: int
    intervals: int

    def words(self, problem: str) -> list[str]:
        return [str(file_of(problem)), *(f"--{k}={v}" for k, v in vars(self).items())]

    def __str__(self) -> str:
        scheme = self.scheme if self.scheme == "rk4" else f"{self.scheme} {self.degree}"
        return f"{self.solver}, {scheme}, {self.intervals} intervals"


def file_of(problem: str) -> Path:
    return ROOT / "examples" / f"{problem}.yaml"


def is_correct(problem: str, objective: float) -> bool:
    """Whether an objective is within the tolerance of the problem's row with default options."""
    with (ROOT / "examples/expected.tsv").open(encoding="utf-8") as file:
        rows = csv.DictReader(file, delimiter="\t")
        row = next(row for row in rows if row["problem"] == problem and not row["options"])
    return abs(objective / float(row["objective"]) - 1) <= float(row["within"])


def geometric_mean(values: Iterable[float]) -> float:
    logs = [math.log(value) for value in values]
    return math.exp(sum(logs) / len(logs)) if logs else math.nan


def fixed_mesh(intervals: int) -> list[str]:
    return ["--method=ipm", "--no-refine", "--degree=3", f"--intervals={intervals}"]


def run_bolza(problem: str, options: list[str], repeat: int = 7) -> Run:
    """The fastest `solve_seconds` of up to `repeat` processes, within about a second."""
    best, spent = Run(), 0.0
    for _ in range(repeat):
        command = [str(BOLZA), "solve", str(file_of(problem)), "--json", *options]
        process = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
        result = json.loads(process.stdout or '{"status": "no result"}')
        wanted = ("OPTIMAL", "INACCURATE") if "--no-refine" in options else ("OPTIMAL",)
        if not result["status"].endswith(wanted):
            return Run(result["status"])
        seconds = result["solve_seconds"]
        if not best.seconds <= seconds:
            best = Run("", seconds, result["objective"], result.get("iterations", 0))
        if (spent := spent + seconds) > 1:
            break
    return best


def run_peer(problem: str, setup: Setup, limit: float, repeat: int = 7) -> Run:
    """The peer's `solver_seconds`, in a child that is ended after `limit` seconds in all."""
    sys.path.insert(0, str(PEER.parent))
    import peer

    def child(pipe: Connection) -> None:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        pipe.send(peer.solve(peer.arguments([*setup.words(problem), f"--repeat={repeat}"])))

    receiver, sender = multiprocessing.Pipe(duplex=False)
    process = multiprocessing.get_context("fork").Process(target=child, args=(sender,))
    process.start()
    sender.close()
    try:
        if not receiver.poll(limit):
            return Run(f"no answer in {limit:g} s")
        result = receiver.recv()
    except EOFError:
        return Run("crashed")
    finally:
        process.kill()
        process.join()
    failure = "" if result["success"] else f"status {result['status']}"
    return Run(failure, result["solver_seconds"], result["objective"], result["iterations"] or 0)


def wall_seconds(command: list[str]) -> float:
    start = time.perf_counter()
    subprocess.run(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    return time.perf_counter() - start


def peak_bytes(command: list[str]) -> int:
    """It polls, because the kernel's own figure for a child includes the parent's memory."""
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    peak = 0
    while found := re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text()):
        peak = 1024 * int(found[1])
    process.wait()
    return peak
