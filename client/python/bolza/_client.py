"""The blocking client."""

from __future__ import annotations

import builtins
import contextlib
import time
from collections.abc import Generator, Iterator, Mapping
from typing import Any, TypeVar

import grpc
from numpy.typing import ArrayLike

from bolza import _errors, _requests, _sweep
from bolza._connection import Connection, Tries
from bolza._jobs import Job, Progress
from bolza._model import Problem
from bolza._requests import Follower, ProgressArgument, Source, job_id
from bolza._solution import Solution
from bolza.v1 import problem_pb2, service_pb2

Self = TypeVar("Self", bound="Client")


class Client(Connection):
    """A client of a Bolza server. It is thread-safe.

    It rides out faults: a call that cannot get through is tried again, a submission is never made
    twice, and a watch resumes with no gap or repeat. `options` are those of docs/python.md.
    """

    def __enter__(self: Self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Ends the connection. Jobs go on."""
        with self._lock:
            link, self._link, self._closed = self._link, None, True
        if link is not None:
            link.channel.close()

    def solve(
        self, problem: Source, *, progress: ProgressArgument = None, **options: Any
    ) -> Solution:
        """Submits a problem and waits for its result. Ctrl-C cancels the job.

        `progress` is True for a bar, or a function that gets each Progress. By default there is a
        bar in a terminal or a notebook.
        """
        job = self.submit(problem, **options)
        try:
            return self._follow(job.id, Follower(progress, options.get("tolerance")))
        except _errors.Unavailable as error:
            raise _errors.Unavailable(f"{error} (the job is {job.id})") from None
        except BaseException:
            self._abandon(job.id)
            raise

    def submit(self, problem: Source, *, request_id: str | None = None, **options: Any) -> Job:
        """Queues a problem. The same `request_id` gives the same job."""
        return Job.of(self._call("SubmitJob", _requests.submit(problem, request_id, options)))

    def result(self, job: Job | str, *, progress: ProgressArgument = False) -> Solution:
        """Waits until a job is done."""
        return self._follow(job_id(job), Follower(progress))

    def watch(self, job: Job | str) -> Iterator[Progress]:
        """Each iteration from the first, until the job is done. Leaving early lets it go on."""
        follower = Follower()
        for event in self.events(job, omit_solution=True):
            if progress := follower.read(event):
                yield progress

    def events(
        self,
        job: Job | str,
        *,
        after_sequence: int = 0,
        omit_progress: bool = False,
        omit_solution: bool = False,
    ) -> Generator[service_pb2.JobEvent, None, None]:
        """The job's JobEvent messages, restarts included."""
        request = service_pb2.WatchJobRequest(
            id=job_id(job), omit_progress=omit_progress, omit_solution=omit_solution
        )
        tries = Tries(self)
        while True:
            request.after_sequence = after_sequence
            stream = tries.method("WatchJob")(request, metadata=self._metadata)
            try:
                for response in stream:
                    tries.answered()
                    for event in response.events:
                        after_sequence = event.sequence
                        yield event
                return
            except grpc.RpcError as failure:
                time.sleep(tries.pause_after(failure))
            finally:
                stream.cancel()

    def get(self, job: Job | str) -> Job:
        """A job as it is now."""
        request = service_pb2.GetJobRequest(id=job_id(job), omit_solution=True)
        return Job.of(self._call("GetJob", request))

    def cancel(self, job: Job | str) -> Job:
        """Asks a job to stop. `result` then gives its best point."""
        return Job.of(self._call("CancelJob", service_pb2.CancelJobRequest(id=job_id(job))))

    def delete(self, job: Job | str) -> None:
        """Forgets a job that is done."""
        tries = Tries(self)
        try:
            self._call("DeleteJob", service_pb2.DeleteJobRequest(id=job_id(job)), tries)
        except _errors.NotFound:
            if not tries.repeated:  # An earlier try may have deleted it, and lost its answer.
                raise

    def list(self, *, state: str | None = None, limit: int | None = None) -> builtins.list[Job]:
        """Your jobs, newest first."""
        request, jobs = _requests.listing(state), []
        while True:
            page = self._call("ListJobs", request)
            jobs += [Job.of(job) for job in page.jobs]
            request.page_token = page.next_page_token
            if not request.page_token or (limit is not None and len(jobs) >= limit):
                return jobs[:limit]

    def check(self, problem: Source, **options: Any) -> problem_pb2.ProblemSummary:
        """Validates a problem, and says what was understood."""
        return self._call("ValidateProblem", _requests.validate(problem, options)).summary

    def parse(self, problem: Source) -> Problem:
        """A problem file as a Problem, to add to it in Python."""
        request = _requests.validate(problem, {})
        answer = self._call("ValidateProblem", request)
        return Problem.from_message(answer.problem if request.HasField("file") else request.problem)

    def sweep(
        self,
        problem: Source,
        vary: Mapping[Any, ArrayLike],
        *,
        parallel: int = 8,
        warm: bool = True,
        progress: bool | None = None,
        **options: Any,
    ) -> _sweep.Sweep:
        """Solves at every combination of the constants' values, `parallel` jobs at a time.

        A point that fails is a row of the result, and Ctrl-C gives the points solved so far.
        """
        return _sweep.run(self, problem, vary, parallel, warm, progress, options)

    def _call(self, name: str, request: Any, tries: Tries | None = None) -> Any:
        tries = tries or Tries(self)
        while True:
            try:
                answer = tries.method(name)(request, self._call_time, self._metadata)
            except grpc.RpcError as failure:
                time.sleep(tries.pause_after(failure))
            else:
                tries.answered()
                return answer

    def _follow(self, job: str, follower: Follower) -> Solution:
        events = self.events(job, omit_progress=follower.listener is None)
        with contextlib.closing(follower), contextlib.closing(events):
            for event in events:
                follower.read(event)
        if follower.solution is None:
            raise _errors.Error(f"the events of job {job} ended without a result")
        return follower.solution

    def _abandon(self, job: str) -> None:
        """One short try at cancelling, for a caller who is leaving."""
        with contextlib.suppress(grpc.RpcError, _errors.Error):
            Tries(self).method("CancelJob")(service_pb2.CancelJobRequest(id=job), 2, self._metadata)
