"""The names and functions of the modelling language. Each works on arrays, element by element."""

import functools
from collections.abc import Callable
from typing import Any

from bolza._expression import Comparison, Expression, Text, call, compare, elementwise

t = Expression("t")
t0 = Expression("t0")
tf = Expression("tf")
pi = Expression("pi")
inf = float("inf")


def apply(name: str, *arguments: Any) -> Any:
    return elementwise(functools.partial(call, name), *arguments)


def _unary(name: str) -> Callable[[Any], Any]:
    def function(x: Any) -> Any:
        return apply(name, x)

    function.__name__ = function.__qualname__ = name
    return function


sin, cos, tan = map(_unary, ("sin", "cos", "tan"))
asin, acos, atan = map(_unary, ("asin", "acos", "atan"))
sinh, cosh, tanh = map(_unary, ("sinh", "cosh", "tanh"))
exp, log, log10, sqrt, erf, sign = map(_unary, ("exp", "log", "log10", "sqrt", "erf", "sign"))


def atan2(y: Any, x: Any) -> Any:
    """The angle of the point (x, y)."""
    return apply("atan2", y, x)


def minimum(a: Any, b: Any, *others: Any) -> Any:
    """The least of its arguments."""
    return apply("min", a, b, *others)


def maximum(a: Any, b: Any, *others: Any) -> Any:
    """The greatest of its arguments."""
    return apply("max", a, b, *others)


def where(condition: Any, a: Any, b: Any) -> Any:
    """`a` where the comparison holds, and `b` elsewhere."""
    return apply("if", condition, a, b)


def between(low: Any, value: Any, high: Any) -> Any:
    """The comparison low <= value <= high."""
    return elementwise(functools.partial(compare, "<="), low, value, high)


def _functional(name: str, value: Text) -> Expression:
    if isinstance(value, Comparison):
        raise TypeError(f"compare outside the functional, as in {name}(x) == 1: not '{value}'")
    return call(name, value)


def functional(name: str, value: Any) -> Any:
    return elementwise(functools.partial(_functional, name), value)


def initial(value: Any) -> Any:
    """`value` at the initial time."""
    return functional("initial", value)


def final(value: Any) -> Any:
    """`value` at the final time."""
    return functional("final", value)


def integral(value: Any) -> Any:
    """The integral of `value` over time."""
    return functional("integral", value)


def sampled(table: Any, value: Any) -> Any:
    """The sum of `value` over the times on a table's axis."""
    return apply("sampled", str(table), value)


def across(value: Any) -> Any:
    """The integral of `value` over a field's space axis."""
    return functional("across", value)


def at(point: Any, value: Any) -> Any:
    """`value` at a point of a field's space axis."""
    return apply("at", point, value)
