"""The error that refuses a request. It needs no FastAPI, so `annuitas serve` reads its keys without it."""

from collections.abc import Mapping, Sequence

from starlette.exceptions import HTTPException

from annuitas.errors import Fault


class ProblemError(HTTPException):
    """Raise this to refuse a request."""

    def __init__(
        self, status: int, detail: str, faults: Sequence[Fault] = (), headers: Mapping[str, str] | None = None
    ) -> None:
        super().__init__(status, detail, headers)
        self.faults = faults
