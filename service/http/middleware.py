"""Authenticates every request, limits its body, gives it an id, and times and logs it.

Every quote passes through here, so it is plain ASGI, and reads the headers once.
"""

import itertools
import logging
import re
import secrets
from time import perf_counter

from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from service.http.auth import CALLER, UPLOADS, ApiKeys, local_user, role_needed
from service.http.metrics import Latencies
from service.http.problems import ProblemError, problem_response
from service.settings import Settings
from workers.logs import request_id

_REQUEST_ID = re.compile(rb"[\w.-]{1,64}")
_JOB_ID = re.compile(r"job_[0-9a-f]{24}")
_METHODS = frozenset(("GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"))
# These are called constantly, so the metrics count their successes and the log leaves them out.
_QUIET = frozenset(("/v1/quotes", "/healthz", "/readyz", "/metrics"))
_CLIENT_CLOSED_REQUEST = 499

log = logging.getLogger(__name__)


class RequestMiddleware:
    def __init__(self, app: ASGIApp, settings: Settings, latencies: Latencies) -> None:
        self.app, self.latencies = app, latencies
        self.keys = ApiKeys(settings.api_keys) or None
        self.origins = frozenset(origin.encode() for origin in settings.cors_origins)
        self.max_body = settings.max_body_bytes
        self.quiet = frozenset() if settings.log_level == "debug" else _QUIET
        self._ids = map(f"req_{secrets.token_hex(6)}_%x".encode().__mod__, itertools.count(1))

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self.app(scope, receive, send)
            return
        started, status, headers = perf_counter(), 0, dict(scope["headers"])
        identity = headers.get(b"x-request-id")
        if not identity or not _REQUEST_ID.fullmatch(identity):
            identity = next(self._ids)
        request_id.set(identity.decode())

        async def answer(message: Message) -> None:
            nonlocal status
            if not status:
                status = message["status"]
                message["headers"] = [*message.get("headers", ()), (b"x-request-id", identity)]
            await send(message)

        try:
            self._authenticate(scope, headers)
            await self.app(scope, self._limit_body(scope, headers, receive), answer)
        except ProblemError as refusal:
            await problem_response(refusal)(scope, receive, answer)
        except ClientDisconnect:
            status = _CLIENT_CLOSED_REQUEST
        except Exception:
            log.exception("A request met an internal error.")
            if not status:
                detail = f"The service met an internal error. Its log holds it, under {identity.decode()}."
                await problem_response(ProblemError(500, detail))(scope, receive, answer)
        self._record(scope, status, perf_counter() - started)

    def _authenticate(self, scope: Scope, headers: dict[bytes, bytes]) -> None:
        if self.keys is None:
            scope[CALLER] = local_user(headers.get(b"host", b""), headers.get(b"origin"), self.origins)
        elif role := role_needed(scope["method"], scope["path"]):
            scope[CALLER] = caller = self.keys.identify(headers.get(b"authorization", b""))
            caller.require(role)

    def _limit_body(self, scope: Scope, headers: dict[bytes, bytes], receive: Receive) -> Receive:
        """The server enforces a stated Content-Length, so only a chunked body is counted as it arrives."""
        if scope["path"] in UPLOADS:
            return receive
        size = int(headers.get(b"content-length", 0))
        if size > self.max_body:
            raise self._too_large()
        if b"transfer-encoding" not in headers:
            return receive

        async def counting() -> Message:
            nonlocal size
            message = await receive()
            size += len(message.get("body", b""))
            if size > self.max_body:
                raise self._too_large()
            return message

        return counting

    def _too_large(self) -> ProblemError:
        return ProblemError(
            413,
            f"The body is over the {self.max_body:,} bytes that ANNUITAS_MAX_BODY_BYTES allows. Upload a "
            "large portfolio as a file, and send its id.",
        )

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        """By the route's pattern: the path and the query may hold the caller's data."""
        route = getattr(scope.get("route"), "path", "other")
        method = scope["method"] if scope["method"] in _METHODS else "other"
        self.latencies.add(method, route, status, seconds)
        if route in self.quiet and (status == 200 or route == "/readyz"):
            return
        job_id = scope.get("path_params", {}).get("job_id", "")
        fields = {
            "method": method,
            "route": route,
            "status": status,
            "milliseconds": round(1000 * seconds, 1),
            "caller": (CALLER in scope and scope[CALLER].name) or None,
            "job_id": job_id if _JOB_ID.fullmatch(job_id) else None,
        }
        log.info("A request was answered.", extra=fields)
