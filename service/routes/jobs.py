import time
from typing import Annotated

from fastapi import Query, Response
from fastapi.concurrency import run_in_threadpool
from pydantic_core import to_json

from service.jobs import Desk, Job
from service.problems import problem_responses
from service.resources import Shared
from service.routing import new_router
from workers.jobs import ACTIVE, Keys

router = new_router("Jobs")

Wait = Annotated[float, Query(ge=0, le=300, description="Seconds to wait for the job to end.")]


@router.get(
    "/jobs/{job_id}",
    operation_id="get_job",
    response_model=Job,
    responses=problem_responses({404: "No such job."}),
)
async def get_job(job_id: str, desk: Desk, resources: Shared, wait: Wait = 0) -> Response:
    """A job's status, and its result once it has one."""
    job, deadline = await run_in_threadpool(desk.view, job_id), time.monotonic() + wait
    if wait and job["status"] in ACTIVE:
        while (left := deadline - time.monotonic()) > 0:
            if await resources.async_redis.xread(
                {Keys.of(job_id).ended: 0}, block=1 + int(1000 * min(left, 0.5))
            ):
                break
        job = await run_in_threadpool(desk.view, job_id)
    return Response(to_json(job), media_type="application/json")
