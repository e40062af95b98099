from pydantic import Field

from annuitas.frozen import Frozen
from service.problems import ProblemError
from service.resources import Shared
from service.routing import new_router
from workers.heartbeat import live_processes

router = new_router("Operations", prefix="")


class Health(Frozen):
    status: str = Field(default="ok", description="Always `ok`: anything else is a problem response.")


@router.get("/healthz", operation_id="check_health")
async def check_health() -> Health:
    """Answers while this API process does."""
    return Health()


@router.get("/readyz", operation_id="check_readiness")
def check_readiness(resources: Shared) -> Health:
    """Answers 200 once Redis and a worker do."""
    if not live_processes(resources.redis):
        raise ProblemError(503, "No worker is ready yet.", headers={"Retry-After": "1"})
    return Health()
