from fastapi import Response

from annuitas.studies.projection import Projection, ProjectionResult
from service.http.validation import new_router

router = new_router("Mortality")


@router.post("/projections", operation_id="project_mortality", response_model=ProjectionResult)
def project_mortality(projection: Projection) -> Response:
    """Give a mortality's future rates, their intervals, and cohort life tables."""
    # FastAPI would write the JSON on the event loop.
    return Response(projection.run().model_dump_json(), media_type="application/json")
