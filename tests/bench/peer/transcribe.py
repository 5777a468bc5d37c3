"""Turns a Model into a nonlinear program, ordered stage by stage as fatrop needs."""

from __future__ import annotations

import ast
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import casadi as ca
import numpy as np
from model import Model, parse

UNBOUNDED = np.array([[-np.inf], [np.inf]])


@dataclass
class Tableau:
    """An implicit Runge-Kutta scheme on [0, 1]: Radau IIA or Gauss."""

    c: np.ndarray
    a: np.ndarray
    b: np.ndarray

    @staticmethod
    def of(scheme: str, degree: int) -> Tableau:
        c = np.array(ca.collocation_points(degree, "legendre" if scheme == "gauss" else "radau"))
        powers = np.arange(1, degree + 1)
        inverse = np.linalg.inv(np.vander(c, increasing=True))
        return Tableau(c, (c[:, None] ** powers / powers) @ inverse, (1 / powers) @ inverse)


@dataclass
class Phase:
    """A phase's symbols and, once transcribed, its points (time, states, controls, statics)."""

    spec: dict
    index: int
    points: list = field(default_factory=list)
    weights: list = field(default_factory=list)
    first: tuple = ()
    last: tuple = ()


class Transcription:
    """With `staged`, each interval has its own copy of the parameters and the free times.

    With `draw`, the guesses of states and controls are what it returns for their shape.
    """

    def __init__(
        self,
        model: Model,
        scheme: str,
        degree: int,
        mesh: np.ndarray,
        staged: bool,
        draw: Callable[[tuple[int, ...]], np.ndarray] | None = None,
    ) -> None:
        self.draw = draw
        self.model, self.scheme, self.mesh, self.staged = model, scheme, mesh, staged
        self.tableau = Tableau.of(scheme, degree)
        self.phases = {name: Phase(spec, i) for i, (name, spec) in enumerate(model.phases.items())}
        self.variables: list = []
        self.rows: list = []
        self._read_statics()
        statics = None if staged else self._variable(*self.static_data)
        for phase in self.phases.values():
            self._transcribe(phase, statics)
        self._add_boundary_rows()
        self.sign = 1 if "minimize" in model.spec else -1
        self.objective = self._once(
            parse(model.spec.get("minimize") or model.spec["maximize"]), None
        )

    def _read_statics(self) -> None:
        specs = [p.spec["time"] for p in self.phases.values()]
        self.times = [specs[0].get("initial", "0")] + [s["final"] for s in specs]
        free = list(self.model.parameters.values()) + [t for t in self.times if isinstance(t, dict)]
        low, high = self._bounds(free)
        guess = np.clip([self.model.number(v.get("guess", 1)) for v in free], low, high)
        self.static_data = ((low, high), guess, self._scales(free, np.atleast_2d(guess)))

    def _time(self, index: int, statics: Any) -> Any:
        if not isinstance(self.times[index], dict):
            return self.model.number(self.times[index])
        return statics[
            len(self.model.parameters) + sum(isinstance(t, dict) for t in self.times[:index])
        ]

    def _bounds(self, specs: Any) -> np.ndarray:
        pairs = [[self.model.number(b) for b in s.get("bounds", ["-inf", "inf"])] for s in specs]
        return np.array(pairs).reshape(-1, 2).T

    def _scales(self, specs: Any, guesses: np.ndarray) -> np.ndarray:
        sizes = np.maximum(np.abs(guesses).max(axis=0, initial=0), 1)
        pairs = zip(specs, sizes, strict=True)
        return np.array([self.model.number(s.get("scale", size)) for s, size in pairs])

    def _guesses(self, phase: Phase, key: str, fractions: np.ndarray) -> np.ndarray:
        start, begin, end, stop = (
            self._time(i, self.static_data[1])
            for i in (0, phase.index, phase.index + 1, -1 % len(self.times))
        )
        t = begin + fractions * (end - begin)
        columns = []
        for name, spec in phase.spec[key].items():
            guess = spec.get("guess")
            if guess is None:
                ends = [
                    self._fixed(s.get(side)) for s, side in ((spec, "initial"), (spec, "final"))
                ]
                shared = self.model.spec.get(key, {}).get(name) or {}
                ends = [
                    e if e is not None else self._fixed(shared.get(side))
                    for e, side in zip(ends, ("initial", "final"), strict=False)
                ]
                guess = [e for e in ends if e is not None] or [0]
            if isinstance(guess, list):
                where = fractions if spec["local_guess"] else (t - start) / (stop - start)
                columns.append(
                    np.interp(
                        where, np.linspace(0, 1, len(guess)), [self.model.number(g) for g in guess]
                    )
                )
            else:
                constant = self._fixed(guess)
                columns.append(
                    [
                        self.model.number(guess, t=ti, t0=begin, tf=end)
                        if constant is None
                        else constant
                        for ti in t
                    ]
                )
        values = np.array(columns).reshape(-1, len(t)).T
        return np.clip(
            self.draw(values.shape) if self.draw else values,
            *self._bounds(phase.spec[key].values()),
        )

    def _fixed(self, text: Any) -> float | None:
        try:
            return self.model.number(text) if isinstance(text, str) else None
        except KeyError:
            return None

    def _variable(self, bounds: Any, guess: Any, scale: Any) -> Any:
        low, high = bounds
        symbol = ca.SX.sym("w", len(guess))
        self.variables.append((symbol, low / scale, high / scale, guess / scale))
        return symbol * scale if len(guess) else symbol

    def _row(self, value: Any, low: Any = 0.0, high: Any = 0.0) -> None:
        value = ca.SX(value)
        self.rows.append((value, np.full(value.numel(), low), np.full(value.numel(), high)))

    def _function(self, phase: Phase, nodes: list) -> ca.Function:
        """Compiles path expressions into f(time, states, controls, statics)."""
        t, x, u, s = (
            ca.SX.sym("z", n)
            for n in (
                1,
                len(phase.spec["states"]),
                len(phase.spec["controls"]),
                len(self.static_data[1]),
            )
        )
        known = {"t": t, "t0": self._time(phase.index, s), "tf": self._time(phase.index + 1, s)}
        for names, symbols in (
            (phase.spec["states"], x),
            (phase.spec["controls"], u),
            (self.model.parameters, s),
        ):
            known |= {name: symbols[i] for i, name in enumerate(names)}
        values = [self.model.evaluate(n, known, phase.spec["definitions"]) for n in nodes]
        return ca.Function("f", [t, x, u, s], [ca.cse(ca.SX(ca.vertcat(*values)))])

    def _once(self, node: ast.expr, phase: Phase | None) -> Any:
        every = list(self.phases.values())
        known = {name: every[-1].last[3][i] for i, name in enumerate(self.model.parameters)}
        definitions = phase.spec["definitions"] if phase else self.model.spec.get("definitions", {})
        return self.model.evaluate(
            node, known, definitions, partial(self._functional, [phase] if phase else every)
        )

    def _functional(
        self, phases: list, qualifier: str | None, name: str, node: ast.expr | None
    ) -> Any:
        phases = [self.phases[qualifier]] if qualifier else phases
        if name == "integral":
            functions = [self._function(p, [node]) for p in phases]
            return sum(
                w * f(*point)
                for p, f in zip(phases, functions, strict=False)
                for w, point in zip(p.weights, p.points, strict=False)
            )
        phase, point = (
            (phases[0], phases[0].first)
            if name in ("t0", "initial")
            else (phases[-1], phases[-1].last)
        )
        return point[0] if node is None else self._function(phase, [node])(*point)

    @staticmethod
    def _comparisons(constraints: list) -> list:
        """Each constraint as (expression, low, high, fraction) with low <= expression <= high."""
        rows = []
        for item in constraints:
            item = item if isinstance(item, dict) else {"require": item}
            node = parse(item["require"])
            assert isinstance(node, ast.Compare), item
            sides = [node.left, *node.comparators]
            for a, op, b in zip(sides, node.ops, sides[1:], strict=False):
                limits = {ast.LtE: (-np.inf, 0), ast.GtE: (0, np.inf), ast.Eq: (0, 0)}[type(op)]
                rows.append((ast.BinOp(a, ast.Sub(), b), *limits, item.get("fraction", [0, 1])))
        return rows

    def _is_path(self, node: ast.expr, phase: Phase) -> bool:
        known = {name: ca.SX.sym(name) for name in self.model.parameters}
        try:
            self.model.evaluate(node, known, phase.spec["definitions"], lambda *_: ca.SX.sym("f"))
        except KeyError:
            return True
        return False

    def _transcribe(self, phase: Phase, statics: Any) -> None:
        spec, c = phase.spec, self.tableau.c
        rate = self._function(phase, [parse(spec["dynamics"][name]) for name in spec["states"]])
        rows = self._comparisons(self.model.spec.get("constraints", []) + spec["constraints"])
        path = [r for r in rows if self._is_path(r[0], phase)]
        limits = self._function(phase, [r[0] for r in path])
        spans = np.array([[self.model.number(f) for f in r[3]] for r in path]).reshape(-1, 2)
        steps = np.diff(self.mesh)
        inner = (self.mesh[:-1, None] + steps[:, None] * c).ravel()
        x_nodes, x_inner, u_inner = (
            self._guesses(phase, k, f)
            for k, f in (("states", self.mesh), ("states", inner), ("controls", inner))
        )
        x_bounds, u_bounds = (self._bounds(spec[k].values()) for k in ("states", "controls"))
        x_scale, u_scale = (
            self._scales(spec["states"].values(), x_nodes),
            self._scales(spec["controls"].values(), u_inner),
        )

        def node(k: int) -> tuple:
            pinned = self.staged and (k == 0 or self.scheme == "radau")
            x = self._variable(
                UNBOUNDED + 0 * x_scale if pinned and k else x_bounds, x_nodes[k], x_scale
            )
            if not self.staged:
                return x, statics
            bounds, guess, scale = self.static_data
            return x, self._variable(bounds if k == 0 else UNBOUNDED + 0 * guess, guess, scale)

        def time(fraction: float, s: Any) -> Any:
            return (
                self._time(phase.index, s) * (1 - fraction)
                + self._time(phase.index + 1, s) * fraction
            )

        x, s = node(0)
        for k, step in enumerate(steps):
            h, at = step * (time(1, s) - time(0, s)), slice(k * len(c), (k + 1) * len(c))
            shared_end = self.scheme == "radau" and not self.staged
            if self.scheme == "rk4":
                u, points, slope = self._variable(u_bounds, u_inner[at.start], u_scale), [], 0
                end, b, fractions, defects = x, np.array([1, 2, 2, 1]) / 6, [self.mesh[k]], []
                for offset, weight in zip((0, 0.5, 0.5, 1), b, strict=False):
                    points.append(
                        (time(self.mesh[k] + offset * step, s), x + offset * h * slope, u, s)
                    )
                    slope = rate(*points[-1])
                    end = end + h * weight * slope
            else:
                b, fractions = self.tableau.b, inner[at]
                points = [
                    (
                        time(f, s),
                        self._variable(x_bounds, xg, x_scale),
                        self._variable(u_bounds, ug, u_scale),
                        s,
                    )
                    for f, xg, ug in zip(fractions, x_inner[at], u_inner[at], strict=False)
                ]
                moves = ca.horzcat(*[p[1] - x for p in points]) @ np.linalg.inv(self.tableau.a).T
                defects = [(moves[:, j] - h * rate(*p)) / x_scale for j, p in enumerate(points)]
                end = points[-1][1] if self.scheme == "radau" else x + moves @ b
            if k == 0:
                phase.first = (time(0, s), x, points[0][2], s)
            x, s_next = (end, s) if shared_end else node(k + 1)
            if not shared_end:
                self._row((x - end) / x_scale)
            if self.staged and s.numel():
                self._row((s_next - s) / self.static_data[2])
            if k == 0:
                self._add_end_rows(phase, "initial", constants=True)
            for defect in defects:
                self._row(defect)
            for fraction, point in zip(fractions, points, strict=False):
                values = limits(*point)
                for i in np.flatnonzero(
                    (spans[:, 0] - 1e-12 <= fraction) & (fraction <= spans[:, 1] + 1e-12)
                ):
                    self._row(values[i], *path[i][1:3])
            phase.points += points
            phase.weights += [h * w for w in b]
            s = s_next
        phase.last = (time(1, s), x, phase.points[-1][2], s)
        self._add_end_rows(phase, "final", constants=True)

    def _add_end_rows(self, phase: Phase, side: str, constants: bool) -> None:
        """Constant end values go in with their stage; those that use functionals go in last."""
        x = (phase.first if side == "initial" else phase.last)[1]
        before = (
            list(self.phases.values())[phase.index - 1]
            if phase.index and side == "initial"
            else None
        )
        for i, (name, spec) in enumerate(phase.spec["states"].items()):
            value = spec.get(side)
            fixed = self._fixed(value)
            if isinstance(value, list) or fixed is not None:
                if constants:
                    self._row(
                        x[i], *(map(self.model.number, value) if fixed is None else (fixed, fixed))
                    )
            elif not constants and value not in (None, "free"):
                self._row(x[i] - self._once(parse(value), phase))
            elif not constants and value is None and before and name in before.spec["states"]:
                self._row(x[i] - before.last[1][list(before.spec["states"]).index(name)])

    def _add_boundary_rows(self) -> None:
        every = list(self.phases.values())
        for phase in every:
            self._add_end_rows(phase, "initial", constants=False)
            self._add_end_rows(phase, "final", constants=False)
            if len(every) > 1 and any(
                isinstance(t, dict) for t in self.times[phase.index : phase.index + 2]
            ):
                self._row(phase.last[0] - phase.first[0], 0, np.inf)
        for scope, constraints in [(None, self.model.spec.get("constraints", []))] + [
            (p, p.spec["constraints"]) for p in every
        ]:
            for node, low, high, _ in self._comparisons(constraints):
                if not self._is_path(node, scope or every[0]):
                    self._row(self._once(node, scope), low, high)
