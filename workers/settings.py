"""What the workers and the API are both told, through `ANNUITAS_…` environment variables."""

from pydantic import Field
from pydantic_settings import BaseSettings, SettingsConfigDict


class StoreSettings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="ANNUITAS_", env_ignore_empty=True, frozen=True)

    redis_url: str | None = Field(
        default=None, repr=False, description="An outside Redis, in place of the embedded one."
    )
