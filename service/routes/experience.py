from fastapi import Response

from annuitas.studies.experience_study import ExperienceStudy
from service.http.validation import new_router
from service.job_views import Job
from service.jobs import JobServiceDep

router = new_router("Experience")


@router.post(
    "/experience-studies", operation_id="start_experience_study", status_code=202, response_model=Job
)
def start_experience_study(study: ExperienceStudy, jobs: JobServiceDep) -> Response:
    """Compare your own deaths with a mortality, and fit a basis to them."""
    return jobs.submit(study)
