from fastapi import Response

from annuitas.studies.capital import CapitalRun
from annuitas.studies.capital_estimate import CapitalEstimate, CapitalEstimateResult
from annuitas.studies.experience import ExperienceResult, ExperienceUpdate
from service.http.validation import new_router
from service.job_views import Job
from service.jobs import JobServiceDep

router = new_router("Capital")


@router.post("/capital-runs", operation_id="start_capital_run", status_code=202, response_model=Job)
def start_capital_run(run: CapitalRun, jobs: JobServiceDep) -> Response:
    """Find the capital that a portfolio needs under each solvency rule."""
    return jobs.submit(run)


@router.post("/capital-estimates", operation_id="estimate_capital")
def estimate_capital(estimate: CapitalEstimate) -> CapitalEstimateResult:
    """Estimate the capital under rule R3 at once, with no simulation."""
    return estimate.run()


@router.post("/experience-updates", operation_id="update_experience")
def update_experience(update: ExperienceUpdate) -> ExperienceResult:
    """Learn the level of mortality from observed deaths."""
    return update.run()
