"""Writes a Problem message as a problem file."""

import json
import re
from typing import Any

from bolza.v1 import options_pb2, problem_pb2, solution_pb2

# Text that YAML reads back as itself without quotes, after "key: " and, less commas, in brackets.
_PLAIN = re.compile(r"(?:[\w(.]|-(?=[\w(.]))(?:[\w .,;'()*/^+<=>-]*[\w.)])?", re.ASCII)
_SPECIAL = {"null", "true", "false", "yes", "no", "on", "off"}
_SOLVER_KEYS = {"method_options": "options"}
# They are options of a request, and have no key in the file.
_NOT_IN_FILES = {"warm_start", "progress_samples", "memory_limit"}


class _Lines(dict[str, Any]):
    """A mapping with a line for each key. A plain dict is written in braces."""


class _Items(list[Any]):
    """A list with a line for each item. A plain list is written in brackets."""


def _inline(value: Any, nested: bool = True) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_inline(k)}: {_inline(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    if not isinstance(value, str):
        return str(value).lower()
    if _PLAIN.fullmatch(value) and value.lower() not in _SPECIAL and not (nested and "," in value):
        return value
    quoted = json.dumps(value, ensure_ascii=False)
    return "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in quoted)


def _write(section: _Lines, indent: str = "") -> str:
    text = ""
    for key, value in section.items():
        text += f"{indent}{_inline(key)}:"
        if isinstance(value, _Lines) and value:
            text += "\n" + _write(value, indent + "  ")
        elif isinstance(value, _Items):
            text += "\n" + "".join(f"{indent}  - {_inline(item, False)}\n" for item in value)
        else:
            text += f" {_inline(value, False)}\n"
    return text


def _present(**entries: Any) -> dict[str, Any]:
    return {key: value for key, value in entries.items() if value or value is False}


def _range(message: Any, key: str) -> list[str] | None:
    if not message.HasField(key):
        return None
    sides = getattr(message, key)
    return [sides.low or "-inf", sides.high or "inf"]


def _named(items: Any, describe: Any) -> _Lines:
    section = _Lines()
    for item in items:
        if item.name in section:
            raise ValueError(f"'{item.name}' is given twice")
        section[item.name] = describe(item)
    return section


def _definitions(items: Any) -> _Lines:
    return _named(items, lambda item: item.expression)


def _variable(variable: problem_pb2.Variable) -> dict[str, Any]:
    return _present(
        initial=variable.initial.value or _range(variable.initial, "range"),
        final=variable.final.value or _range(variable.final, "range"),
        periodic=variable.periodic if variable.HasField("periodic") else None,
        bounds=_range(variable, "bounds"),
        guess=variable.guess.expression or list(variable.guess.values.values),
        scale=variable.scale,
    )


def _horizon(horizon: problem_pb2.Horizon) -> _Lines:
    return _Lines(
        (
            key.name,
            time.value or _present(bounds=_range(time, "bounds"), guess=time.guess) or "free",
        )
        for key, time in horizon.ListFields()
    )


def _constraint(constraint: problem_pb2.Constraint) -> Any:
    entries = _present(
        name=constraint.name, require=constraint.require, fraction=_range(constraint, "fraction")
    )
    return entries if len(entries) > 1 else constraint.require


def _table(table: problem_pb2.Table) -> _Lines:
    rows = [list(row.values) for row in table.values]
    kind = problem_pb2.Table.Interpolation.Name(table.interpolation).split("_")[1].lower()
    return _Lines(
        _present(
            axes=[list(axis.values) for axis in table.axes],
            values=rows[0] if len(table.axes) == len(rows) == 1 else _Items(rows),
            interpolation=kind if table.interpolation else None,
        )
    )


def _field(field: problem_pb2.Field) -> _Lines:
    return _Lines(
        _present(
            space={field.axis: _range(field, "extent")},
            test=field.test,
            initial=dict(_definitions(field.initial)),
            boundary=_Items(field.boundary),
            weak=field.weak,
        )
    )


def _solver(options: options_pb2.SolveOptions) -> dict[str, Any]:
    section: dict[str, Any] = {}
    for key, value in options.ListFields():
        if key.name == "scheme":
            section["scheme"] = solution_pb2.Scheme.Name(value).split("_")[1].lower()
        elif key.name not in _NOT_IN_FILES:
            plain = dict(sorted(value.items())) if key.message_type else value
            section[_SOLVER_KEYS.get(key.name, key.name)] = plain
    return section


def _phase(scope: problem_pb2.Problem | problem_pb2.Phase) -> _Lines:
    return _Lines(
        _present(
            time=_horizon(scope.time),
            states=_named(scope.states, _variable),
            controls=_named(scope.controls, _variable),
            definitions=_definitions(scope.definitions),
            dynamics=_definitions(scope.dynamics),
            constraints=_Items(map(_constraint, scope.constraints)),
        )
    )


def to_yaml(problem: problem_pb2.Problem) -> str:
    sections = _present(
        name=problem.name,
        description=problem.description,
        constants=_definitions(problem.constants),
        tables=_named(problem.tables, _table),
        parameters=_named(problem.parameters, _variable),
        **_phase(problem),
        fields=_named(problem.fields, _field),
        phases=_named(problem.phases, _phase),
        minimize=problem.minimize,
        maximize=problem.maximize,
        solver=_solver(problem.solver),
    )
    return _write(_Lines(sections))
