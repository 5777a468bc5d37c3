"""Turns the arguments of both clients' methods into requests, and events into progress."""

from __future__ import annotations

import os
import uuid
from collections.abc import Callable
from typing import Any

from bolza import _bar
from bolza._files import ProblemFile, load
from bolza._jobs import Job, Progress
from bolza._model import Problem
from bolza._options import solve_options
from bolza._solution import Solution
from bolza.v1 import problem_pb2, service_pb2

# A str is a path. bolza.loads takes a file's text.
Source = Problem | ProblemFile | problem_pb2.Problem | str | os.PathLike[str]
ProgressArgument = bool | Callable[[Progress], object] | None


def source(problem: Source) -> dict[str, Any]:
    """The `problem` or `file` of a request."""
    if isinstance(problem, str | os.PathLike):
        if "\n" in os.fspath(problem):
            raise ValueError("a string is taken as a path; give a file's text to bolza.loads")
        problem = load(problem)
    if isinstance(problem, ProblemFile):
        return {"file": problem.message}
    if isinstance(problem, Problem | problem_pb2.Problem):
        return {"problem": problem.message if isinstance(problem, Problem) else problem}
    raise TypeError(f"expected a Problem, a ProblemFile or a path, not {problem!r:.80}")


def submit(
    problem: Source, request_id: str | None, options: dict[str, Any]
) -> service_pb2.SubmitJobRequest:
    """With a request_id it is safe to send again."""
    return service_pb2.SubmitJobRequest(
        **source(problem),
        options=solve_options(**options),
        request_id=request_id or uuid.uuid4().hex,
    )


def validate(problem: Source, options: dict[str, Any]) -> service_pb2.ValidateProblemRequest:
    return service_pb2.ValidateProblemRequest(**source(problem), options=solve_options(**options))


def listing(state: str | None) -> service_pb2.ListJobsRequest:
    if state not in (None, "queued", "running", "done"):
        raise ValueError(f"a state is 'queued', 'running' or 'done', not {state!r}")
    name = f"STATE_{(state or 'unspecified').upper()}"
    return service_pb2.ListJobsRequest(state=name, page_size=500)


def job_id(job: Job | str) -> str:
    return job.id if isinstance(job, Job) else job


class Follower:
    """Reads a job's events, and shows them as the `progress` argument asks."""

    def __init__(self, progress: ProgressArgument = False, tolerance: float | None = None) -> None:
        self._attempt = 1
        self._bar = None
        self.listener = progress if callable(progress) else None
        if not callable(progress) and _bar.wanted(progress):
            self.listener = self._bar = _bar.SolveBar(tolerance or 1e-6)
        self.solution: Solution | None = None

    def read(self, event: service_pb2.JobEvent) -> Progress | None:
        if event.HasField("started"):
            self._attempt = event.started.attempt
        elif event.HasField("finished"):
            self.solution = Solution(event.finished.solution)
        elif event.HasField("progress"):
            progress = Progress.of(event.progress, self._attempt)
            if self.listener is not None:
                self.listener(progress)
            return progress
        return None

    def close(self) -> None:
        if self._bar is None:
            return
        if (solution := self.solution) is None:
            self._bar.close(self._bar.share, "stopped")
        else:
            self._bar.close(
                1 if solution.optimal else self._bar.share,
                f"{solution.status}, objective {solution.objective:.10g}, "
                f"{solution.iterations} iterations, {solution.solve_seconds:.3g} s",
            )
