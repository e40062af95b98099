from fastapi import Response

from annuitas.studies.capital import CapitalRun
from annuitas.studies.capital_estimate import CapitalEstimate, CapitalEstimateResult
from annuitas.studies.experience import ExperienceResult, ExperienceUpdate
from service.answers import MAY_BE_A_JOB, AsJob, at_once_or_as_job
from service.http.validation import new_router
from service.job_views import Job
from service.jobs import JobServiceDep

router = new_router("Capital")


@router.post("/capital-runs", operation_id="start_capital_run", status_code=202, response_model=Job)
def start_capital_run(run: CapitalRun, jobs: JobServiceDep) -> Response:
    """Find the capital that a portfolio needs under each solvency rule."""
    return jobs.submit(run)


@router.post(
    "/capital-estimates",
    operation_id="estimate_capital",
    response_model=CapitalEstimateResult,
    responses=MAY_BE_A_JOB,
)
async def estimate_capital(estimate: CapitalEstimate, jobs: JobServiceDep, as_job: AsJob = False) -> Response:
    """Estimate the capital under rule R3 at once, to within 3%.

    Work of more than a few seconds becomes a job, which needs a key with the role `run`.
    """
    return await at_once_or_as_job(estimate, jobs, as_job)


@router.post("/experience-updates", operation_id="update_experience")
def update_experience(update: ExperienceUpdate) -> ExperienceResult:
    """Learn the level of mortality from observed deaths."""
    return update.run()
