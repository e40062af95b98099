"""The operations that take a job from queued to its end. Each runs in `state_machine.lua`.

A step is a block, or the review of the blocks so far, which asks for more or gives the result. Only a window
of a job's blocks is open at once, and each one that is stored opens the next. So jobs interleave, and a
cancelled one leaves almost nothing in the queue. The record is always written before a message is sent.
"""

import json
import logging
import secrets
from collections.abc import Sequence
from importlib.resources import files
from typing import Any, Literal, NamedTuple

from celery import Celery
from redis import Redis

from annuitas.errors import Fault
from annuitas.experience.records import LifeRecords
from annuitas.policy_table import PolicyTable
from annuitas.studies import read_study
from annuitas.study import Block, Study, Workload
from workers.jobs.build import this_build
from workers.jobs.queue import Queue
from workers.jobs.records import FORMAT, JobError, JobRecords, Status, job_key
from workers.storage.packing import unpack
from workers.storage.store import Store

REVIEW = -1
WORKERS_KEY = "annuitas:workers"
_ANY_BUILD = ""
_LIVE_WITHIN_SECONDS = 5
_UNCLAIMED_PIN_SECONDS = 3600

log = logging.getLogger(__name__)


class Submission(NamedTuple):
    """Who submits a job, and the limits that apply to it."""

    owner: str
    most_active: int
    retention_seconds: float
    idempotency: str = ""  # a digest of the owner and their Idempotency-Key
    fingerprint: str = ""  # a digest of the request that came with it


class Admission(NamedTuple):
    outcome: Literal["accepted", "repeated", "conflict", "too_many"]
    job_id: str


class StateMachine:
    def __init__(self, redis: Redis, app: Celery, build: str | None = None) -> None:
        self.redis, self.build = redis, build or this_build()
        self.records, self.queue, self.store = JobRecords(redis), Queue(redis, app), Store(redis)
        # A full Redis refuses only the operations that add data, and before they have changed anything.
        source = files(__package__).joinpath("state_machine.lua").read_text()
        self._adding_script = redis.register_script(f"#!lua\n{source}")
        self._script = redis.register_script(f"#!lua flags=allow-oom\n{source}")

    def execute(self, operation: str, job_id: str, *arguments: Any) -> Any:
        script = self._adding_script if operation in ("submit", "store_block") else self._script
        return script(args=[operation, job_id, *arguments])

    def submit(self, study: Study[Any], workload: Workload, submission: Submission) -> Admission:
        """Record a checked study, and then queue its first blocks."""
        job_id = f"job_{secrets.token_hex(12)}"
        portfolio = getattr(study, "portfolio", None) or getattr(study, "records", None)
        if isinstance(portfolio, PolicyTable | LifeRecords):
            self.store.pin(portfolio, job_key(job_id, "portfolio"))
            self.redis.expire(job_key(job_id, "portfolio"), _UNCLAIMED_PIN_SECONDS)
        record = {
            "format": FORMAT,
            "id": job_id,
            "kind": study.kind,
            "build": self.build,
            "seed": getattr(study, "seed", None),
            "file_name": getattr(portfolio, "file_name", None),
            "retention_seconds": submission.retention_seconds,
            "most_blocks": int(workload.blocks),
            "wanted": int(study.blocks_wanted([])),
            "opened": 0,
            "progress": 0,
        }
        outcome, known_id, steps = self.execute(
            "submit",
            job_id,
            submission.owner,
            submission.most_active,
            submission.idempotency and f"annuitas:idempotency:{submission.idempotency}",
            submission.fingerprint,
            study.model_dump_json(),
            *(part for pair in record.items() if pair[1] is not None for part in pair),
        )
        self.queue.publish(self.build, job_id, steps)
        return Admission(outcome.decode(), known_id.decode())

    def study(self, job_id: str) -> Study[Any]:
        """The job's request, on the inputs that it was accepted with."""
        record, documents = self.records.read(job_id), self.records.documents(job_id)
        if not record or not documents:
            raise LookupError("The job has been deleted.")
        pin = job_key(job_id, "portfolio")
        return read_study(record.kind, json.loads(documents.request), lambda _: self.store.pinned(pin))

    def claim(self, job_id: str, step: int, process: str) -> bool:
        return bool(self.execute("claim", job_id, self.build, step, process))

    def store_block(self, job_id: str, index: int, process: str, packed: bytes) -> bool:
        """Store a block and queue the next. If it was the last, this process now holds the review."""
        steps, reviews = self.execute("store_block", job_id, self.build, index, process, packed)
        self.queue.publish(self.build, job_id, steps)
        return bool(reviews)

    def request_blocks(self, job_id: str, total: int) -> None:
        self.queue.publish(self.build, job_id, self.execute("request_blocks", job_id, self.build, int(total)))

    def blocks(self, job_id: str) -> Sequence[Block] | None:
        """All the blocks requested so far, or `None` if the job has ended or restarted."""
        record, blocks = self.records.read(job_id), []
        for index in range(record.wanted if record else 0):
            packed: Any = self.redis.hget(job_key(job_id, "blocks"), str(index))
            if packed is None:
                return None
            blocks.append(unpack(packed))
        return blocks if record else None

    def succeed(self, job_id: str, result: str) -> bool:
        return self._finish(job_id, self.build, "succeeded", result)

    def fail(self, job_id: str, detail: str, faults: Sequence[Fault] = ()) -> bool:
        error = JobError(detail=detail, errors=list(faults))
        return self._finish(job_id, self.build, "failed", error.model_dump_json())

    def cancel(self, job_id: str) -> bool:
        return self._finish(job_id, _ANY_BUILD, "cancelled", "")

    def delete(self, job_id: str) -> None:
        if self.execute("delete", job_id):
            log.info("The job was deleted.", extra={"job_id": job_id})

    def live_processes(self) -> int:
        return int(self.execute("count_live", "", _LIVE_WITHIN_SECONDS))

    def _finish(self, job_id: str, build: str, status: Status, outcome: str) -> bool:
        """Whether this ended the job. A job that has ended already is left as it is."""
        if ended := bool(self.execute("finish", job_id, build, status, outcome)):
            log.info("The job ended.", extra={"job_id": job_id, "job_status": status})
        return ended
