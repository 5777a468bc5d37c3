"""Jobs and their progress, as plain data."""

from __future__ import annotations

import dataclasses
import datetime

import numpy as np

from bolza._polynomials import Floats
from bolza._solution import Status
from bolza.v1 import service_pb2, solution_pb2


def _word(enumeration: object, number: int) -> str:
    """STATE_DONE as "done"."""
    value = enumeration.DESCRIPTOR.values_by_number.get(number)  # type: ignore[attr-defined]
    return str(value.name.split("_", 1)[1].lower()) if value else "unknown"


@dataclasses.dataclass(frozen=True)
class Job:
    """A job as it was when the server answered. `state` is "queued", "running" or "done"."""

    id: str
    name: str
    state: str
    status: Status | None
    objective: float | None
    message: str = dataclasses.field(repr=False)
    attempts: int = dataclasses.field(repr=False)
    submit_time: datetime.datetime = dataclasses.field(repr=False)
    proto: service_pb2.Job = dataclasses.field(repr=False, compare=False)

    @classmethod
    def of(cls, job: service_pb2.Job) -> Job:
        return cls(
            id=job.id,
            name=job.name,
            state=_word(service_pb2.Job.State, job.state),
            status=Status.of(job.status) if job.status else None,
            objective=job.objective if job.HasField("objective") else None,
            message=job.message,
            attempts=job.attempts,
            submit_time=job.submit_time.ToDatetime(datetime.timezone.utc),
            proto=job,
        )

    @property
    def done(self) -> bool:
        return self.state == "done"


@dataclasses.dataclass(frozen=True)
class Progress:
    """One iteration. `attempt` rises if the job starts again because its server stopped."""

    iteration: int
    stage: str
    method: str
    objective: float
    infeasibility: float
    optimality_error: float
    step: float
    intervals: int
    seconds: float
    attempt: int
    quantities: dict[str, float] = dataclasses.field(repr=False)
    # With `progress_samples`, from time to time: "t", the states and the controls of each phase.
    trajectory: list[dict[str, Floats]] = dataclasses.field(repr=False, compare=False)

    @classmethod
    def of(cls, progress: solution_pb2.Progress, attempt: int) -> Progress:
        return cls(
            iteration=progress.iteration,
            stage=_word(solution_pb2.Progress.Stage, progress.stage),
            method=progress.method,
            objective=progress.objective,
            infeasibility=progress.infeasibility,
            optimality_error=progress.optimality_error,
            step=progress.step,
            intervals=progress.intervals,
            seconds=progress.seconds,
            attempt=attempt,
            quantities={quantity.name: quantity.value for quantity in progress.quantities},
            trajectory=[
                {"t": np.array(phase.times)}
                | {c.name: np.array(c.values) for c in [*phase.states, *phase.controls]}
                for phase in progress.trajectory
            ],
        )
