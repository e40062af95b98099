from typing import TYPE_CHECKING, Annotated, Any, Union

from fastapi import Body, Response
from pydantic import Discriminator, Field

from annuitas.common.frozen import Notice
from annuitas.mortality import Mortality
from annuitas.studies import all_studies
from annuitas.studies.comparison import ModelComparison
from annuitas.studies.conversion import MortalityConversion, MortalityConversionResult
from annuitas.studies.projection import Projection, ProjectionResult
from annuitas.study import Study
from service.http.stored import Collection, Stored, add_stored_routes, json_response
from service.http.validation import new_router
from service.job_views import Job
from service.jobs import JobServiceDep

if TYPE_CHECKING:
    AnyFit = Study[Any]
else:
    _FITS = tuple(study for study in all_studies() if study.kind == "mortality-fit")
    AnyFit = Annotated[Union[_FITS], Discriminator("type")]  # noqa: UP007

router = new_router("Mortality")


@router.post("/mortality-conversions", operation_id="convert_mortality")
async def convert_mortality(conversion: MortalityConversion) -> MortalityConversionResult:
    """Turn a Le Bras model into the frailty model with the same survival, or the other way."""
    return conversion.run()


@router.post("/mortality-fits", operation_id="start_mortality_fit", status_code=202, response_model=Job)
def start_mortality_fit(fit: Annotated[AnyFit, Body()], jobs: JobServiceDep) -> Response:
    """Fit a mortality model. The result's `model` goes wherever a mortality does."""
    return jobs.submit(fit)


@router.post("/model-comparisons", operation_id="start_model_comparison", status_code=202, response_model=Job)
def start_model_comparison(comparison: ModelComparison, jobs: JobServiceDep) -> Response:
    """Fit several mortality models to the same cells, rank them, and value an annuity under each."""
    return jobs.submit(comparison)


class StoredModel(Stored):
    """A fitted mortality model. It is kept until it is deleted, whatever becomes of its job."""

    type: str = Field(description="The kind of model, such as `lee_carter`.")
    warnings: list[Notice] = Field(description="The warnings of its fit.")


add_stored_routes(router, Collection("mortality model", "mdl", StoredModel, Mortality))


@router.post("/projections", operation_id="project_mortality", response_model=ProjectionResult)
def project_mortality(projection: Projection) -> Response:
    """Give a mortality's future rates, their intervals, and cohort life tables."""
    return json_response(projection.run())
