from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import PlainTextResponse
from prometheus_client.exposition import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from pydantic import Field
from redis import RedisError

from annuitas.common.frozen import Frozen
from service.http.metrics import Metrics
from service.http.problems import ProblemError, problem_responses
from service.resources import ResourcesDep
from workers.storage.diagnosis import diagnose, require_fit

router = APIRouter(tags=["Operations"])


class Health(Frozen):
    status: str = Field(default="ok", description="Always `ok`: anything else is a problem response.")


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz", operation_id="check_health")
async def check_health() -> Health:
    """Answers while this API process does."""
    return Health()


@router.head("/readyz", include_in_schema=False)
@router.get(
    "/readyz",
    operation_id="check_readiness",
    responses=problem_responses({503: "Redis or the workers are unavailable, or the kernels are compiling."}),
)
def check_readiness(request: Request, resources: ResourcesDep) -> Health:
    """Answers 200 while jobs can run and the kernels are loaded. Quotes are answered before that."""
    try:
        require_fit(resources.redis)
        workers = resources.jobs.live_processes()
    except RedisError as error:
        code, detail = diagnose(error)
        raise ProblemError(503, detail, headers={"Retry-After": "5"}, code=code) from None
    if not workers or not request.app.state.kernels_loaded.is_set():
        detail = "The kernels aren't loaded yet." if workers else "No worker is ready to take a job."
        raise ProblemError(503, detail, headers={"Retry-After": "1"}, code="not_ready")
    return Health()


@router.get("/metrics", operation_id="get_metrics", response_class=PlainTextResponse)
async def get_metrics(request: Request, resources: ResourcesDep) -> Response:
    """Latency by route, queue depth, jobs by status and live workers, for Prometheus."""
    metrics = Metrics(request.app.state.latencies, resources.jobs, resources.long_polls.waiting.total)
    return Response(await run_in_threadpool(generate_latest, metrics), media_type=CONTENT_TYPE_PLAIN_0_0_4)
