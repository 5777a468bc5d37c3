"""The result of a solve, as NumPy arrays."""

from __future__ import annotations

import dataclasses
import enum
import functools
import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from google.protobuf import json_format
from numpy.typing import ArrayLike

from bolza import _polynomials
from bolza._expression import objects
from bolza._extras import need
from bolza._polynomials import Floats
from bolza.v1 import solution_pb2

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


class Status(str, enum.Enum):
    """The verdict. Only OPTIMAL has been verified against the continuous problem."""

    OPTIMAL = "optimal"
    INACCURATE = "inaccurate"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    LIMIT = "limit"
    CANCELLED = "cancelled"
    FAILED = "failed"

    def __str__(self) -> str:
        return str(self.value)

    @classmethod
    def of(cls, number: int) -> Status:
        """A verdict that only a later server knows counts as FAILED."""
        value = solution_pb2.Solution.Status.DESCRIPTOR.values_by_number.get(number)
        return cls.__members__.get(value.name.removeprefix("STATUS_") if value else "", cls.FAILED)


@dataclasses.dataclass(frozen=True)
class Arc:
    """A stretch of time on which an inequality is active. At a contact point, start equals end."""

    constraint: str
    start: float
    end: float
    upper: bool
    phase: str


@dataclasses.dataclass(frozen=True)
class FieldGrid:
    """A field on a grid: values[i, j] holds at times[i] and places[j]."""

    axis: str
    times: Floats
    places: Floats
    values: Floats


