"""Draws solutions and sweeps with matplotlib."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bolza import _polynomials
from bolza._extras import need
from bolza._solution import FieldGrid, Solution

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bolza._sweep import Sweep

_BLUE, _GREEN, _VIOLET, _AMBER, _RED = "#2563eb", "#059669", "#7c3aed", "#f59e0b", "#dc2626"
# The last stops short of the next interval, so that a jump is drawn upright.
_FRACTIONS = np.linspace(0, 1 - 1e-9, 13)


def _plain(text: str) -> str:
    """matplotlib reads text between dollar signs as mathematics."""
    return text.replace("$", r"\$")


def _panels(count: int, title: str, share_x: bool) -> tuple[Figure, list[Any]]:
    columns = count if count <= 3 else 2 if count == 4 else 3 if count <= 9 else 4
    rows = math.ceil(count / columns)
    figure = need("matplotlib.pyplot").figure(
        figsize=(max(3.6 * columns, 5), 2.4 * rows + 0.5), layout="constrained"
    )
    panels: list[Any] = []
    for index in range(count):
        shared = panels[0] if share_x and panels else None
        panels.append(figure.add_subplot(rows, columns, index + 1, sharex=shared))
        panels[-1].spines[["top", "right"]].set_visible(False)
        panels[-1].grid(alpha=0.25)
    figure.suptitle(_plain(title))
    return figure, panels


def _fit_values(panel: Any, limits: Sequence[float]) -> None:
    """Shows the limits that are near the curves, and does not magnify rounding noise."""
    low, high = panel.dataLim.intervaly
    if not np.isfinite([low, high]).all():
        return
    size = max(abs(low), abs(high))
    flat = high - low <= 1e-5 * size + 1e-12
    reach = max(size, 1e-6) if flat else high - low
    shown = [low, high, *(value for value in limits if low - reach <= value <= high + reach)]
    margin = 0.1 * reach if flat else 0.06 * (max(shown) - min(shown))
    panel.set_ylim(min(shown) - margin, max(shown) + margin)


def _draw_series(panel: Any, solution: Solution, name: str, costate: bool) -> None:
    kinds = {"costates": _VIOLET} if costate else {"states": _BLUE, "controls": _GREEN}
    limits = []
    for phase in solution.proto.phases:
        times = _polynomials.times(phase, _FRACTIONS)
        for kind, color in kinds.items():
            for series in (s for s in getattr(phase, kind) if s.name == name):
                values = _polynomials.evaluate(phase, series, times)
                clipped = _polynomials.clip(series, values) if kind == "controls" else values
                panel.plot(times, clipped, color=color)
                sides = [side for side in ("lower", "upper") if series.HasField(side)]
                limits += [(getattr(series, side), times[0], times[-1]) for side in sides]
        if times[0] > solution.t0:
            panel.axvline(times[0], color="0.5", linewidth=0.8, linestyle=":")
    _fit_values(panel, [value for value, _, _ in limits])
    for value, start, end in limits:
        panel.hlines(value, start, end, color=_RED, linewidth=0.9, linestyle="--")
    variables = {*solution.states, *solution.controls}
    for arc in solution.arcs:
        if arc.constraint == name or arc.constraint not in variables:
            contact = arc.start == arc.end
            alpha, width = (0.8, 1) if contact else (0.18, 0)
            panel.axvspan(arc.start, arc.end, color=_AMBER, alpha=alpha, linewidth=width)
    panel.set(title=f"costate of {name}" if costate else name, xlabel="t")


def _draw_field(panel: Any, name: str, field: FieldGrid) -> None:
    image = panel.pcolormesh(field.times, field.places, field.values.T, shading="gouraud")
    panel.figure.colorbar(image, ax=panel)
    panel.set(title=name, xlabel="t", ylabel=field.axis)
    panel.grid(False)


def plot_solution(
    solution: Solution, names: Sequence[str], costates: bool, with_fields: bool
) -> Figure:
    curves = [(name, False) for name in names]
    curves += [(name, True) for name in names if costates and name in solution.states]
    fields = solution.fields if with_fields else {}
    if not curves and not fields:
        raise ValueError(f"the solution has no trajectory: {solution.message}")
    title = f"{solution.name or 'solution'}: {solution.status}, objective {solution.objective:.7g}"
    figure, panels = _panels(len(curves) + len(fields), title, share_x=True)
    for panel, (name, costate) in zip(panels, curves, strict=False):
        _draw_series(panel, solution, name, costate)
    for panel, (name, field) in zip(panels[len(curves) :], fields.items(), strict=True):
        _draw_field(panel, name, field)
    return figure


def plot_sweep(sweep: Sweep, columns: Sequence[str]) -> Figure:
    """Each column against the last constant, with a line for each value of the others."""
    *others, last = sweep.axes
    x, rows = sweep.axes[last], sweep.rows()
    figure, panels = _panels(len(columns), "", share_x=True)
    for panel, column in zip(panels, columns, strict=True):
        for start in range(0, len(rows), len(x)):
            line = rows[start : start + len(x)]
            good = np.array([row["status"] == "optimal" for row in line])
            y = np.where(good, [row[column] for row in line], np.nan)
            label = ", ".join(f"{name} = {sweep[start].values[name]:.6g}" for name in others)
            panel.plot(x, y, marker="o", markersize=4, label=label)
            # Points that are not optimal are crosses on the axis.
            on_axis = {"transform": panel.get_xaxis_transform(), "clip_on": False}
            panel.plot(x[~good], np.zeros((~good).sum()), "x", color=_RED, **on_axis)
        panel.set(xlabel=last, ylabel=column)
    if others and len(rows) <= 12 * len(x):
        panels[0].legend(fontsize="small")
    return figure
