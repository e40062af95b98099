from fastapi import Response

from annuitas.funds.model_risk_results import ModelRiskResult
from annuitas.studies.fund import FundProjection
from annuitas.studies.model_risk import ModelRisk
from service.answers import MAY_BE_A_JOB, AsJob, at_once_or_as_job
from service.http.validation import new_router
from service.job_views import Job
from service.jobs import JobServiceDep

router = new_router("Funds and model risk")


@router.post("/fund-projections", operation_id="start_fund_projection", status_code=202, response_model=Job)
def start_fund_projection(projection: FundProjection, jobs: JobServiceDep) -> Response:
    """Project the fund that takes a portfolio's premiums and pays its benefits, to the last age."""
    return jobs.submit(projection)


@router.post(
    "/model-risk", operation_id="measure_model_risk", response_model=ModelRiskResult, responses=MAY_BE_A_JOB
)
async def measure_model_risk(request: ModelRisk, jobs: JobServiceDep, as_job: AsJob = False) -> Response:
    """Split a portfolio's variance between the choice of mortality, interest and chance, in closed form.

    Work of more than a few seconds becomes a job, which needs a key with the role `run`.
    """
    return await at_once_or_as_job(request, jobs, as_job)
