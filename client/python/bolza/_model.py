"""Builds a Problem message from Python expressions. The server checks it, as it does a file."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np

from bolza import _functions
from bolza._expression import Comparison, Expression, expression, objects, wrap
from bolza._options import solve_options
from bolza._yaml import to_yaml
from bolza.v1 import problem_pb2

Shape = int | Sequence[int]
Index = tuple[int, ...]


@dataclasses.dataclass(frozen=True)
class Free:
    """A time that the solver picks."""

    bounds: tuple[Any, Any] | None = None
    guess: Any = None


@dataclasses.dataclass(frozen=True)
class Table:
    """Interpolated data. Call it with a value for each axis."""

    name: str

    def __call__(self, *arguments: Any) -> Any:
        return _functions.apply(self.name, *arguments)

    def __str__(self) -> str:
        return self.name


def _shape(shape: Shape) -> Index:
    return tuple(int(size) for size in np.atleast_1d(shape))


def _elements(name: str, shape: Index) -> Iterator[tuple[str, Index]]:
    for index in np.ndindex(shape):
        yield "_".join([name, *map(str, index)]), index


def _symbols(name: str, shape: Index) -> Any:
    symbols = np.empty(shape, dtype=object)
    for element, index in _elements(name, shape):
        symbols[index] = Expression(element)
    return wrap(symbols)


def _spread(value: Any, shape: Index, what: str) -> np.ndarray:
    try:
        return np.broadcast_to(objects(value), shape)
    except ValueError:
        raise ValueError(f"{what} has shape {objects(value).shape}, not {shape}") from None


class _Scope:
    """What a problem and a phase both hold."""

    def __init__(self, message: problem_pb2.Problem | problem_pb2.Phase) -> None:
        self._message = message

    def time(self, *, initial: Any = None, final: Any = None, duration: Any = None) -> None:
        """Each is a fixed value, a range (low, high), "free", or a Free."""
        for key, value in {"initial": initial, "final": final, "duration": duration}.items():
            if value is None:
                continue
            self._message.time.ClearField(key)
            time = getattr(self._message.time, key)
            time.SetInParent()
            if isinstance(value, tuple | list):
                self._range(time.bounds, value, key)
            elif isinstance(value, Free):
                if value.bounds is not None:
                    self._range(time.bounds, value.bounds, key)
                time.guess = "" if value.guess is None else self._text(value.guess)
            elif str(value) != "free":
                time.value = self._text(value)

    def state(
        self,
        name: str,
        shape: Shape = (),
        *,
        initial: Any = None,
        final: Any = None,
        periodic: bool | None = None,
        bounds: Sequence[Any] | None = None,
        guess: Any = None,
        scale: Any = None,
    ) -> Any:
        """Declares a state, or an array of them named name_0, name_1, ...

        Values are broadcast to `shape`. As `initial` or `final`, a tuple (low, high) is a range. A
        guess with one axis more than `shape` is spread evenly over the horizon along its first.
        """
        shape = _shape(shape)
        added = self._declare(self._message.states, name, shape, bounds, guess, scale)
        for variable, index in added:
            if periodic is not None:
                variable.periodic = periodic
            for key, value in {"initial": initial, "final": final}.items():
                what = f"'{key}' of {name}"
                if isinstance(value, tuple) or (isinstance(value, list) and not shape):
                    self._range(getattr(variable, key).range, value, what, shape, index)
                elif (end := _spread(value, shape, what)[index]) is not None:
                    getattr(variable, key).value = self._text(end)
        return _symbols(name, shape)

    def control(
        self,
        name: str,
        shape: Shape = (),
        *,
        bounds: Sequence[Any] | None = None,
        guess: Any = None,
        scale: Any = None,
    ) -> Any:
        """Declares a control, or an array of them."""
        self._declare(self._message.controls, name, _shape(shape), bounds, guess, scale)
        return _symbols(name, _shape(shape))

    def define(self, name: str, value: Any) -> Any:
        """Names an expression, or an array of them."""
        return self._name(self._message.definitions, name, value)

    def dynamics(self, state: Any, rate: Any) -> None:
        """Sets the rate of change of a state, or of an array of them."""
        states = objects(state)
        rates = _spread(rate, states.shape, f"the rate of {states.flat[0]}")
        for one, value in zip(states.flat, rates.flat, strict=True):
            if not str(one).isidentifier():
                raise ValueError(f"dynamics takes a state and its rate, and '{one}' is no state")
            text = self._text(value)
            self._message.dynamics.add(name=str(one), expression=text)

    def require(
        self, comparison: Any, *, name: str = "", fraction: Sequence[Any] | None = None
    ) -> None:
        """Adds a constraint, or an array of them."""
        comparisons = objects(comparison)
        for element, index in _elements(name, comparisons.shape):
            text = self._comparison(comparisons[index])
            constraint = self._message.constraints.add(name=name and element, require=text)
            if fraction is not None:
                self._range(constraint.fraction, fraction, "fraction")

    def _text(self, value: Any) -> str:
        """The text of a value. The definitions that were generated for it join this scope."""
        value = expression(value)
        if value._uses:
            known = {definition.name for definition in self._message.definitions}
            for name, text in value._uses.items():
                if name not in known:
                    self._message.definitions.add(name=name, expression=text)
        return str(value)

    def _comparison(self, value: Any) -> str:
        if not isinstance(value, Comparison | str):
            raise TypeError(f"a constraint is a comparison of expressions, not {value!r:.80}")
        return self._text(value)

    def _range(
        self, out: problem_pb2.Range, sides: Any, what: str, shape: Index = (), index: Index = ()
    ) -> None:
        if not isinstance(sides, tuple | list | np.ndarray) or len(sides) != 2:
            raise ValueError(f"{what} must be a range (low, high), not {sides!r:.80}")
        low, high = (_spread(side, shape, what)[index] for side in sides)
        out.low = "-inf" if low is None else self._text(low)
        out.high = "inf" if high is None else self._text(high)

    def _name(self, section: Any, name: str, value: Any) -> Any:
        values = objects(value)
        for element, index in _elements(name, values.shape):
            text = self._text(values[index])
            section.add(name=element, expression=text)
        return _symbols(name, values.shape)

    def _declare(
        self, section: Any, name: str, shape: Index, bounds: Any, guess: Any, scale: Any
    ) -> list[tuple[problem_pb2.Variable, Index]]:
        guesses = objects(guess)
        over_time = guesses.ndim == len(shape) + 1
        guesses = _spread(guesses, guesses.shape[:over_time] + shape, f"'guess' of {name}")
        scales = _spread(scale, shape, f"'scale' of {name}")
        added = []
        for element, index in _elements(name, shape):
            variable = section.add(name=element)
            if bounds is not None:
                self._range(variable.bounds, bounds, f"'bounds' of {name}", shape, index)
            if over_time:
                variable.guess.values.values.extend(
                    self._text(row[index]) for row in _rows(guesses)
                )
            elif guesses[index] is not None:
                variable.guess.expression = self._text(guesses[index])
            if scales[index] is not None:
                variable.scale = self._text(scales[index])
            added.append((variable, index))
        return added


def _rows(values: np.ndarray) -> Iterator[np.ndarray]:
    return (values[i, ...] for i in range(len(values)))


class Phase(_Scope):
    """One part of the horizon. It inherits the problem's declarations, and overrides them."""

    @property
    def name(self) -> str:
        return self._message.name

    @property
    def t0(self) -> Expression:
        return Expression(f"{self.name}.t0")

    @property
    def tf(self) -> Expression:
        return Expression(f"{self.name}.tf")

    def initial(self, value: Any) -> Any:
        return _functions.functional(f"{self.name}.initial", value)

    def final(self, value: Any) -> Any:
        return _functions.functional(f"{self.name}.final", value)

    def integral(self, value: Any) -> Any:
        return _functions.functional(f"{self.name}.integral", value)

    def sampled(self, table: Table, value: Any) -> Any:
        return _functions.apply(f"{self.name}.sampled", str(table), value)


