#!/usr/bin/env python3
"""Races Bolza against fatrop and Ipopt on one thread, and prints the results as Markdown.

Bolza's time is its whole `solve_seconds`. A peer's is its `solver_seconds`, as if its set-up and
function evaluations were free. A problem that either side fails is listed, but not in the mean.
"""

from __future__ import annotations

import argparse
import json
import math
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from hindsight import read_table
from runners import (
    BOLZA,
    PEER,
    PROBLEMS,
    Run,
    Setup,
    file_of,
    fixed_mesh,
    geometric_mean,
    is_correct,
    peak_bytes,
    run_bolza,
    run_peer,
    wall_seconds,
)

# Peers that stop on the same mesh further apart than this have found different optima.
SAME_OBJECTIVE = 1e-3


def row(*cells: object) -> None:
    print("|", " | ".join(str(cell) for cell in cells), "|", flush=True)


def table(title: str, *columns: str) -> None:
    print(f"\n### {title}\n")
    row(*columns)
    row(*["---"] * len(columns))


def cell(run: Run) -> str:
    return run.failure or f"{1e3 * run.seconds:.2f} ({run.iterations})"


def ratio(slow: Run, fast: Run, ratios: list[float]) -> str:
    if slow.failure or fast.failure:
        return ""
    ratios.append(slow.seconds / fast.seconds)
    return f"{ratios[-1]:.2g}" if ratios[-1] < 10 else f"{ratios[-1]:.0f}"


def mean(ratios: list[float]) -> str:
    return f"**{geometric_mean(ratios):.3g}**"


def same_mesh(args: argparse.Namespace) -> None:
    slowdowns: dict[str, list[float]] = {"Bolza": [], "fatrop": [], "Ipopt": []}
    for intervals in args.intervals:
        title = f"Same mesh, {intervals} intervals: milliseconds (iterations)"
        table(title, "problem", "Bolza", "fatrop", "ratio", "Ipopt", "ratio")
        ratios: list[list[float]] = [[], []]
        for problem in args.problems:
            runs = [run_bolza(problem, fixed_mesh(intervals))]
            cells = [cell(runs[0])]
            for solver, own in zip(("fatrop", "ipopt"), ratios, strict=True):
                run = run_peer(problem, Setup(solver, "radau", 3, intervals), args.limit)
                if abs(run.objective / runs[0].objective - 1) > SAME_OBJECTIVE and not run.failure:
                    run.failure = f"another objective, {run.objective:.6g}"
                cells += [cell(run), ratio(run, runs[0], own)]
                runs.append(run)
            row(problem, *cells)
            times = [math.inf if run.failure else run.seconds for run in runs]
            for own, seconds in zip(slowdowns.values(), times, strict=True):
                own.append(seconds / min(times))
        row("geometric mean", "", "", mean(ratios[0]), "", mean(ratios[1]))
    factors = [1, 4, 8, 16, 32, 64, 128, 1e9]
    title = "Performance profile: the share of those runs solved within a factor of the fastest"
    table(title, "solver", *(f"{factor:g}" for factor in factors[:-1]), "any")
    for solver, own in slowdowns.items():
        row(solver, *(f"{sum(s <= factor for s in own) / len(own):.0%}" for factor in factors))


def fastest_peer(problem: str, limit: float) -> tuple[Run, Setup | None]:
    runs = [(run_peer(problem, setup, limit), setup) for setup in read_table().get(problem, [])]
    right = [(r, s) for r, s in runs if not r.failure and is_correct(problem, r.objective)]
    return min(right, key=lambda pair: pair[0].seconds, default=(Run("none is correct"), None))


def to_an_answer(args: argparse.Namespace) -> None:
    columns = ["Bolza", "peer", "ratio", "Bolza, process", "peer, process", "ratio", "the peer is"]
    table("Time to a correct answer: milliseconds (iterations)", "problem", *columns)
    ratios: list[list[float]] = [[], []]
    for problem in args.problems:
        ours = run_bolza(problem, [])
        if not ours.failure and not is_correct(problem, ours.objective):
            ours.failure = f"wrong objective, {ours.objective:.8g}"
        theirs, setup = fastest_peer(problem, args.limit)
        cells = [cell(ours), cell(theirs), ratio(theirs, ours, ratios[0])]
        if setup:
            repeat = 5 if ours.seconds < 0.2 else 1
            command = [str(BOLZA), "solve", str(file_of(problem))]
            own = Run("", min(wall_seconds(command) for _ in range(repeat)))
            command = [sys.executable, str(PEER), *setup.words(problem)]
            other = Run("", min(wall_seconds(command) for _ in range(2)))
            cells += [f"{1e3 * run.seconds:.0f}" for run in (own, other)]
            cells += [ratio(other, own, ratios[1]), str(setup)]
        row(problem, *cells)
    row("geometric mean", "", "", mean(ratios[0]), "", "", mean(ratios[1]), "")


