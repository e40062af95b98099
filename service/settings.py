"""The API's settings, from `ANNUITAS_…` environment variables."""

import re
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo
from pydantic_settings import NoDecode

from annuitas.readers.limits import MOST_BYTES
from service.http.auth import ApiKeys
from workers.settings import StoreSettings


def _check_keys(keys: str) -> str:
    ApiKeys(keys)
    return keys


def _split(value: object) -> object:
    return [part.strip() for part in value.split(",") if part.strip()] if isinstance(value, str) else value


def _check_origins(origins: tuple[str, ...], info: ValidationInfo) -> tuple[str, ...]:
    """They are returned as a browser writes them."""
    origins = tuple(
        re.sub(r"^(http://.*):80$|^(https://.*):443$", r"\1\2", each.lower().rstrip("/")) for each in origins
    )
    if not all(re.fullmatch(r"\*|[a-z][a-z0-9+.-]*://[^/*\s]+", each, re.ASCII) for each in origins):
        raise ValueError(
            "Give origins such as https://shop.example, with no path and commas between them, or *."
        )
    if "*" in origins and not info.data.get("api_keys", True):
        raise ValueError("With no keys, * would let any web page read every policy. Set ANNUITAS_API_KEYS.")
    return origins


def _check_root_path(path: str) -> str:
    if not re.fullmatch(r"(/[\w~-][\w.~-]*)*", path := path.rstrip("/"), re.ASCII):
        raise ValueError("Give a path such as /annuitas, of letters, digits, dots, hyphens and underscores.")
    if re.match(r"/(v1|static|docs|healthz|readyz|metrics)(/|$)", path):
        raise ValueError("It must not begin as one of the service's own routes does.")
    return path


class Settings(StoreSettings):
    api_keys: Annotated[str, AfterValidator(_check_keys)] = Field(
        default="", repr=False, description="Keys as `name:role:key`, with commas between them."
    )
    cors_origins: Annotated[
        tuple[str, ...], NoDecode, BeforeValidator(_split), AfterValidator(_check_origins)
    ] = Field(
        default=(), description="The origins whose web pages may call the API, with commas between them."
    )
    root_path: Annotated[str, AfterValidator(_check_root_path)] = Field(
        default="", description="The path under which a proxy publishes the service."
    )
    keep_alive_seconds: float = Field(
        default=75, gt=0, le=86_400, description="How long an idle connection stays open."
    )
    audit_log: Path | None = Field(
        default=None, description="A file that records each quote, published basis and deletion."
    )
    max_requests_per_second: float = Field(
        default=0, ge=0, description="The most requests a second for each key. 0 sets no limit."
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
        default=200, ge=1, description="The most requests that may wait for jobs at once."
    )
    max_redis_bytes: int = Field(
        default=0, ge=0, description="The most memory that the embedded Redis may use. 0 sets no limit."
    )
    min_free_disk_bytes: int | None = Field(
        default=None,
        ge=0,
        description="The embedded Redis stores nothing new once its disk has less free. By default 256 MB, "
        "or a twentieth of a small disk.",
    )
