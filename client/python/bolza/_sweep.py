"""Solves a problem on a grid of constants, by the same rules as client/cpp/sweep.cc."""

from __future__ import annotations

import concurrent.futures
import dataclasses
import itertools
import math
import os
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from bolza import _bar, _errors
from bolza._extras import need
from bolza._files import load
from bolza._polynomials import Floats
from bolza._requests import Source
from bolza._solution import Solution, Status

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from bolza._client import Client

_MOST_POINTS = 10000
_LONGEST_CHAIN = 16


@dataclasses.dataclass
class SweepPoint:
    """One point. It has a solution, or else the error that it was refused with, or was not run."""

    values: dict[str, float]
    solution: Solution | None = None
    error: _errors.Error | None = None
    # True if the solution started from a neighbour's.
    warm: bool = False

    @property
    def optimal(self) -> bool:
        return self.solution is not None and self.solution.optimal

    @property
    def status(self) -> str:
        """The solution's verdict, or "invalid", "refused" or "skipped"."""
        if self.solution is not None:
            return str(self.solution.status)
        if self.error is None:
            return "skipped"
        return "invalid" if isinstance(self.error, _errors.InvalidProblem) else "refused"


@dataclasses.dataclass(repr=False)
class Sweep:
    """The points of a sweep. The last constant changes fastest."""

    axes: dict[str, Floats]
    points: list[SweepPoint]

    def __iter__(self) -> Iterator[SweepPoint]:
        return iter(self.points)

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, index: int) -> SweepPoint:
        return self.points[index]

    @property
    def objective(self) -> Floats:
        """With an axis for each constant. It is NaN where a point is not optimal."""
        values = [p.solution.objective if p.solution and p.optimal else np.nan for p in self]
        return np.reshape(values, [len(axis) for axis in self.axes.values()])

    def rows(self) -> list[dict[str, Any]]:
        """The table. A constant or parameter named like another column gets "_" after its name."""
        parameters = {name: None for p in self if p.solution for name in p.solution.parameters}
        rows = []
        for point in self:
            solution = point.solution
            solved = solution if solution and solution.phases else None
            found = solved.parameters if solved else {}
            rows.append(
                {
                    **{column(name): value for name, value in point.values.items()},
                    "status": point.status,
                    "objective": solved.objective if solved else np.nan,
                    "tf": solved.tf if solved else np.nan,
                    **{column(name): found.get(name, np.nan) for name in parameters},
                    "iterations": solution.iterations if solution else 0,
                    "seconds": solution.solve_seconds if solution else 0.0,
                    "start": "warm" if point.warm else "cold",
                    "message": solution.message if solution else str(point.error or ""),
                }
            )
        return rows

    def to_frame(self) -> DataFrame:
        return need("pandas").DataFrame(self.rows())

    def plot(self, *columns: str) -> Figure:
        """Draws columns of the table, by default the objective, against the last constant."""
        from bolza._plot import plot_sweep

        return plot_sweep(self, columns or ["objective"])

    def __repr__(self) -> str:
        rows = self.rows()
        names = [name for name in rows[0] if name not in ("seconds", "message")]
        cells = [names] + [[_cell(row[name]) for name in names] for row in rows]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        return "\n".join("  ".join(map(str.rjust, line, widths)) for line in cells)


def column(name: str) -> str:
    taken = ("status", "objective", "iterations", "seconds", "start", "message")
    return name + "_" * (name in taken)


def _cell(value: Any) -> str:
    return (
        ("-" if math.isnan(value) else f"{value:.8g}") if isinstance(value, float) else str(value)
    )


def _work(solution: Solution) -> int:
    """A measure of a solve's cost that does not depend on the machine."""
    return solution.iterations * sum(len(phase.mesh) for phase in solution.proto.phases)