def runs_in_turns(problem: str, counts: dict[int, int], rounds: int = 5) -> dict[int, Run]:
    """The median run on each mesh. They take turns, so that all see the same machine.

    The best of many short runs would be luckier than the best of a few long ones.
    """
    runs: dict[int, list[Run]] = {intervals: [] for intervals in counts}
    for _ in range(rounds):
        for intervals, count in counts.items():
            options = fixed_mesh(intervals)
            runs[intervals] += [run_bolza(problem, options, repeat=1) for _ in range(count)]
    return {n: sorted(own, key=lambda run: run.seconds)[len(own) // 2] for n, own in runs.items()}


def growth(args: argparse.Namespace) -> None:
    problem = "free-flying-robot"
    columns = ["milliseconds (iterations)", "microseconds per iteration", "growth"]
    columns += ["MB", "growth", "KB per interval"]
    table(f"Growth with the mesh, on {problem}", "intervals", *columns)
    command = [str(BOLZA), "solve", str(file_of(problem))]
    empty = peak_bytes([*command, *fixed_mesh(1)])
    before = None
    for intervals, run in runs_in_turns(problem, {1_000: 7, 10_000: 3, 100_000: 1}).items():
        memory = peak_bytes([*command, *fixed_mesh(intervals)]) - empty
        now = run.seconds / run.iterations, memory
        grown = [f"{a / b:.1f}" for a, b in zip(now, before, strict=True)] if before else ["", ""]
        size = f"{memory / 1e6:.0f}", grown[1], f"{memory / 1e3 / intervals:.1f}"
        row(intervals, cell(run), f"{1e6 * now[0]:.0f}", grown[0], *size)
        before = now


def cold_and_warm(problem: str, change: str, old: Path) -> tuple[Run, Run]:
    """The best of as many runs of each, in turns, so that both see the same machine."""
    pairs: list[tuple[Run, Run]] = []
    while len(pairs) < 7 and sum(cold.seconds for cold, _ in pairs) < 1.5:
        cold = run_bolza(problem, [change], repeat=1)
        warm = run_bolza(problem, [change, f"--warm-start={old}"], repeat=1)
        if abs(warm.objective / cold.objective - 1) > SAME_OBJECTIVE:
            warm.failure = f"another objective, {warm.objective:.6g}"
        if cold.failure or warm.failure:
            return cold, warm
        pairs.append((cold, warm))
    cold, warm = (min(runs, key=lambda run: run.seconds) for runs in zip(*pairs, strict=True))
    return cold, warm


def warm_start(args: argparse.Namespace) -> None:
    """Changes each constant that the objective depends on, one at a time."""
    columns = ["constants", "mean ratio", "least", "the most sensitive", "cold", "warm", "ratio"]
    title = "A warm start after a 1% change of a constant: milliseconds (iterations)"
    table(title, "problem", *columns, "failures")
    means: list[float] = []
    firsts: list[float] = []
    for problem in args.problems:
        command = [str(BOLZA), "solve", str(file_of(problem)), "--json"]
        text = subprocess.run(command, capture_output=True, text=True).stdout
        result = json.loads(text)
        values, slopes = result.get("constants", {}), result.get("sensitivities", {})
        effects = {name: abs(slope * values[name]) for name, slope in sorted(slopes.items())}
        names = sorted(filter(effects.get, effects), key=lambda name: -effects[name])
        if not names:
            row(problem, "none", *[""] * len(columns))
            continue
        with tempfile.TemporaryDirectory() as folder:
            (old := Path(folder, "old.json")).write_text(text, encoding="utf-8")
            changes = {name: f"--set={name}={1.01 * values[name]!r}" for name in names}
            runs = {name: cold_and_warm(problem, change, old) for name, change in changes.items()}
        ratios: list[float] = []
        failures = [name for name, pair in runs.items() if not ratio(*pair, ratios)]
        means.append(geometric_mean(ratios))
        cold, warm = runs[names[0]]
        cells = [len(names), f"{means[-1]:.1f}", f"{min(ratios, default=math.nan):.2g}", names[0]]
        cells += [cell(cold), cell(warm), ratio(cold, warm, firsts)]
        row(problem, *cells, ", ".join(failures))
    row("geometric mean", "", mean(means), "", "", "", "", mean(firsts), "")


RACES: dict[str, Callable[[argparse.Namespace], None]] = {
    "same-mesh": same_mesh,
    "answer": to_an_answer,
    "growth": growth,
    "warm": warm_start,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--races", nargs="+", choices=RACES, default=list(RACES))
    parser.add_argument("--problems", nargs="+", default=PROBLEMS)
    parser.add_argument("--intervals", nargs="+", type=int, default=[100, 1000])
    parser.add_argument("--limit", type=float, default=600, help="seconds for one run of a peer")
    args = parser.parse_args()
    for race in args.races:
        RACES[race](args)


if __name__ == "__main__":
    main()
