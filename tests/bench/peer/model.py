"""Reads a problem file (docs/problem-format.md) into CasADi expressions."""

from __future__ import annotations

import ast
import operator
import re
from collections.abc import Callable
from typing import Any

import casadi as ca
import numpy as np
import yaml
from scipy.interpolate import CubicSpline

Functional = Callable[[str | None, str, ast.expr | None], Any]

OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
ELEMENTARY = "sin cos tan asin acos atan atan2 sinh cosh tanh exp log log10 sqrt erf sign"
FUNCTIONS = {name: getattr(ca, name) for name in ELEMENTARY.split()}
FUNCTIONS |= {"abs": ca.fabs, "min": ca.fmin, "max": ca.fmax, "if": ca.if_else}
FUNCTIONALS = ("initial", "final", "integral")


def parse(text: Any) -> ast.expr:
    """Prefixes each name with '_', so that Python's keywords are ordinary names."""
    source = " ".join(str(text).split()).replace("^", "**")
    source = re.sub(
        r"(?<![\w.])(?=[A-Za-z_])|(?<=[A-Za-z_\d]\.)(?=initial|final|integral|t0|tf)", "_", source
    )
    return ast.parse(source, mode="eval").body


def cardinal_basis(axis: list[float], kind: str, x: Any) -> Any:
    """The weight of each grid value at x, continued linearly past the ends."""
    grid, n = np.array(axis), len(axis)
    if kind == "linear":
        pieces = np.stack([np.diff(np.eye(n), axis=0) / np.diff(grid)[:, None], np.eye(n)[:-1]])
        slopes = pieces[0, [0, -1]]
    else:
        spline = CubicSpline(grid, np.eye(n))
        pieces, slopes = spline.c, spline(grid[[0, -1]], 1)
    weights = (x < grid[0]) * (ca.DM(np.eye(n)[0]) + ca.DM(slopes[0]) * (x - grid[0]))
    weights += (x >= grid[-1]) * (ca.DM(np.eye(n)[-1]) + ca.DM(slopes[1]) * (x - grid[-1]))
    for i in range(n - 1):
        piece = ca.DM.zeros(n)
        for coefficients in pieces[:, i]:
            piece = piece * (x - grid[i]) + ca.DM(coefficients)
        weights += (x >= grid[i]) * (x < grid[i + 1]) * piece
    return weights


class Model:
    """A problem with its phases merged with the top level."""

    def __init__(self, path: str, overrides: dict[str, str] | None = None) -> None:
        with open(path, encoding="utf-8") as file:
            self.spec = yaml.load(file, yaml.BaseLoader)
        self.constants = {**self.spec.get("constants", {}), **(overrides or {})}
        self.parameters = {k: v or {} for k, v in self.spec.get("parameters", {}).items()}
        phases = self.spec.get("phases") or {"main": {"time": self.spec["time"]}}
        self.phases = {
            name: self._merge(own, i == 0, i == len(phases) - 1)
            for i, (name, own) in enumerate(phases.items())
        }

    def _merge(self, own: dict, first: bool, last: bool) -> dict:
        phase = {"time": own["time"], "constraints": own.get("constraints", [])}
        for key in ("definitions", "dynamics"):
            phase[key] = {**self.spec.get(key, {}), **own.get(key, {})}
        for key in ("states", "controls"):
            phase[key] = {}
            for name in {**self.spec.get(key, {}), **own.get(key, {})}:
                shared = dict(self.spec.get(key, {}).get(name) or {})
                for field, applies in (("initial", first), ("final", last)):
                    if not applies:
                        shared.pop(field, None)
                local = own.get(key, {}).get(name) or {}
                phase[key][name] = {**shared, **local, "local_guess": "guess" in local}
        return phase

    def number(self, text: Any, **known: float) -> float:
        return float(self.evaluate(parse(text), dict(known), self.spec.get("definitions", {})))

    def evaluate(
        self, node: ast.expr, known: dict, definitions: dict, functional: Functional | None = None
    ) -> Any:
        """Raises KeyError on a name that `known` lacks; caches definitions in `known`."""

        def walk(n: ast.expr) -> Any:
            match n:
                case ast.Constant(value=int() | float() as value):
                    return float(value)
                case ast.UnaryOp(op=op, operand=a):
                    return -walk(a) if isinstance(op, ast.USub) else walk(a)
                case (
                    ast.BinOp(left=a, op=op, right=b)
                    | ast.Compare(left=a, ops=[op], comparators=[b])
                ):
                    return OPERATORS[type(op)](walk(a), walk(b))
                case ast.Attribute(value=ast.Name(id=phase), attr=name) if functional:
                    return functional(phase[1:], name[1:], None)
                case ast.Call(
                    func=ast.Attribute(value=ast.Name(id=phase), attr=name), args=[a]
                ) if functional:
                    return functional(phase[1:], name[1:], a)
                case ast.Call(func=ast.Name(id=name), args=args) if name[1:] not in FUNCTIONALS:
                    return self._call(name[1:], [walk(a) for a in args])
                case ast.Call(func=ast.Name(id=name), args=[a]) if functional:
                    return functional(None, name[1:], a)
                case ast.Name(id=name):
                    return lookup(name[1:])
            raise KeyError(ast.unparse(n))

        def lookup(name: str) -> Any:
            if name not in known:
                if name in ("t0", "tf") and functional:
                    return functional(None, name, None)
                source = {"pi": np.pi, "inf": "1e999", **self.constants, **definitions}
                known[name] = walk(parse(source[name]))
            return known[name]

        return walk(node)

    def _call(self, name: str, args: list) -> Any:
        if name in FUNCTIONS:
            return FUNCTIONS[name](*args)
        table = self.spec["tables"][name]
        kind = table.get("interpolation", "cubic")
        bases = [
            cardinal_basis([self.number(v) for v in axis], kind, x)
            for axis, x in zip(table["axes"], args, strict=True)
        ]
        values = ca.DM(np.vectorize(self.number)(np.array(table["values"])))
        return ca.dot(bases[0], values if len(bases) == 1 else values @ bases[1])
