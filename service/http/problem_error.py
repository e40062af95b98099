"""The error that refuses a request. It needs no FastAPI, so `annuitas serve` reads its keys without it."""

from collections.abc import Mapping, Sequence
from typing import Literal

from starlette.exceptions import HTTPException

from annuitas.errors import Fault
from workers.storage.diagnosis import RedisCode

# Programs branch on these, so none is ever renamed. The manual lists them.
Code = Literal[
    "bad_request",
    "unauthorized",
    "forbidden",
    "not_found",
    "method_not_allowed",
    "upload_stalled",
    "conflict",
    "idempotency_conflict",
    "too_large",
    "unsupported_media_type",
    "invalid_input",
    "damaged_record",
    "newer_format",
    "busy",
    "rate_limited",
    "too_many_jobs",
    "internal_error",
    "unavailable",
    "not_ready",
    "audit_log_failed",
    RedisCode,
]
_BY_STATUS: dict[int, Code] = {
    401: "unauthorized",
    403: "forbidden",
    404: "not_found",
    405: "method_not_allowed",
    408: "upload_stalled",
    409: "conflict",
    413: "too_large",
    415: "unsupported_media_type",
    422: "invalid_input",
    429: "busy",
    500: "internal_error",
    503: "unavailable",
    507: "disk_full",
}


class ProblemError(HTTPException):
    """Raise this to refuse a request. Its `code` is the status's usual one, unless another is given."""

    def __init__(
        self,
        status: int,
        detail: str,
        faults: Sequence[Fault] = (),
        headers: Mapping[str, str] | None = None,
        code: Code | None = None,
    ) -> None:
        super().__init__(status, detail, headers)
        self.faults = faults
        self.code: Code = code or _BY_STATUS.get(status, "bad_request")