class _Differentiable(Expression):
    def d(self, subscripts: str) -> Expression:
        """A derivative: w.d("txx") is w_txx."""
        return Expression(f"{self}_{subscripts}")


class Field(_Differentiable):
    """A state that varies along `axis`, and obeys a weak form with the function `test`."""

    def __init__(self, message: problem_pb2.Field, scope: _Scope) -> None:
        super().__init__(message.name)
        self.axis = Expression(message.axis)
        self.test = _Differentiable(message.test)
        self._field, self._scope = message, scope

    def initial(self, value: Any, rate: Any = None) -> None:
        """The field at the start, and its rate if it is of second order in time."""
        self._field.initial.add(name=str(self), expression=self._scope._text(value))
        if rate is not None:
            self._field.initial.add(name=str(self.d("t")), expression=self._scope._text(rate))

    def boundary(self, *conditions: Comparison) -> None:
        """Adds essential boundary conditions."""
        self._field.boundary.extend(map(self._scope._comparison, conditions))

    def weak(self, form: Comparison) -> None:
        """Sets the weak form."""
        self._field.weak = self._scope._comparison(form)


class Problem(_Scope):
    """An optimal control problem. `message` is what has been built so far."""

    def __init__(self, name: str = "", description: str = "") -> None:
        self.message = problem_pb2.Problem(name=name, description=description)
        super().__init__(self.message)

    @classmethod
    def from_message(cls, message: problem_pb2.Problem) -> Problem:
        problem = cls()
        problem.message.CopyFrom(message)
        return problem

    def __reduce__(self) -> tuple[Callable[..., Problem], tuple[problem_pb2.Problem]]:
        return self.from_message, (self.message,)

    def constant(self, name: str, value: Any) -> Any:
        """A number, or an array of them, that `set` and sweeps can change."""
        return self._name(self.message.constants, name, value)

    def parameter(
        self,
        name: str,
        shape: Shape = (),
        *,
        bounds: Sequence[Any] | None = None,
        guess: Any = None,
        scale: Any = None,
    ) -> Any:
        """An unknown number that the solver picks, or an array of them."""
        self._declare(self.message.parameters, name, _shape(shape), bounds, guess, scale)
        return _symbols(name, _shape(shape))

    def table(
        self,
        name: str,
        axes: Any,
        values: Any,
        interpolation: Literal["cubic", "monotone", "linear"] | None = None,
    ) -> Table:
        """Data on one axis, or on a list of two with a row for each point of the first."""
        if interpolation not in (None, "cubic", "monotone", "linear"):
            raise ValueError(f"interpolation is cubic, monotone or linear, not {interpolation!r}")
        kind = f"INTERPOLATION_{(interpolation or 'unspecified').upper()}"
        table = self.message.tables.add(name=name, interpolation=kind)
        for rows, out in ((axes, table.axes), (values, table.values)):
            for row in rows if objects(next(iter(rows), None)).ndim else [rows]:
                out.add(values=[self._text(value) for value in row])
        return Table(name)

    def phase(
        self, name: str, *, initial: Any = None, final: Any = None, duration: Any = None
    ) -> Phase:
        """Adds the next phase, with its times as `time` takes them."""
        phase = Phase(self.message.phases.add(name=name))
        phase.time(initial=initial, final=final, duration=duration)
        return phase

    def field(self, name: str, axis: str, extent: Sequence[Any], test: str = "v") -> Field:
        """Declares a field over `extent`, with the names of its axis and its test function."""
        message = self.message.fields.add(name=name, axis=axis, test=test)
        self._range(message.extent, extent, f"the extent of {name}")
        return Field(message, self)

    def minimize(self, objective: Any) -> None:
        self.message.minimize = self._text(objective)

    def maximize(self, objective: Any) -> None:
        self.message.maximize = self._text(objective)

    def solver(self, **options: Any) -> None:
        """Sets the problem's own options. Those of a call win over them."""
        if "warm_start" in options:
            raise TypeError("a warm start belongs to one solve, not to the problem")
        self.message.solver.MergeFrom(solve_options(**options))

    def to_yaml(self) -> str:
        """The problem file."""
        return to_yaml(self.message)

    def save(self, path: str | os.PathLike[str]) -> None:
        Path(path).write_text(self.to_yaml(), encoding="utf-8")
