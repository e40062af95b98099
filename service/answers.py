"""Answers a study of a portfolio at once, or with a job if it is long."""

from collections.abc import Callable
from operator import attrgetter
from typing import Annotated, Any, TypeVar

from anyio import CapacityLimiter, to_thread
from fastapi import Query, Response

from annuitas.portfolio import AnyPortfolio
from annuitas.study import Study
from service.http.stored import json_response
from service.job_views import Job
from service.jobs import JobService
from service.runtime.isolation import LARGE_WORK

_MANY_ROWS = 250_000
_MOST_SECONDS_TO_OPEN = 3

Asked = TypeVar("Asked", bound=Study[Any])
AsJob = Annotated[bool, Query(description="Answer 202 with a job, however little the work is.")]
MAY_BE_A_JOB: dict[int | str, dict[str, Any]] = {
    202: {"model": Job, "description": "The study is a job, which `Location` names."}
}


async def at_once_or_as_job(
    study: Asked, jobs: JobService, as_job: bool, is_long: Callable[[Asked], bool] = attrgetter("is_long")
) -> Response:
    def answer() -> Response:
        jobs.require_client()
        return jobs.submit(study) if as_job or takes_long(study, is_long) else json_response(study.run())

    return await limited(answer, study.portfolio)  # type: ignore[attr-defined]


def takes_long(study: Asked, is_long: Callable[[Asked], bool]) -> bool:
    """`is_long` may open the book, which may itself take long."""
    return study.seconds_to_check > _MOST_SECONDS_TO_OPEN or is_long(study)


async def limited(
    answer: Callable[[], Response], portfolio: AnyPortfolio, usual_limiter: CapacityLimiter | None = None
) -> Response:
    """Answers in a thread. Large portfolios are queued, which bounds the memory that they take together."""
    rows = await to_thread.run_sync(lambda: portfolio.table.rows)
    return await to_thread.run_sync(answer, limiter=LARGE_WORK if rows > _MANY_ROWS else usual_limiter)
