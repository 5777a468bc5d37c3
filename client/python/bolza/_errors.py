"""What a call can raise. Not converging is a result, never an error."""

from typing import Any

from bolza.v1 import problem_pb2


class Error(Exception):
    """A refusal, in the server's words. `code` names its gRPC status."""

    code = "UNKNOWN"


class InvalidProblem(Error, ValueError):
    """A mistake in a problem or its options. `line` and `column` count from 1; 0 is unknown."""

    code = "INVALID_ARGUMENT"
    file = ""
    line = 0
    column = 0
    path = ""
    suggestion = ""


class NotFound(Error, LookupError):
    """There is no such job, or it is another owner's."""

    code = "NOT_FOUND"


class AccessDenied(Error):
    """The token is missing or wrong."""

    code = "UNAUTHENTICATED"


class LimitExceeded(Error):
    """The request passes one of the server's limits, which the message names."""

    code = "RESOURCE_EXHAUSTED"


class Conflict(Error):
    """The job is not done yet, or its `request_id` belongs to another request."""

    code = "FAILED_PRECONDITION"


class Unavailable(Error):
    """The server could not be reached, even after trying again."""

    code = "UNAVAILABLE"


_BY_CODE: dict[str, type[Error]] = {
    "INVALID_ARGUMENT": InvalidProblem,
    "NOT_FOUND": NotFound,
    "UNAUTHENTICATED": AccessDenied,
    "PERMISSION_DENIED": AccessDenied,
    "RESOURCE_EXHAUSTED": LimitExceeded,
    "FAILED_PRECONDITION": Conflict,
    "ALREADY_EXISTS": Conflict,
    "UNAVAILABLE": Unavailable,
    "DEADLINE_EXCEEDED": Unavailable,
    "CANCELLED": Unavailable,  # A server that shuts down cancels the calls that it still has.
}


def translate(failure: Any) -> Error:
    """The exception for a grpc.RpcError."""
    code, message = failure.code().name, failure.details() or ""
    if "Received message larger than max" in message:
        message = f"the request is larger than the server's --max-message: {message}"
    error = _BY_CODE.get(code, Error)(message)
    error.code = code
    for key, value in failure.trailing_metadata() or ():
        if key == "bolza-diagnostic-bin":
            diagnostic = problem_pb2.Diagnostic.FromString(value)
            for name in ("file", "line", "column", "path", "suggestion"):
                setattr(error, name, getattr(diagnostic, name))
    return error
