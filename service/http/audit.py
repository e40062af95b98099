"""ANNUITAS_AUDIT_LOG: a line of JSON for each quote that is given, basis published and thing deleted."""

import fcntl
import logging
import os
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from pydantic import BaseModel
from pydantic_core import to_json
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from service.http.auth import caller_of
from service.http.problem_error import ProblemError
from workers.jobs.build import this_build
from workers.logs import request_id

_EVENTS = {"PUT": "published", "DELETE": "deleted"}
_WITHOUT_CASH_FLOWS: Any = {"cash_flows": True, "quotes": {"__all__": {"cash_flows"}}}

log = logging.getLogger(__name__)


class AuditLog:
    def __init__(self, file: Path) -> None:
        self.file = file

    def append(self, line: bytes) -> None:
        """Whole or not at all. The file is opened each time, so that it can be rotated by renaming it."""
        descriptor = os.open(self.file, os.O_WRONLY | os.O_APPEND | os.O_CREAT, 0o600)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX)
            before = os.fstat(descriptor)
            if before.st_mode & 0o077:
                os.fchmod(descriptor, 0o600)
            try:
                while line:
                    line = line[os.write(descriptor, line) :]
            except OSError:
                os.ftruncate(descriptor, before.st_size)
                raise
        finally:
            os.close(descriptor)

    def record(self, scope: Scope, event: str, **fields: Any) -> None:
        """Raises if the line can't be written."""
        now, caller = datetime.now(UTC), caller_of(scope).name or None
        line = {"time": now, "event": event, "request_id": request_id.get(), "caller": caller} | fields
        try:
            self.append(to_json(line) + b"\n")
        except OSError as error:
            log.error("The audit log can't be written: %s.", error.strerror)
            raise ProblemError(
                503,
                f"The audit log can't be written, and no quote is given without it: {error.strerror}.",
                headers={"Retry-After": "5"},
                code="audit_log_failed",
            ) from None

    def record_quote(self, scope: Scope, asked: Any, result: BaseModel) -> None:
        """Of a quote or a batch. The request rests on nothing that can change, so it can be sent again."""
        basis, request = asked.basis, asked.model_dump(mode="json", exclude={"basis"}, exclude_unset=True)
        request["basis"] = f"{basis.name}@{basis.version}" if basis.name else basis
        figures = result.model_dump(mode="json", exclude=_WITHOUT_CASH_FLOWS)
        self.record(scope, "quote", build=this_build(), route=scope["path"], request=request, result=figures)


class AuditedChanges:
    """Records each PUT and DELETE that succeeds, whatever its route."""

    def __init__(self, app: ASGIApp, audit: AuditLog) -> None:
        self.app, self.audit = app, audit

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def answer(message: Message) -> None:
            if message.get("status") in (201, 204):
                path = dict(message["headers"]).get(b"location", b"").decode() or scope["path"]
                # The change is made, and deleting is how a full disk is cured. So a failure is only logged.
                with suppress(ProblemError):
                    self.audit.record(scope, _EVENTS[scope["method"]], path=path)
            await send(message)

        await self.app(scope, receive, answer if scope.get("method") in _EVENTS else send)
