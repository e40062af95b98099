"""A job as its caller sees it, and how a route starts one."""

import json
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Annotated, Any, Union

from fastapi import Depends, Response
from pydantic import Field
from pydantic_core import to_json

from annuitas.errors import Fault, InputError
from annuitas.frozen import Frozen
from annuitas.studies.kinds import result_types
from annuitas.studies.study import Result, Study, Workload
from service.access import Caller
from service.problems import ProblemError
from service.resources import Calling, Resources, Shared
from workers.jobs import Status

if TYPE_CHECKING:
    AnyResult = Result
else:
    AnyResult = Union[result_types()]  # noqa: UP007

_SHOWN = (
    "kind",
    "status",
    "owner",
    "seed",
    "done",
    "wanted",
    "created_at",
    "started_at",
    "ended_at",
    "result",
    "error",
)


class JobError(Frozen):
    """Why a job failed."""

    detail: str = Field(description="The cause.")
    errors: list[Fault] = Field(description="The fields at fault, where the input was.")


class Job(Frozen):
    """A study that the workers run."""

    id: str = Field(description="The job's id.")
    kind: str = Field(description="The kind of study, such as `capital-run`.")
    status: Status = Field(description="Where the job stands.")
    progress: float = Field(description="The share of its blocks that are done, from 0 to 1.")
    seed: int | None = Field(description="The seed of its random draws, if it has any.")
    created_at: datetime = Field(description="When it was accepted.")
    started_at: datetime | None = Field(description="When a worker first took it up.")
    ended_at: datetime | None = Field(description="When it succeeded, failed or was cancelled.")
    result: AnyResult | None = Field(description="The study's result, once it has succeeded.")
    error: JobError | None = Field(description="Why it failed, if it did.")


class JobDesk:
    """One caller's dealings with jobs. Its methods wait for Redis, so call them from a thread."""

    def __init__(self, resources: Resources, caller: Caller) -> None:
        self.jobs, self.settings, self.caller = resources.jobs, resources.settings, caller

    def submit(self, study: Study[Any]) -> Response:
        workload = study.check()
        self._check_size(workload)
        job_id = self.jobs.submit(study, workload, self.caller.name)
        return Response(
            to_json(self.view(job_id)), 202, {"Location": f"/v1/jobs/{job_id}"}, "application/json"
        )

    def view(self, job_id: str) -> dict[str, Any]:
        """A `Job`, with its result as it was stored."""
        record = self.jobs.read(job_id, *_SHOWN)
        if record["status"] is None or not self.caller.may_see(record["owner"] or ""):
            raise ProblemError(404, "There is no such job.")
        done = int(record["done"] or 0) / (int(record["wanted"] or 0) + 1)
        return {
            "id": job_id,
            "kind": record["kind"],
            "status": record["status"],
            "progress": 1.0 if record["status"] == "succeeded" else done,
            **{name: _moment(record[name]) for name in ("created_at", "started_at", "ended_at")},
            **{name: json.loads(record[name] or "null") for name in ("seed", "result", "error")},
        }

    def _check_size(self, workload: Workload) -> None:
        for amount, limit, what, setting in (
            (workload.work, self.settings.max_job_work, "paths × policies × years", "ANNUITAS_MAX_JOB_WORK"),
            (
                workload.stored_bytes,
                self.settings.max_job_bytes,
                "bytes of stored paths",
                "ANNUITAS_MAX_JOB_BYTES",
            ),
        ):
            if amount > limit:
                raise InputError(
                    f"This job comes to {amount:.3g} {what}, and {setting} allows {limit:.3g}. Ask for fewer "
                    "paths, or fewer valuation times.",
                    "paths",
                )


def _moment(seconds: str | None) -> datetime | None:
    return datetime.fromtimestamp(float(seconds), UTC) if seconds else None


async def _desk(resources: Shared, caller: Calling) -> JobDesk:
    return JobDesk(resources, caller)


Desk = Annotated[JobDesk, Depends(_desk)]
