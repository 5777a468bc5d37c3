"""Evaluates the piecewise polynomials of a Solution: see Series in solution.proto."""

import numpy as np
from numpy.typing import NDArray

from bolza.v1 import solution_pb2

Floats = NDArray[np.float64]


def evaluate(phase: solution_pb2.PhaseSolution, series: solution_pb2.Series, t: Floats) -> Floats:
    """The series at a vector of times. At a mesh time, the interval that starts there counts."""
    mesh, nodes = np.array(phase.mesh), np.array(phase.points)
    if not series.values:
        return np.full(t.shape, np.nan)
    values = np.array(series.values).reshape(len(mesh) - 1, len(nodes))
    if series.mesh_values:
        nodes = np.append(0.0, nodes)
        values = np.column_stack([np.array(series.mesh_values)[:-1], values])
    interval = np.searchsorted(mesh[1:-1], t, side="right")
    length = np.diff(mesh)[interval]
    s = np.divide(t - mesh[interval], length, out=np.ones(t.shape), where=length > 0).clip(0, 1)
    # p(s) = y_0 + sum_j (y_j - y_0) prod_{m != j} (s - s_m) / (s_j - s_m)
    first = values[interval, 0]
    result = first.copy()
    for j in range(1, len(nodes)):
        others = np.delete(nodes, j)
        weight = np.prod((s[:, None] - others) / (nodes[j] - others), axis=1)
        result += (values[interval, j] - first) * weight
    return result


def clip(control: solution_pb2.Series, values: Floats) -> Floats:
    lower = control.lower if control.HasField("lower") else -np.inf
    upper = control.upper if control.HasField("upper") else np.inf
    return values.clip(lower, upper)


def times(phase: solution_pb2.PhaseSolution, fractions: Floats) -> Floats:
    """The times at the same fractions of every interval."""
    mesh = np.array(phase.mesh)
    inner = mesh[:-1, None] + np.diff(mesh)[:, None] * fractions
    return np.where(fractions >= 1, mesh[1:, None], np.minimum(inner, mesh[1:, None])).ravel()
