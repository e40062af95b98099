"""The API's settings, from `ANNUITAS_…` environment variables."""

from pydantic import Field

from workers.settings import StoreSettings


class Settings(StoreSettings):
    max_job_work: float = Field(
        default=1e14, gt=0, description="The most paths × policies × years in one job."
    )
    max_job_bytes: float = Field(
        default=256e6, gt=0, description="The most that one job's paths may take in Redis."
    )
