"""Python arithmetic that writes the expressions of a problem file, alone or in NumPy arrays."""

from __future__ import annotations

import enum
import functools
import hashlib
import math
import numbers
import operator
from collections.abc import Callable, Mapping
from typing import Any, NoReturn

import numpy as np

# An operand past either size becomes a definition. So an expression that a loop feeds back into
# itself grows by a line with each turn, and does not double.
_LONG, _DEEP = 1000, 40
# A sum or a product goes on in one line up to this length.
_LONG_CHAIN = 20000


class Rank(enum.IntEnum):
    """How tightly an expression binds."""

    SUM = 1
    PRODUCT = 2
    NEGATION = 3
    POWER = 4
    ATOM = 5


class Text:
    """A piece of the modelling language, with the generated definitions that it uses."""

    def __init__(self, text: str, *parts: Text) -> None:
        self._text = text
        self._uses: Mapping[str, str] = {k: v for part in parts for k, v in part._uses.items()}
        self._depth: int = 1 + max((part._depth for part in parts), default=0)

    def __str__(self) -> str:
        return self._text

    __repr__ = __str__

    def __bool__(self) -> NoReturn:
        raise TypeError(
            f"'{self._text[:60]}' has no truth value before the solve. For a <= b <= c use "
            "bolza.between, for if use bolza.where, and for min and max use bolza.minimum and "
            "bolza.maximum"
        )


class Comparison(Text):
    """What <=, >= and == give: a constraint, or the condition of `where`."""


def _binary(function: Callable[[Any, Any], Any], swap: bool = False) -> Callable[[Any, Any], Any]:
    def method(self: Expression, other: Any) -> Any:
        if not isinstance(other, Text | numbers.Real | np.ndarray | list | tuple):
            return NotImplemented
        return elementwise(function, *((other, self) if swap else (self, other)))

    return method


def _infix(left: Expression, sign: str, right: Expression, rank: Rank) -> Expression:
    chained = isinstance(left, Expression) and left._rank == rank and len(str(left)) < _LONG_CHAIN
    left, right = left if chained else _operand(left, rank), _operand(right, rank + 1)
    result = Expression(f"{left}{sign}{right}", left, right, rank=rank)
    if chained:
        result._depth = max(left._depth, right._depth + 1)
    return result


def _add(a: Expression, b: Expression) -> Expression:
    return b if a._text == "0" else a if b._text == "0" else _infix(a, " + ", b, Rank.SUM)


def _subtract(a: Expression, b: Expression) -> Expression:
    return a if b._text == "0" else _infix(a, " - ", b, Rank.SUM)


def _multiply(a: Expression, b: Expression) -> Expression:
    if "0" in (a._text, b._text):  # Keeps the product with a sparse matrix sparse.
        return Expression("0")
    return b if a._text == "1" else a if b._text == "1" else _infix(a, "*", b, Rank.PRODUCT)


def _divide(a: Expression, b: Expression) -> Expression:
    return _infix(a, "/", b, Rank.PRODUCT)


def _power(a: Expression, b: Expression) -> Expression:
    a, b = _operand(a, Rank.ATOM), _operand(b, Rank.ATOM)
    return Expression(f"{a}^{b}", a, b, rank=Rank.POWER)


def _negate(a: Expression) -> Expression:
    a = _operand(a, Rank.POWER)
    return Expression(f"-{a}", a, rank=Rank.NEGATION)


def compare(sign: str, *sides: Expression) -> Comparison:
    operands = [_operand(side) for side in sides]
    return Comparison(f" {sign} ".join(map(str, operands)), *operands)


def call(name: str, *arguments: Text) -> Expression:
    operands = [_operand(a) if isinstance(a, Expression) else a for a in arguments]
    return Expression(f"{name}({', '.join(map(str, operands))})", *operands)


def _comparing(sign: str) -> Callable[..., Comparison]:
    return functools.partial(compare, sign)


def _calling(name: str) -> Callable[..., Expression]:
    return functools.partial(call, name)


# What each NumPy function means, by its name.
_UFUNCS: dict[str, Callable[..., Any]] = {
    "add": _add,
    "subtract": _subtract,
    "multiply": _multiply,
    "divide": _divide,
    "power": _power,
    "float_power": _power,
    "negative": _negate,
    "positive": operator.pos,
    "conjugate": operator.pos,
    "square": lambda a: a**2,
    "reciprocal": lambda a: 1 / a,
    "hypot": lambda a, b: call("sqrt", a**2 + b**2),
    "deg2rad": lambda a: a * Expression("pi") / 180,
    "rad2deg": lambda a: a * 180 / Expression("pi"),
    "less": _comparing("<"),
    "less_equal": _comparing("<="),
    "greater": _comparing(">"),
    "greater_equal": _comparing(">="),
    "equal": _comparing("=="),
    "not_equal": _comparing("!="),
    "absolute": _calling("abs"),
    "fabs": _calling("abs"),
    "minimum": _calling("min"),
    "maximum": _calling("max"),
    **{f"arc{name}": _calling(f"a{name}") for name in ("sin", "cos", "tan", "tan2")},
    **{name: _calling(name) for name in "sin cos tan sinh cosh tanh exp log log10".split()},
    **{name: _calling(name) for name in ("sqrt", "erf", "sign")},
}
_UFUNCS["radians"], _UFUNCS["degrees"] = _UFUNCS["deg2rad"], _UFUNCS["rad2deg"]


