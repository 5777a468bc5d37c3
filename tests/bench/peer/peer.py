#!/usr/bin/env python3
"""Solves a problem file with CasADi and Ipopt or fatrop, and prints one line of JSON.

Times: `build_seconds` is transcription and differentiation, `solve_seconds` the best of --repeat
solves, and `solver_seconds` that solve less its function evaluations, which no amount of code
generation can beat. fatrop takes one phase whose boundary conditions do not join the two ends.
`gauss` and `rk4` check path constraints at fewer points than `radau`, so compare objectives before
you compare times. Not read: fields, table files, `monotone`, `sampled`, `periodic`, `duration`,
and `free` as a time.
"""

from __future__ import annotations

import argparse
import json
import time
from typing import Any

import casadi as ca
import numpy as np
from model import Model
from transcribe import Transcription

QUIET = {"print_time": False, "record_time": True, "show_eval_warnings": False, "calc_lam_p": False}
# Solves are repeated only while they have taken less than this in all.
REPEAT_SECONDS = 1.0


def arguments(words: list[str] | None = None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("file")
    add("--solver", choices=["ipopt", "fatrop"], default="ipopt")
    add("--scheme", choices=["radau", "gauss", "rk4"], default="radau")
    add("--intervals", type=int, default=50, help="of equal length, in each phase")
    add("--degree", type=int, default=3)
    add("--tolerance", type=float, default=1e-8)
    add("--exact", action="store_true", help="no bound relaxation: for reference values")
    add("--set", action="append", default=[], metavar="NAME=VALUE")
    add("--random-guess", type=int, metavar="SEED", help="draw states and controls at each point")
    add("--random-range", type=float, default=0.4)
    add("--repeat", type=int, default=1)
    add("--csv")
    add("--verbose", action="store_true")
    return parser.parse_args(words)


def solver_options(args: argparse.Namespace, equality: np.ndarray) -> dict[str, Any]:
    common = {"print_level": 5 * args.verbose, "tol": args.tolerance, "max_iter": 1000}
    if args.solver == "fatrop":
        return {"structure_detection": "auto", "equality": equality.tolist(), "fatrop": common}
    exact = {"bound_relax_factor": 0, "mu_strategy": "adaptive"} if args.exact else {}
    return {"ipopt": {**common, **exact, "sb": "yes"}}


def write_csv(path: str, nlp: Transcription, w: ca.SX, solution: ca.DM) -> None:
    with open(path, "w", encoding="utf-8") as file:
        for phase in nlp.phases.values():
            table = ca.horzcat(*[ca.vertcat(*point[:3]) for point in [phase.first, *phase.points]])
            header = ",".join(["t", *phase.spec["states"], *phase.spec["controls"]])
            values = ca.Function("table", [w], [table])(solution).full().T
            np.savetxt(file, values, "%.12g", ",", header=header, comments="")


def transcribe(args: argparse.Namespace) -> Transcription:
    model = Model(args.file, dict(pair.split("=", 1) for pair in args.set))
    random = np.random.default_rng(args.random_guess)

    def draw(shape: tuple[int, ...]) -> np.ndarray:
        return random.uniform(-args.random_range, args.random_range, shape)

    return Transcription(
        model,
        args.scheme,
        args.degree,
        np.linspace(0, 1, args.intervals + 1),
        staged=args.solver == "fatrop",
        draw=None if args.random_guess is None else draw,
    )


def solve(args: argparse.Namespace) -> dict[str, Any]:
    start = time.perf_counter()
    nlp = transcribe(args)
    w, lbx, ubx, x0 = (ca.vertcat(*column) for column in zip(*nlp.variables, strict=True))
    g, lbg, ubg = (ca.vertcat(*column) for column in zip(*nlp.rows, strict=True))
    options = solver_options(args, (lbg == ubg).full().ravel().astype(bool))
    program = {"x": w, "f": nlp.sign * nlp.objective, "g": g}
    solver = ca.nlpsol("peer", args.solver, program, options | QUIET)
    build_seconds = time.perf_counter() - start

    runs: list[dict[str, Any]] = []
    while len(runs) < args.repeat and sum(run["t_wall_total"] for run in runs) < REPEAT_SECONDS:
        result = solver(x0=x0, lbx=lbx, ubx=ubx, lbg=lbg, ubg=ubg)
        runs.append(solver.stats())
    stats = min(runs, key=lambda run: run["t_wall_total"])
    evaluations = sum(seconds for key, seconds in stats.items() if key.startswith("t_wall_nlp_"))
    if args.csv:
        write_csv(args.csv, nlp, w, result["x"])
    return {
        "success": bool(stats["success"]),
        "status": stats["return_status"],
        "objective": nlp.sign * float(result["f"]),
        "iterations": stats.get("iter_count"),
        "build_seconds": round(build_seconds, 4),
        "solve_seconds": round(stats["t_wall_total"], 6),
        "solver_seconds": round(stats["t_wall_total"] - evaluations, 6),
    }


if __name__ == "__main__":
    print(json.dumps(solve(arguments())))
