"""Starts and reads jobs on behalf of one caller."""

import json
import logging
import re
from collections.abc import Callable, Coroutine
from typing import Annotated, Any, NamedTuple

from anyio import from_thread
from fastapi import Depends, Request, Response
from starlette.requests import ClientDisconnect

from annuitas.common.identity import content_id
from annuitas.errors import InputError
from annuitas.study import SECONDS_TO_CHECK, Study
from service.http.auth import Caller
from service.http.bodies import read_json
from service.http.problems import ProblemError
from service.job_views import job_json
from service.resources import CallerDep, Resources, ResourcesDep
from workers.jobs.records import ACTIVE, JobRecord, SizeLimits
from workers.jobs.state_machine import Submission
from workers.storage.diagnosis import require_room
from workers.storage.records import DamagedError

IDEMPOTENCY_KEY = "[!-~]{1,255}"
_SECONDS_PER_DAY = 86_400

log = logging.getLogger(__name__)


class _IdempotentRequest(NamedTuple):
    key: str
    path: str
    body: bytes


class JobService:
    """Its methods wait for Redis, so call them from a thread."""

    def __init__(
        self,
        resources: Resources,
        caller: Caller,
        has_left: Callable[[], Coroutine[Any, Any, bool]],
        idempotent: _IdempotentRequest | None = None,
    ) -> None:
        self.machine, self.settings = resources.jobs, resources.settings
        self.caller, self.has_left, self.idempotent = caller, has_left, idempotent

    def require_client(self) -> None:
        """Ends the request if nobody waits for its answer any more."""
        if from_thread.run(self.has_left):
            raise ClientDisconnect

    def submit(self, study: Study[Any]) -> Response:
        self.caller.require("run")
        submission = self._submission()
        outcome, job_id = self.machine.admit(submission)
        if outcome == "accepted":
            require_room(self.machine.redis)
            self.require_client()
            workload = study.check() if study.seconds_to_check <= SECONDS_TO_CHECK else study.check_in_part()
            self._limits.check(workload)
            self.require_client()
            outcome, job_id = self.machine.submit(study, workload, submission)
        if outcome == "conflict":
            raise ProblemError(
                409,
                f"This Idempotency-Key started {job_id} with another request. Use a new key for a new one.",
                code="idempotency_conflict",
            )
        if outcome == "too_many":
            raise ProblemError(
                429,
                f"You have {submission.most_active} jobs queued or running, which is all that "
                "ANNUITAS_MAX_QUEUED_JOBS allows. Wait for one to end, or cancel one.",
                headers={"Retry-After": "5"},
                code="too_many_jobs",
            )
        if outcome == "accepted":
            log.info("A job was accepted.", extra={"job_id": job_id, "job_kind": study.kind})
        return self.response(self.find(job_id), 202, Location=f"/v1/jobs/{job_id}")

    def find(self, job_id: str) -> JobRecord:
        record = self.machine.records.read(job_id) if job_id.isidentifier() else None
        if record is None or not self.caller.may_see(record.owner):
            raise _no_such_job()
        return record

    def delete(self, job_id: str) -> None:
        try:
            self.find(job_id)
        except DamagedError:
            if not self.caller.may_see(self.machine.records.claimed_owner(job_id)):
                raise _no_such_job() from None
        self.machine.delete(job_id)

    def response(self, record: JobRecord, status: int = 200, **headers: str) -> Response:
        documents = None
        if record.status in ACTIVE:
            headers["Retry-After"] = "1"
        elif not (documents := self.machine.records.documents(record)):
            raise _no_such_job()
        return Response(job_json(record, documents), status, headers, "application/json")

    @property
    def _limits(self) -> SizeLimits:
        return SizeLimits(work=self.settings.max_job_work, stored_bytes=self.settings.max_job_bytes)

    def _submission(self) -> Submission:
        settings, owner = self.settings, self.caller.name
        retention = settings.retention_days * _SECONDS_PER_DAY
        submission = Submission(owner, settings.max_queued_jobs, retention, limits=self._limits)
        if self.idempotent is None:
            return submission
        key, path, body = self.idempotent
        if not re.fullmatch(IDEMPOTENCY_KEY, key):
            raise InputError("An Idempotency-Key has 1 to 255 printable ASCII characters, and no space.")
        # The body as it was sent, before a seed was drawn, but for its spacing and the order of its fields.
        canonical = json.dumps(read_json(body, settings), sort_keys=True)
        return submission._replace(
            idempotency=content_id("key", owner.encode(), key.encode()),
            fingerprint=content_id("body", path.encode(), canonical.encode()),
        )


def _no_such_job() -> ProblemError:
    """The same error whether it never existed, was deleted, or is another key's."""
    return ProblemError(404, "There is no such job.")


async def _job_service(request: Request, resources: ResourcesDep, caller: CallerDep) -> JobService:
    key = request.headers.get("Idempotency-Key")
    idempotent = None if key is None else _IdempotentRequest(key, request.scope["path"], await request.body())
    return JobService(resources, caller, request.is_disconnected, idempotent)


JobServiceDep = Annotated[JobService, Depends(_job_service)]
