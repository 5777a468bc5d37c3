#!/usr/bin/env python3
"""Repeats Table 1 of Burachik, Kaya and Liu, and prints it as Markdown.

Each solver gets the free-flying robot on a fixed Radau mesh, from states and controls drawn
uniformly from [-0.4, 0.4] at every point. A run succeeds if it converges to the best known optimum.
A time is the mean over the runs that succeed: Bolza's whole `solve_seconds`, and Ipopt's
`solver_seconds`, which leaves out its set-up and function evaluations.
"""

from __future__ import annotations

import argparse
import statistics
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from runners import Run, Setup, run_bolza, run_peer

PROBLEM = "free-flying-robot"
OPTIMUM = 6.1541776

Solver = Callable[[argparse.Namespace, int, int], Run]


@dataclass(frozen=True)
class RandomSetup(Setup):
    """A peer's run from a random guess."""

    seed: int

    def words(self, problem: str) -> list[str]:
        plain = Setup(self.solver, self.scheme, self.degree, self.intervals)
        return [*plain.words(problem), f"--random-guess={self.seed}"]


def by_bolza(method: list[str], args: argparse.Namespace, intervals: int, seed: int) -> Run:
    mesh = ["--no-refine", f"--degree={args.degree}", f"--intervals={intervals}"]
    options = [*method, *mesh, f"--random-guess={seed}", f"--time-limit={args.limit}"]
    return run_bolza(PROBLEM, options, repeat=1)


def by_ipopt(args: argparse.Namespace, intervals: int, seed: int) -> Run:
    setup = RandomSetup("ipopt", "radau", args.degree, intervals, seed)
    return run_peer(PROBLEM, setup, args.limit, repeat=1)


SOLVERS: dict[str, Solver] = {
    **{
        f"pdp-{rule}": partial(by_bolza, ["--method=pdp", f"--option=step_rule={rule}"])
        for rule in ("1", "2", "hybrid")
    },
    "ipm": partial(by_bolza, ["--method=ipm"]),
    "ipopt": by_ipopt,
}


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--intervals", type=int, nargs="+", default=[100, 500, 1000, 2000, 5000, 10000])
    add("--runs", type=int, default=10, help="for each solver and mesh")
    add("--first-seed", type=int, default=1)
    add("--solvers", nargs="+", choices=SOLVERS, default=list(SOLVERS))
    add("--degree", type=int, default=3, help="1 gives as many unknowns as the paper has")
    add("--within", type=float, default=1e-2, help="the relative error that a success may have")
    add("--limit", type=float, default=600, help="seconds, after which a run has failed")
    args = parser.parse_args()
    if args.runs < 1:
        parser.error("--runs must be at least 1")
    return args


def successes(name: str, args: argparse.Namespace, intervals: int) -> list[Run]:
    """The runs that reach the optimum. The others are listed on standard error."""
    result = []
    for seed in range(args.first_seed, args.first_seed + args.runs):
        run = SOLVERS[name](args, intervals, seed)
        if not run.failure and abs(run.objective / OPTIMUM - 1) <= args.within:
            result.append(run)
        else:
            cause = run.failure or f"another optimum, {run.objective:.6g}"
            print(f"{name}, {intervals} intervals, seed {seed}: {cause}", file=sys.stderr)
    return result


def cell(good: list[Run], runs: int) -> str:
    rate = f"{100 * len(good) / runs:.4g}%"
    return f"{rate}, {statistics.mean(run.seconds for run in good):.3g} s" if good else rate


def main() -> int:
    """Fails if pdp does, even once."""
    args = arguments()
    print("| intervals | " + " | ".join(args.solvers) + " |")
    print("| --- " * (len(args.solvers) + 1) + "|")
    missed = False
    for intervals in args.intervals:
        good = {name: successes(name, args, intervals) for name in args.solvers}
        cells = " | ".join(cell(runs, args.runs) for runs in good.values())
        print(f"| {intervals} | {cells} |", flush=True)
        missed |= any(name.startswith("pdp") and len(good[name]) < args.runs for name in good)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