def _apply_ufunc(self: Any, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
    out = options.pop("out", None)
    function = _UFUNCS.get(ufunc.__name__)
    if function is None and ufunc is not np.matmul:
        raise TypeError(f"the modelling language has no function '{ufunc.__name__}'")
    if function is not None and method == "__call__":
        result = elementwise(function, *inputs)
    else:
        if function is not None and ufunc is not np.add and ufunc is not np.multiply:
            ufunc = np.frompyfunc(lambda a, b: elementwise(function, a, b), 2, 1, identity=None)
        result = wrap(getattr(ufunc, method)(*map(objects, inputs), **options))
    if out is None:
        return result
    if out[0].dtype != object:
        raise TypeError("an array of numbers cannot hold expressions: write a = a + b, not a += b")
    out[0][...] = result
    return out[0]


class Expression(Text):
    """A number that is known only to the solver. `str` gives its text."""

    def __init__(self, text: str, *parts: Text, rank: Rank = Rank.ATOM) -> None:
        super().__init__(text, *parts)
        self._rank = rank

    __add__, __radd__ = _binary(_add), _binary(_add, swap=True)
    __sub__, __rsub__ = _binary(_subtract), _binary(_subtract, swap=True)
    __mul__, __rmul__ = _binary(_multiply), _binary(_multiply, swap=True)
    __truediv__, __rtruediv__ = _binary(_divide), _binary(_divide, swap=True)
    __pow__, __rpow__ = _binary(_power), _binary(_power, swap=True)
    __lt__, __le__ = _binary(_comparing("<")), _binary(_comparing("<="))
    __gt__, __ge__ = _binary(_comparing(">")), _binary(_comparing(">="))
    __eq__, __ne__ = _binary(_comparing("==")), _binary(_comparing("!="))
    __hash__ = Text.__hash__
    __array_ufunc__ = _apply_ufunc

    def __neg__(self) -> Expression:
        return _negate(self)

    def __pos__(self) -> Expression:
        return self

    def __abs__(self) -> Expression:
        return call("abs", self)

    def __float__(self) -> NoReturn:
        raise TypeError(
            f"'{self._text[:60]}' has no value before the solve. Use the functions of bolza or "
            "NumPy, not those of math, and arrays with dtype=object"
        )

    def __getattr__(self, name: str) -> Any:
        # On a plain array of objects, numpy.sin calls each element's method `sin`.
        if name not in _UFUNCS:
            raise AttributeError(f"an expression has no attribute '{name}'")
        return functools.partial(elementwise, _UFUNCS[name], self)


class Array(np.ndarray):
    """A NumPy array of expressions. Unlike a plain one, it compares element by element."""

    __array_ufunc__ = _apply_ufunc

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if function is np.where and len(arguments) == 3:
            return elementwise(_calling("if"), *arguments)
        return wrap(super().__array_function__(function, types, arguments, options))


def wrap(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.dtype == object:
        return value.view(Array) if value.ndim else value.item()
    return value


def objects(value: Any) -> np.ndarray:
    return np.asarray(value, dtype=object)


def elementwise(function: Callable[..., Any], *values: Any) -> Any:
    """Calls `function` on expressions, broadcasting as NumPy does."""
    if not any(isinstance(value, np.ndarray | list | tuple) for value in values):
        return function(*map(expression, values))
    each = np.frompyfunc(lambda *items: function(*map(expression, items)), len(values), 1)
    with np.errstate(all="ignore"):
        return wrap(each(*map(objects, values)))


def expression(value: Any) -> Any:
    """An Expression for a number or for text in the modelling language."""
    if isinstance(value, Text):
        return value
    if isinstance(value, np.ndarray) and value.ndim == 0:
        return expression(value.item())
    if isinstance(value, str):
        return Expression(value, rank=Rank.ATOM if value.isidentifier() else Rank.SUM)
    if not isinstance(value, numbers.Real):
        raise TypeError(f"expected a number or an expression, not {value!r:.80}")
    if math.isnan(value):
        raise ValueError("a problem cannot hold NaN")
    text = repr(float(value) + 0.0).removesuffix(".0")
    return Expression(text, rank=Rank.NEGATION if text.startswith("-") else Rank.ATOM)


def _operand(value: Expression, rank: int = Rank.SUM) -> Expression:
    """`value` in a form that binds at least as tightly as `rank`."""
    if not isinstance(value, Expression):
        raise TypeError(f"the comparison '{value}' is not a number: use bolza.where")
    if len(value._text) > _LONG or value._depth > _DEEP:
        name = Expression("_" + hashlib.sha256(value._text.encode()).hexdigest()[:12])
        name._uses = {**value._uses, name._text: value._text}
        return name
    return value if value._rank >= rank else Expression(f"({value})", value)
