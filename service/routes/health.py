from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client.exposition import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from pydantic import Field

from annuitas.common.frozen import Frozen
from service.http.metrics import Metrics
from service.http.problems import ProblemError, problem_responses
from service.resources import ResourcesDep

router = APIRouter(tags=["Operations"])


class Health(Frozen):
    status: str = Field(default="ok", description="Always `ok`: anything else is a problem response.")


@router.get("/healthz", operation_id="check_health")
async def check_health() -> Health:
    """Answers while this API process does."""
    return Health()


@router.get(
    "/readyz",
    operation_id="check_readiness",
    responses=problem_responses({503: "Redis or the workers are unavailable, or the kernels are compiling."}),
)
def check_readiness(request: Request, resources: ResourcesDep) -> Health:
    """Answers 200 once Redis and a worker do, and the kernels are loaded. Quotes are answered before that."""
    if not resources.jobs.live_processes():
        raise ProblemError(503, "No worker is ready yet.", headers={"Retry-After": "1"})
    if not request.app.state.kernels_loaded.is_set():
        raise ProblemError(503, "The kernels aren't loaded yet.", headers={"Retry-After": "1"})
    return Health()


@router.get("/metrics", operation_id="get_metrics", response_class=PlainTextResponse)
def get_metrics(request: Request, resources: ResourcesDep) -> Response:
    """Latency by route, queue depth, jobs by status and live workers, for Prometheus."""
    metrics = Metrics(request.app.state.latencies, resources.jobs, resources.long_polls.waiting)
    return Response(generate_latest(metrics), media_type=CONTENT_TYPE_PLAIN_0_0_4)
