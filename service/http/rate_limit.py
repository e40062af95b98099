"""ANNUITAS_MAX_REQUESTS_PER_SECOND. Without that setting, this is no part of the app."""

import math
import time

from starlette.types import ASGIApp, Receive, Scope, Send

from service.http.auth import caller_of, role_needed
from service.http.counters import Counters
from service.http.problem_error import ProblemError


class RateLimit:
    """Each request books the next free moment of its key's name. A second's worth may be booked ahead."""

    def __init__(self, app: ASGIApp, rate: float, counters: Counters) -> None:
        self.app, self.rate, self.counters = app, rate, counters
        self.burst_seconds = max(0, 1 - 1 / rate)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if (
            scope["type"] == "http"
            and role_needed(scope["method"], scope["path"])
            and scope["path"] != "/metrics"
        ):
            self._book(caller_of(scope).name)
        await self.app(scope, receive, send)

    def _book(self, name: str) -> None:
        free_at = self.counters.row(f"rate {name}")
        with self.counters.locked():
            now = time.monotonic()
            if (wait := free_at[0] - self.burst_seconds - now) <= 0:
                free_at[0] = max(free_at[0], now) + 1 / self.rate
                return
        raise ProblemError(
            429,
            f"ANNUITAS_MAX_REQUESTS_PER_SECOND allows a key {self.rate:g} requests a second. Slow down.",
            headers={"Retry-After": str(math.ceil(wait))},
            code="rate_limited",
        )
