"""Model optimal control problems, and solve them on a Bolza server. See docs/python.md."""

from bolza._aio import AsyncClient
from bolza._client import Client
from bolza._errors import (
    AccessDenied,
    Conflict,
    Error,
    InvalidProblem,
    LimitExceeded,
    NotFound,
    Unavailable,
)
from bolza._expression import Array, Comparison, Expression
from bolza._files import ProblemFile, load, loads
from bolza._functions import (
    acos,
    across,
    asin,
    at,
    atan,
    atan2,
    between,
    cos,
    cosh,
    erf,
    exp,
    final,
    inf,
    initial,
    integral,
    log,
    log10,
    maximum,
    minimum,
    pi,
    sampled,
    sign,
    sin,
    sinh,
    sqrt,
    t,
    t0,
    tan,
    tanh,
    tf,
    where,
)
from bolza._jobs import Job, Progress
from bolza._local import LocalClient, local
from bolza._model import Field, Free, Phase, Problem, Table
from bolza._solution import Arc, FieldGrid, Solution, Status
from bolza._sweep import Sweep, SweepPoint

__version__ = "0.1.0"

__all__ = [
    "AccessDenied", "Arc", "Array", "AsyncClient", "Client", "Comparison", "Conflict", "Error",
    "Expression", "Field", "FieldGrid", "Free", "InvalidProblem", "Job", "LimitExceeded",
    "LocalClient", "NotFound", "Phase", "Problem", "ProblemFile", "Progress", "Solution", "Status",
    "Sweep", "SweepPoint", "Table", "Unavailable",
    "acos", "across", "asin", "at", "atan", "atan2", "between", "cos", "cosh", "erf", "exp",
    "final", "inf", "initial", "integral", "load", "loads", "local", "log", "log10", "maximum",
    "minimum", "pi", "sampled", "sign", "sin", "sinh", "sqrt", "t", "t0", "tan", "tanh", "tf",
    "where",
]  # fmt: skip
