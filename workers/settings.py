"""The settings that the workers and the API share, from `ANNUITAS_…` environment variables."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field
from pydantic_settings import BaseSettings, SettingsConfigDict

from workers.storage.address import read_url


def _check_redis_url(url: str) -> str:
    read_url(url)
    return url


class StoreSettings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="ANNUITAS_",
        env_ignore_empty=True,
        frozen=True,
        allow_inf_nan=False,
        hide_input_in_errors=True,
    )

    redis_url: Annotated[str, AfterValidator(_check_redis_url)] | None = Field(
        default=None, repr=False, description="An outside Redis, in place of the embedded one."
    )
    log_level: Annotated[Literal["debug", "info", "warning", "error"], BeforeValidator(str.lower)] = Field(
        default="info", description="The least that is logged."
    )
    recovery_seconds: float = Field(
        default=12, ge=1, le=3600, description="How long a silent worker process keeps its block."
    )
    shutdown_seconds: float = Field(
        default=10, ge=0.1, le=3600, description="How long a stop waits for requests and blocks under way."
    )
    max_block_seconds: float = Field(
        default=900, ge=1, le=86_400, description="How long one block may run before its job fails."
    )
    heartbeat_file: Path | None = Field(
        default=None, description="A file that workers touch while they can take jobs, for a health check."
    )
    worker_niceness: int = Field(
        default=19, ge=0, le=19, description="How far the workers of `serve` yield the cores to its API."
    )
