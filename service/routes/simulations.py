from fastapi import Response

from annuitas.studies.present_value import Simulation
from service.http.validation import new_router
from service.job_views import Job
from service.jobs import JobServiceDep

router = new_router("Simulations")


@router.post("/simulations", operation_id="start_simulation", status_code=202, response_model=Job)
def start_simulation(simulation: Simulation, jobs: JobServiceDep) -> Response:
    """Find the distribution of a portfolio's present value."""
    return jobs.submit(simulation)