class Solution:
    """A result. `proto` is the whole Solution message."""

    def __init__(self, proto: solution_pb2.Solution) -> None:
        self.proto = proto
        self.name: str = proto.name
        self.status = Status.of(proto.status)
        self.message: str = proto.message
        self.objective: float = proto.objective
        self.method: str = proto.method
        self.iterations: int = proto.iterations
        self.solve_seconds: float = proto.solve_seconds
        self.parameters: dict[str, float] = dict(sorted(proto.parameters.items()))
        self.constants: dict[str, float] = dict(sorted(proto.constants.items()))
        self.sensitivities: dict[str, float] = dict(sorted(proto.sensitivities.items()))
        self._phases = [phase for phase in proto.phases if len(phase.mesh) >= 2]
        self.states: list[str] = self._names("states")
        self.controls: list[str] = self._names("controls")

    def __repr__(self) -> str:
        return f"<Solution {self.name!r}: {self.status}, objective {self.objective:.10g}>"

    @property
    def optimal(self) -> bool:
        return self.status is Status.OPTIMAL

    @property
    def verification(self) -> solution_pb2.Verification | None:
        """The independent check. There is none if the method did not converge."""
        return self.proto.verification if self.proto.HasField("verification") else None

    @property
    def t0(self) -> float:
        return self._phases[0].mesh[0] if self._phases else np.nan

    @property
    def tf(self) -> float:
        return self._phases[-1].mesh[-1] if self._phases else np.nan

    @property
    def phases(self) -> dict[str, tuple[float, float]]:
        """When each phase starts and ends."""
        return {phase.name: (phase.mesh[0], phase.mesh[-1]) for phase in self._phases}

    @property
    def arcs(self) -> list[Arc]:
        return [
            Arc(arc.constraint, arc.start, arc.end, arc.upper, phase.name)
            for phase in self._phases
            for arc in phase.arcs
        ]

    @property
    def fields(self) -> dict[str, FieldGrid]:
        return {
            field.name: FieldGrid(
                field.axis,
                np.array(field.times),
                np.array(field.places),
                np.array(field.values).reshape(len(field.times), len(field.places)),
            )
            for field in self.proto.fields
        }

    @functools.cached_property
    def t(self) -> Floats:
        """The mesh times and the collocation points, rising."""
        times = [_polynomials.times(p, np.array([0, *p.points, 1])) for p in self._phases]
        return np.unique(np.concatenate([np.empty(0), *times]))

    def __getitem__(self, variable: Any) -> Any:
        """A state or a control at the times `t`, or the value of a parameter."""
        if isinstance(variable, str) and variable == "t":
            return self.t
        names = self._expand(variable, [*self.states, *self.controls, *self.parameters])
        if all(name in self.parameters for name in names.flat):
            return np.reshape([self.parameters[name] for name in names.flat], names.shape)[()]
        return self.value(names)

    def value(self, variable: Any, t: ArrayLike | None = None, phase: str | None = None) -> Any:
        """A state or a control at any times, from the solution's own polynomials.

        `variable` is a name, a variable of the model, or an array of either; its axes follow those
        of `t`. Where two phases meet the later counts, unless `phase` names one. A variable is NaN
        in a phase that lacks it.
        """
        return self._sample(("states", "controls"), variable, t, phase)

    def costate(self, state: Any, t: ArrayLike | None = None, phase: str | None = None) -> Any:
        """The costate of a state, with H = L + lambda'f for the minimised form."""
        return self._sample(("costates",), state, t, phase)

    def constraint(self, name: Any, t: ArrayLike | None = None, phase: str | None = None) -> Any:
        """The value of a path constraint."""
        return self._sample(("constraints",), name, t, phase)

    def multiplier(self, name: Any, t: ArrayLike | None = None, phase: str | None = None) -> Any:
        """The multiplier of a path constraint or of a variable's bounds, per unit of t."""
        return self._sample(("multipliers",), name, t, phase)

    def hamiltonian(self, t: ArrayLike | None = None, phase: str | None = None) -> Any:
        times, owners = self._locate(t, phase)
        values = np.empty(times.shape)
        for index, part in enumerate(self._phases):
            inside = owners == index
            values[inside] = _polynomials.evaluate(part, part.hamiltonian, times[inside])
        return values[()]

    def to_frame(self, samples: int | ArrayLike | None = None) -> DataFrame:
        """The states and controls by time: at `t`, at a number of even times, or at those given."""
        if isinstance(samples, int | np.integer):
            samples = np.linspace(self.t0, self.tf, samples)
        times = self.t if samples is None else np.asarray(samples, dtype=float)
        pandas = need("pandas")
        columns = {name: self.value(name, times) for name in [*self.states, *self.controls]}
        return pandas.DataFrame(columns, index=pandas.Index(times, name="t"))

    def plot(self, *variables: Any, costates: bool = False) -> Figure:
        """Draws the given states and controls, or all and the fields, with bounds and arcs."""
        from bolza._plot import plot_solution

        known = list(dict.fromkeys([*self.states, *self.controls]))
        names = [name for variable in variables for name in self._expand(variable, known).flat]
        return plot_solution(self, names or known, costates, with_fields=not variables)

    def to_json(self) -> str:
        """The form that `bolza solve --json` prints and `--warm-start` reads."""
        return json_format.MessageToJson(self.proto, preserving_proto_field_name=True, indent=None)

    @classmethod
    def from_json(cls, text: str) -> Solution:
        return cls(json_format.Parse(text, solution_pb2.Solution(), ignore_unknown_fields=True))

    def save(self, path: str | os.PathLike[str]) -> None:
        Path(path).write_text(self.to_json() + "\n", encoding="utf-8")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Solution:
        return cls.from_json(Path(path).read_text(encoding="utf-8"))

    def _names(self, *kinds: str) -> list[str]:
        lists = (getattr(phase, kind) for kind in kinds for phase in self._phases)
        return list(dict.fromkeys(series.name for items in lists for series in items))

    def _expand(self, variable: Any, known: list[str]) -> np.ndarray:
        """An array of known names. "q" stands for the array of q_0, q_1, ..."""
        names = objects(np.frompyfunc(str, 1, 1)(objects(variable)))
        if names.ndim == 0 and names.item() not in known:
            pattern = re.compile(re.escape(names.item()) + r"((?:_\d+)+)")
            found = {m[0]: m[1].split("_")[1:] for m in map(pattern.fullmatch, known) if m}
            indices = {name: tuple(map(int, digits)) for name, digits in found.items()}
            if len({len(index) for index in indices.values()}) == 1:
                shape = np.max(list(indices.values()), axis=0) + 1
                if np.prod(shape) == len(indices):
                    names = objects(sorted(indices, key=indices.__getitem__)).reshape(shape)
        for name in names.flat:
            if name not in known:
                raise KeyError(
                    f"the solution has no '{name}', only: {', '.join(known) or 'nothing'}"
                )
        return names

    def _locate(self, t: ArrayLike | None, phase: str | None) -> tuple[Floats, np.ndarray]:
        """The times, and the index of the phase that each lies in."""
        if not self._phases:
            raise ValueError(f"the solution has no trajectory: {self.message}")
        if phase is not None and phase not in self.phases:
            raise KeyError(f"the solution has no phase '{phase}', only: {', '.join(self.phases)}")
        start, end = (self.t0, self.tf) if phase is None else self.phases[phase]
        times = self.t[(self.t >= start) & (self.t <= end)] if t is None else np.asarray(t, float)
        slack = 1e-12 * max(abs(start), abs(end))
        outside = ~((times >= start - slack) & (times <= end + slack))
        if outside.any():
            raise ValueError(f"t = {times[outside].flat[0]} is outside [{start}, {end}]")
        if phase is not None:
            return times, np.full(times.shape, list(self.phases).index(phase))
        ends = [part.mesh[-1] for part in self._phases[:-1]]
        return times, np.asarray(np.searchsorted(ends, times, side="right"))

    def _sample(
        self, kinds: tuple[str, ...], variable: Any, t: ArrayLike | None, phase: str | None
    ) -> Any:
        times, owners = self._locate(t, phase)
        names = self._expand(variable, self._names(*kinds))
        values = np.full((times.size, names.size), np.nan)
        for index, part in enumerate(self._phases):
            inside = (owners == index).ravel()
            present = {s.name: (kind, s) for kind in kinds for s in getattr(part, kind)}
            for column, name in enumerate(names.flat):
                if name in present:
                    kind, series = present[name]
                    found = _polynomials.evaluate(part, series, times.ravel()[inside])
                    clipped = kind == "controls"
                    values[inside, column] = _polynomials.clip(series, found) if clipped else found
        return values.reshape(times.shape + names.shape)[()]
