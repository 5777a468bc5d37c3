"""The keyword arguments of a solve, as a SolveOptions message."""

import difflib
from collections.abc import Mapping
from typing import Any

import numpy as np

from bolza._expression import expression, objects
from bolza._solution import Solution
from bolza.v1 import options_pb2, solution_pb2

_SCHEMES = {"radau": solution_pb2.SCHEME_RADAU, "gauss": solution_pb2.SCHEME_GAUSS}
_FIELDS = options_pb2.SolveOptions.DESCRIPTOR.fields_by_name


def _constants(values: Mapping[Any, Any]) -> dict[str, str]:
    """An array sets the constants name_0, name_1, ..."""
    return {
        "_".join([str(name), *map(str, index)]): str(expression(element))
        for name, value in values.items()
        for index, element in np.ndenumerate(objects(value))
    }


def _convert(name: str, value: Any) -> Any:
    if name == "set":
        return _constants(value)
    if name == "method_options":
        return {key: str(v).lower() if isinstance(v, bool) else str(v) for key, v in value.items()}
    if name == "scheme":
        if value not in _SCHEMES:
            raise ValueError(f"it is 'radau' or 'gauss', not {value!r}")
        return _SCHEMES[value]
    return value.proto if isinstance(value, Solution) else value


def solve_options(**options: Any) -> options_pb2.SolveOptions:
    """The names are those of the message's fields. `options` is short for `method_options`."""
    message = options_pb2.SolveOptions()
    for given, value in options.items():
        name = "method_options" if given == "options" else given
        if name not in _FIELDS:
            near = difflib.get_close_matches(given, [*_FIELDS, "options"], 1)
            advice = f"; did you mean '{near[0]}'?" if near else ""
            raise TypeError(f"unknown option '{given}'{advice}")
        try:
            if value is not None:
                message.MergeFrom(options_pb2.SolveOptions(**{name: _convert(name, value)}))
        except (AttributeError, TypeError, ValueError) as error:
            kind = ValueError if isinstance(error, ValueError) else TypeError
            raise kind(f"the option '{given}' is wrong: {error}") from None
    return message
