"""The API's settings, from `ANNUITAS_…` environment variables."""

from typing import Annotated

from pydantic import AfterValidator, Field

from annuitas.readers.limits import MOST_BYTES
from service.http.auth import ApiKeys
from workers.settings import StoreSettings


def _check_keys(keys: str) -> str:
    ApiKeys(keys)
    return keys


class Settings(StoreSettings):
    api_keys: Annotated[str, AfterValidator(_check_keys)] = Field(
        default="", repr=False, description="Keys as `name:role:key`, with commas between them."
    )
    retention_days: float = Field(
        default=30, gt=0, le=36_500, description="How long a job is kept once it has ended."
    )
    max_body_bytes: int = Field(
        default=32_000_000, ge=1, description="The largest request body, other than an upload."
    )
    max_upload_bytes: int = Field(default=MOST_BYTES, ge=1, le=MOST_BYTES, description="The largest upload.")
    max_json_depth: int = Field(
        default=32, ge=1, le=150, description="How deeply a request's objects and lists may nest."
    )
    max_groups: int = Field(default=100_000, ge=1, description="The most groups in an inline portfolio.")
    max_job_work: float = Field(
        default=1e14, gt=0, description="The most paths × policies × years in one job."
    )
    max_job_bytes: float = Field(
        default=256e6, gt=0, description="The most that one job's paths may take in Redis."
    )
    max_queued_jobs: int = Field(
        default=100, ge=1, description="The most jobs that one key may have queued or running."
    )
    max_long_polls: int = Field(
        default=200, ge=1, description="The most requests that may wait for jobs at once, in one API process."
    )
    max_redis_bytes: int = Field(
        default=0, ge=0, description="The most memory that the embedded Redis may use. 0 sets no limit."
    )
