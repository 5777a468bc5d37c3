"""The asyncio client."""

from __future__ import annotations

import asyncio
import builtins
import contextlib
from collections.abc import AsyncGenerator, AsyncIterator
from typing import Any

import grpc

from bolza import _errors, _requests
from bolza._connection import Connection, Tries
from bolza._jobs import Job, Progress
from bolza._requests import Follower, ProgressArgument, Source, job_id
from bolza._solution import Solution
from bolza.v1 import problem_pb2, service_pb2


class AsyncClient(Connection):
    """The methods of Client as coroutines, for one event loop."""

    _grpc = grpc.aio

    async def __aenter__(self) -> AsyncClient:
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.close()

    async def close(self) -> None:
        """Ends the connection. Jobs go on."""
        link, self._link, self._closed = self._link, None, True
        if link is not None:
            await link.channel.close()

    async def solve(
        self, problem: Source, *, progress: ProgressArgument = False, **options: Any
    ) -> Solution:
        """Submits a problem and waits for its result. Cancelling the task cancels the job."""
        job = await self.submit(problem, **options)
        try:
            return await self._follow(job.id, Follower(progress, options.get("tolerance")))
        except _errors.Unavailable as error:
            raise _errors.Unavailable(f"{error} (the job is {job.id})") from None
        except (Exception, asyncio.CancelledError):
            with contextlib.suppress(grpc.RpcError, _errors.Error):
                request = service_pb2.CancelJobRequest(id=job.id)
                await Tries(self).method("CancelJob")(request, timeout=2, metadata=self._metadata)
            raise

    async def submit(
        self, problem: Source, *, request_id: str | None = None, **options: Any
    ) -> Job:
        """Queues a problem. The same `request_id` gives the same job."""
        return Job.of(await self._call("SubmitJob", _requests.submit(problem, request_id, options)))

    async def result(self, job: Job | str, *, progress: ProgressArgument = False) -> Solution:
        """Waits until a job is done."""
        return await self._follow(job_id(job), Follower(progress))

    async def watch(self, job: Job | str) -> AsyncIterator[Progress]:
        """Each iteration from the first, until the job is done. Leaving early lets it go on."""
        follower = Follower()
        async with contextlib.aclosing(self.events(job, omit_solution=True)) as events:
            async for event in events:
                if progress := follower.read(event):
                    yield progress

    async def events(
        self,
        job: Job | str,
        *,
        after_sequence: int = 0,
        omit_progress: bool = False,
        omit_solution: bool = False,
    ) -> AsyncGenerator[service_pb2.JobEvent, None]:
        """The job's JobEvent messages, restarts included."""
        request = service_pb2.WatchJobRequest(
            id=job_id(job), omit_progress=omit_progress, omit_solution=omit_solution
        )
        tries = Tries(self)
        while True:
            request.after_sequence = after_sequence
            stream = tries.method("WatchJob")(request, metadata=self._metadata)
            try:
                async for response in stream:
                    tries.answered()
                    for event in response.events:
                        after_sequence = event.sequence
                        yield event
                return
            except grpc.RpcError as failure:
                await asyncio.sleep(tries.pause_after(failure))
            finally:
                stream.cancel()

    async def get(self, job: Job | str) -> Job:
        """A job as it is now."""
        request = service_pb2.GetJobRequest(id=job_id(job), omit_solution=True)
        return Job.of(await self._call("GetJob", request))

    async def cancel(self, job: Job | str) -> Job:
        """Asks a job to stop. `result` then gives its best point."""
        return Job.of(await self._call("CancelJob", service_pb2.CancelJobRequest(id=job_id(job))))

    async def delete(self, job: Job | str) -> None:
        """Forgets a job that is done."""
        tries = Tries(self)
        try:
            await self._call("DeleteJob", service_pb2.DeleteJobRequest(id=job_id(job)), tries)
        except _errors.NotFound:
            if not tries.repeated:  # An earlier try may have deleted it, and lost its answer.
                raise

    async def list(
        self, *, state: str | None = None, limit: int | None = None
    ) -> builtins.list[Job]:
        """Your jobs, newest first."""
        request, jobs = _requests.listing(state), []
        while True:
            page = await self._call("ListJobs", request)
            jobs += [Job.of(job) for job in page.jobs]
            request.page_token = page.next_page_token
            if not request.page_token or (limit is not None and len(jobs) >= limit):
                return jobs[:limit]

    async def check(self, problem: Source, **options: Any) -> problem_pb2.ProblemSummary:
        """Validates a problem, and says what was understood."""
        return (await self._call("ValidateProblem", _requests.validate(problem, options))).summary

    async def _call(self, name: str, request: Any, tries: Tries | None = None) -> Any:
        tries = tries or Tries(self)
        while True:
            try:
                method = tries.method(name)
                answer = await method(request, timeout=self._call_time, metadata=self._metadata)
            except grpc.RpcError as failure:
                await asyncio.sleep(tries.pause_after(failure))
            else:
                tries.answered()
                return answer

    async def _follow(self, job: str, follower: Follower) -> Solution:
        events = self.events(job, omit_progress=follower.listener is None)
        with contextlib.closing(follower):
            async with contextlib.aclosing(events):
                async for event in events:
                    follower.read(event)
        if follower.solution is None:
            raise _errors.Error(f"the events of job {job} ended without a result")
        return follower.solution
