from typing import TYPE_CHECKING, Annotated, Any, Union

from fastapi import Body, Response
from pydantic import Discriminator

from annuitas.studies import all_studies
from annuitas.study import Study
from service.http.validation import new_router
from service.jobs import Job, JobServiceDep

if TYPE_CHECKING:
    AnyFit = Study[Any]
else:
    _FITS = tuple(study for study in all_studies() if study.kind == "mortality-fit")
    AnyFit = Annotated[Union[_FITS], Discriminator("type")]  # noqa: UP007

router = new_router("Mortality")


@router.post("/mortality-fits", operation_id="start_mortality_fit", status_code=202, response_model=Job)
def start_mortality_fit(fit: Annotated[AnyFit, Body()], jobs: JobServiceDep) -> Response:
    """Fit a mortality model. The result's `model` goes wherever a mortality does."""
    return jobs.submit(fit)
