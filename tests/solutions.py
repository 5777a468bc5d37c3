"""Solves problem texts with the real program, and reads the results."""

import json

import numpy as np
from harness import EXAMPLES, bolza


def solve(problem, *options, folder=None):
    """`problem` is an example's name, or a file's text, which is then written to `folder`."""
    file = EXAMPLES / f"{problem}.yaml" if folder is None else folder / "problem.yaml"
    if folder is not None:
        file.write_text(problem)
    process = bolza("solve", file, "--json", *options)
    assert process.stdout, process.stderr
    return json.loads(process.stdout)


def optimum(problem, *options, folder=None):
    solution = solve(problem, *options, folder=folder)
    assert solution["status"] == "STATUS_OPTIMAL", solution["message"]
    return solution


def series(solution, kind, name=None, phase=0):
    """The times of the collocation points, and a series' values there."""
    part = solution["phases"][phase]
    mesh = np.array(part["mesh"])
    times = (mesh[:-1, None] + np.diff(mesh)[:, None] * part["points"]).ravel()
    found = part[kind] if name is None else next(s for s in part[kind] if s["name"] == name)
    return times, np.array(found["values"])


def arcs(solution, name):
    found = [arc for phase in solution["phases"] for arc in phase.get("arcs", [])]
    return [(a.get("start", 0), a.get("end", 0)) for a in found if a["constraint"] == name]
