#!/usr/bin/env python3
"""Finds the peers' fastest ways to a correct answer, and writes them to hindsight.tsv.

For each scheme it climbs a ladder of meshes until the objective is within the row's tolerance, if
only by luck. The race then times every way that was within twice the best.
"""

from __future__ import annotations

import argparse
import csv
import math
from dataclasses import astuple, replace
from pathlib import Path

from runners import PROBLEMS, Setup, is_correct, run_peer

TABLE = Path(__file__).with_name("hindsight.tsv")
SCHEMES = [("gauss", 3), ("radau", 3), ("gauss", 5), ("radau", 5), ("gauss", 2), ("rk4", 1)]
LADDER = [3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512, 768, 1024]


def search(problem: str, limit: float) -> list[Setup]:
    found: dict[Setup, float] = {}
    for scheme, degree in SCHEMES:
        for intervals in LADDER:
            setup = Setup("fatrop", scheme, degree, intervals)
            runs = {setup: run_peer(problem, setup, limit, repeat=1)}
            if runs[setup].failure or is_correct(problem, runs[setup].objective):
                other = replace(setup, solver="ipopt")
                runs[other] = run_peer(problem, other, limit, repeat=1)
            solved = {way: run for way, run in runs.items() if not run.failure}
            right = {w: r.seconds for w, r in solved.items() if is_correct(problem, r.objective)}
            found |= right
            best = min(found.values(), default=math.inf)
            too_slow = bool(solved) and min(run.seconds for run in solved.values()) > 2 * best
            slow_failure = min(run.seconds for run in runs.values()) > 20 * best
            if (
                right
                or too_slow
                or slow_failure
                or all("no answer" in run.failure for run in runs.values())
            ):
                break
    return [setup for setup, seconds in found.items() if seconds <= 2 * min(found.values())]


def read_table() -> dict[str, list[Setup]]:
    table: dict[str, list[Setup]] = {}
    with TABLE.open(encoding="utf-8") as file:
        for problem, solver, scheme, degree, intervals in list(csv.reader(file, delimiter="\t"))[
            1:
        ]:
            table.setdefault(problem, []).append(Setup(solver, scheme, int(degree), int(intervals)))
    return table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=PROBLEMS)
    parser.add_argument("--limit", type=float, default=60, help="seconds for one run of a peer")
    args = parser.parse_args()
    table = read_table() if TABLE.exists() else {}
    for problem in args.problems:
        table[problem] = search(problem, args.limit)
        print(problem, *table[problem], sep="\n  ", flush=True)
        with TABLE.open("w", encoding="utf-8") as file:
            writer = csv.writer(file, delimiter="\t", lineterminator="\n")
            writer.writerow(["problem", "solver", "scheme", "degree", "intervals"])
            writer.writerows([name, *astuple(s)] for name, setups in table.items() for s in setups)


if __name__ == "__main__":
    main()
