from typing import Annotated

from fastapi import Path, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import Field

from annuitas.common.frozen import Frozen
from service.http.problems import ProblemError, problem_responses
from service.http.stored import NextCursor, NumberCursor, PageSize
from service.http.validation import new_router
from service.job_views import Job, JobSummary, summary
from service.jobs import JobServiceDep
from service.resources import ResourcesDep
from workers.jobs.records import ACTIVE, STATUSES, Status

router = new_router("Jobs")

JobId = Annotated[str, Path(description="The job's id.")]
Wait = Annotated[float, Query(ge=0, le=300, description="Seconds to wait for the job to end.")]
WithStatus = Annotated[Status | None, Query(description="Only the jobs that have this status.")]
NOT_FOUND = problem_responses({404: "There is no such job, or it is another key's."})


class JobPage(Frozen):
    """Jobs without their results, the newest first."""

    items: list[JobSummary] = Field(description="This page's jobs.")
    next_cursor: NextCursor


@router.get("/jobs", operation_id="list_jobs")
def list_jobs(
    jobs: JobServiceDep, status: WithStatus = None, limit: PageSize = 100, cursor: NumberCursor = None
) -> JobPage:
    """Your jobs, the newest first. An admin sees those of every key."""
    statuses = (status,) if status else STATUSES
    records, next_cursor = jobs.machine.records.page(statuses, jobs.caller.owner_filter, limit, cursor)
    return JobPage(items=list(map(summary, records)), next_cursor=next_cursor)


@router.get(
    "/jobs/{job_id}",
    operation_id="get_job",
    response_model=Job,
    responses=NOT_FOUND | problem_responses({429: "Too many requests are waiting for jobs."}),
)
async def get_job(
    job_id: JobId, jobs: JobServiceDep, resources: ResourcesDep, request: Request, wait: Wait = 0
) -> Response:
    """A job's status, and its result once it has one. Until it ends, `Retry-After` says when to ask again."""
    if wait and (await run_in_threadpool(jobs.find, job_id)).status in ACTIVE:
        await resources.long_polls.wait(job_id, wait, request)
    return await run_in_threadpool(lambda: jobs.response(jobs.find(job_id)))


@router.post(
    "/jobs/{job_id}/cancel",
    operation_id="cancel_job",
    response_model=Job,
    responses=NOT_FOUND | problem_responses({409: "The job has succeeded or failed already."}),
)
def cancel_job(job_id: JobId, jobs: JobServiceDep) -> Response:
    """Stop a job, which frees its workers within seconds. Cancelling it again changes nothing."""
    jobs.machine.cancel(jobs.find(job_id).id)
    record = jobs.find(job_id)
    if record.status != "cancelled":
        raise ProblemError(409, f"The job has {record.status} already, so it can't be cancelled.")
    return jobs.response(record)


@router.delete("/jobs/{job_id}", operation_id="delete_job", status_code=204, responses=NOT_FOUND)
def delete_job(job_id: JobId, jobs: JobServiceDep) -> None:
    """Delete a job with its request and result. One that hasn't ended is stopped first."""
    jobs.delete(job_id)