class _Runner:
    """Cuts the grid into chains of neighbours, and runs the chains side by side."""

    def __init__(self, client: Client, problem: Source, sweep: Sweep, options: dict[str, Any]):
        self.client, self.problem, self.points, self.options = client, problem, sweep, options
        self.shape = [len(axis) for axis in sweep.axes.values()]
        self.tried: set[tuple[int, int | None]] = set()
        self.running: set[str] = set()
        self.stopped = threading.Event()

    def snake(self) -> list[int]:
        """The points in an order in which each is a neighbour of the one before."""
        order = [0]
        for size in self.shape:
            line = range(size)
            order = [
                outer * size + inner
                for turn, outer in enumerate(order)
                for inner in (reversed(line) if turn % 2 else line)
            ]
        return order

    def neighbours(self, index: int) -> Iterator[int]:
        stride = 1
        for size in reversed(self.shape):
            place = index // stride % size
            yield from (index + step * stride for step in (-1, 1) if 0 <= place + step < size)
            stride *= size

    def attempt(self, index: int, start: int | None) -> None:
        """A second try counts only if it is optimal, or is the cold one after a warm one."""
        if self.stopped.is_set():
            return
        self.tried.add((index, start))
        point = self.points[index]
        options = self.options | {"set": {**(self.options.get("set") or {}), **point.values}}
        if start is not None:
            options["warm_start"] = self.points[start].solution
        try:
            solution = self.solve(options)
        except _errors.Error as error:
            point.error = None if point.solution else error
            if isinstance(error, _errors.Unavailable | _errors.AccessDenied):
                self.stopped.set()
            return
        if point.solution is None or start is None or solution.optimal:
            point.solution, point.error, point.warm = solution, None, start is not None

    def solve(self, options: dict[str, Any]) -> Solution:
        job = self.client.submit(self.problem, **options).id
        self.running.add(job)
        try:
            if self.stopped.is_set():
                self.client.cancel(job)
            return self.client.result(job)
        finally:
            self.running.discard(job)

    def wants_retry(self, index: int) -> bool:
        point = self.points[index]
        cancelled = point.solution is not None and point.solution.status is Status.CANCELLED
        return not point.optimal and not cancelled and point.status != "invalid"

    def run_chain(self, chain: Sequence[int]) -> None:
        """Each point starts from the one before, for as long as that is cheaper than cold."""
        start: int | None = None
        cold_work, helps = 0, True
        for index in chain:
            self.attempt(index, start)
            if start is not None and self.wants_retry(index):
                self.attempt(index, None)
            point = self.points[index]
            if point.solution is None or not point.optimal:
                start = None
            elif not point.warm:
                cold_work, start = _work(point.solution), index if helps else None
            elif _work(point.solution) <= cold_work:
                start = index
            else:
                # After warm starts, the mesh has grown stale. After a cold one, they do not help.
                helps, start = start is not None and self.points[start].warm, None

    def rescues(self) -> list[tuple[int, int]]:
        """For each point that is not optimal, an optimal neighbour that it has not started from."""
        found = {
            index: start
            for index in filter(self.wants_retry, range(len(self.points)))
            for start in reversed(list(self.neighbours(index)))
            if self.points[start].optimal and (index, start) not in self.tried
        }
        return [] if self.stopped.is_set() else list(found.items())

    def stop(self) -> None:
        self.stopped.set()
        for job in self.running.copy():
            self.client._abandon(job)


def _grid(vary: Mapping[Any, ArrayLike]) -> Sweep:
    axes = {str(name): np.asarray(values, dtype=float) for name, values in vary.items()}
    if not axes:
        raise ValueError("a sweep needs a constant to vary")
    for name, values in axes.items():
        if values.ndim != 1 or not values.size or np.isnan(values).any():
            raise ValueError(f"the values of '{name}' must be a list of numbers")
    if math.prod(map(len, axes.values())) > _MOST_POINTS:
        raise ValueError(f"a sweep has at most {_MOST_POINTS} points")
    combinations = itertools.product(*(values.tolist() for values in axes.values()))
    return Sweep(axes, [SweepPoint(dict(zip(axes, c, strict=True))) for c in combinations])


def _tally(sweep: Sweep) -> tuple[float, str]:
    done, optimal = sum(p.status != "skipped" for p in sweep), sum(p.optimal for p in sweep)
    return done / len(sweep), f"{done} of {len(sweep)} points, {optimal} optimal"


def _wait(futures: Sequence[concurrent.futures.Future[None]], show: Callable[[], None]) -> None:
    while concurrent.futures.wait(futures, 0.1).not_done:
        show()
    for future in futures:
        future.result()


def run(
    client: Client,
    problem: Source,
    vary: Mapping[Any, ArrayLike],
    parallel: int,
    warm: bool,
    progress: bool | None,
    options: dict[str, Any],
) -> Sweep:
    if parallel < 1:
        raise ValueError("`parallel` must be at least 1")
    sweep = _grid(vary)
    problem = load(problem) if isinstance(problem, str | os.PathLike) else problem
    runner, bar = _Runner(client, problem, sweep, options), _bar.Bar()
    shown = _bar.wanted(progress)

    def show() -> None:
        if shown:
            bar.show(*_tally(sweep))

    order = runner.snake()
    length = min(math.ceil(len(order) / parallel), _LONGEST_CHAIN) if warm else 1
    with concurrent.futures.ThreadPoolExecutor(parallel) as pool:
        try:
            chains = [order[first : first + length] for first in range(0, len(order), length)]
            _wait([pool.submit(runner.run_chain, chain) for chain in chains], show)
            while warm and (rescues := runner.rescues()):
                _wait([pool.submit(runner.attempt, *rescue) for rescue in rescues], show)
        except KeyboardInterrupt:
            runner.stop()
    if shown:
        bar.close(*_tally(sweep))
    errors = [point.error for point in sweep if point.error]
    if errors and not any(point.solution for point in sweep):
        raise errors[0]
    return sweep
