"""A job as its caller sees it."""

from datetime import datetime
from operator import not_
from typing import TYPE_CHECKING, Any, Union

from pydantic import Field

from annuitas.common.frozen import Frozen
from annuitas.studies import all_studies, result_type
from annuitas.study import Result
from workers.jobs.records import Documents, JobError, JobRecord, Status

if TYPE_CHECKING:
    AnyResult = Result
else:
    AnyResult = Union[tuple(map(result_type, all_studies()))]  # noqa: UP007


class JobSummary(Frozen):
    """Where a job stands."""

    id: str = Field(description="The job's id.")
    kind: str = Field(description="The kind of study, such as `capital-run`.")
    description: str | None = Field(
        default=None,
        exclude_if=not_,
        description="Tells it from others, for a person to read: its title, the uploaded file's name, the "
        "basis and the valuation date, where it has them. A basis with no name goes by its digest.",
    )
    status: Status = Field(description="Where the job stands.")
    progress: float = Field(
        description="The share that is done of the most blocks that it may need, from 0 to 1. It never falls."
    )
    seconds_left: float | None = Field(
        default=None,
        description="About how long the blocks that it wants so far will take, at the pace of the latest. It "
        "rises if `target_error` asks for more. `null` until a block is done, and once the job has ended.",
    )
    seed: int | None = Field(description="The seed of its random draws, if it has any.")
    created_at: datetime = Field(description="When it was accepted.")
    started_at: datetime | None = Field(description="When a worker first took it up.")
    ended_at: datetime | None = Field(description="When it succeeded, failed or was cancelled.")
    expires_at: datetime | None = Field(description="When it will be deleted, once it has ended.")
    error: JobError | None = Field(description="Why it failed, if it did.")


class Provenance(Frozen):
    """What it takes to run a job again."""

    version: str = Field(description="The release of Annuitas that ran the job.")
    build: str = Field(
        description="The release, and a digest of its code and numerical libraries. The same request gives "
        "the same digits under the same build."
    )
    seed: int | None = Field(description="The seed of its random draws, if it has any.")
    file_name: str | None = Field(
        default=None,
        exclude_if=not_,
        description="The name of the uploaded file of policies or records, if its upload gave one.",
    )
    request: dict[str, Any] = Field(
        description="The request with its seed, its defaults, and what its references named written out. An "
        "uploaded portfolio keeps its id, which follows from its content. Post it to the same route."
    )


class Job(JobSummary):
    """A study that the workers run."""

    result: AnyResult | None = Field(description="The study's result, once it has succeeded.")
    provenance: Provenance | None = Field(description="How the result came about, once the job has ended.")


def summary(record: JobRecord) -> JobSummary:
    return JobSummary(**{field: getattr(record, field) for field in JobSummary.model_fields})


def job_json(record: JobRecord, documents: Documents | None) -> bytes:
    """A `Job`. Its result and request are sent as they were stored, however large, without being parsed."""
    result = provenance = b"null"
    if documents:
        origin = Provenance(
            version=record.version,
            build=record.build,
            seed=record.seed,
            file_name=record.file_name,
            request={},
        )
        provenance = _with_members(origin.model_dump_json(exclude={"request"}), request=documents.request)
        result = documents.result
    return _with_members(summary(record).model_dump_json(), result=result, provenance=provenance)


def _with_members(json_object: str, **members: bytes) -> bytes:
    added = (b',"%s":%s' % (name.encode(), value) for name, value in members.items())
    return b"".join([json_object.removesuffix("}").encode(), *added, b"}"])
