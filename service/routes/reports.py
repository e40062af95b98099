from collections.abc import Callable
from functools import partial
from typing import Annotated

from anyio import CapacityLimiter, to_thread
from fastapi import Query, Response
from fastapi.responses import HTMLResponse

from annuitas.reports import CONTENT_POLICY
from service.http.downloads import PRIVATE, XLSX, download, file_response, written
from service.http.problems import ProblemError, problem_responses
from service.http.validation import new_router
from service.jobs import JobService, JobServiceDep
from service.reports.writing import write_page, write_table, write_xlsx
from service.routes.jobs import NOT_FOUND, JobId
from service.runtime.isolation import LARGE_WORK, SMALL_WORK, File
from workers.jobs.records import ACTIVE, JobRecord

router = new_router("Reports")

TableName = Annotated[
    str | None,
    Query(
        max_length=50,
        description="A table, by the name of its sheet in `result.xlsx`. By default, the main one.",
    ),
]
_ERRORS = NOT_FOUND | problem_responses({409: "The job hasn't succeeded, so it has no result."})


@router.get(
    "/jobs/{job_id}/report",
    operation_id="get_job_report",
    response_class=HTMLResponse,
    responses=file_response("The report.", "text/html") | _ERRORS,
)
async def get_job_report(job_id: JobId, jobs: JobServiceDep) -> Response:
    """A job's figures, charts, assumptions and warnings, as one self-contained page that prints well."""
    policy = {"Content-Security-Policy": f"{CONTENT_POLICY}; frame-ancestors 'none'"}
    return HTMLResponse(await _render(write_page, jobs, job_id, LARGE_WORK), headers=PRIVATE | policy)


@router.get(
    "/jobs/{job_id}/result.csv",
    operation_id="get_job_csv",
    response_class=Response,
    responses=file_response("One table in UTF-8, with a header row.", "text/csv") | _ERRORS,
)
async def get_job_csv(job_id: JobId, jobs: JobServiceDep, table: TableName = None) -> Response:
    """One table of a job's result. Numbers lose no digit, and an empty cell stands for `null`."""
    content = await _render(partial(write_table, table), jobs, job_id, SMALL_WORK)
    return download(content, f"{job_id}-{table}.csv" if table else f"{job_id}.csv", "text/csv")


@router.get(
    "/jobs/{job_id}/result.xlsx",
    operation_id="get_job_xlsx",
    response_class=Response,
    responses=file_response("A workbook.", XLSX) | _ERRORS,
)
async def get_job_xlsx(job_id: JobId, jobs: JobServiceDep) -> Response:
    """Every table of a job's result, each on a sheet of its own, and last its provenance."""
    return download(await _render(write_xlsx, jobs, job_id, LARGE_WORK), f"{job_id}.xlsx", XLSX)


async def _render(
    write: Callable[[File, File], str | None], jobs: JobService, job_id: str, limiter: CapacityLimiter
) -> bytes:
    """The job goes to a child process as it was stored, so that the API never parses a large result."""

    def in_child_process(record: JobRecord) -> bytes:
        return written(write, jobs.response(record).body, f"GET /v1/jobs/{job_id}")

    record = await to_thread.run_sync(_succeeded, jobs, job_id)
    return await to_thread.run_sync(in_child_process, record, limiter=limiter)


def _succeeded(jobs: JobService, job_id: str) -> JobRecord:
    record = jobs.find(job_id)
    if record.status == "succeeded":
        return record
    cause = f" {record.error.detail}" if record.error else ""
    headers = {"Retry-After": "1"} if record.status in ACTIVE else None
    raise ProblemError(
        409, f"The job has no result: its status is `{record.status}`.{cause}", headers=headers
    )
