"""The operations that take a job from queued to its end. Each runs in `state_machine.lua`.

A step is a block, or the review of the blocks so far, which asks for more or gives the result. Only a window
of a job's blocks is open at once, and each one that is stored opens the next. So jobs interleave, and a
cancelled one leaves almost nothing in the queue. The record is always written before a message is sent.
"""

import hashlib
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
from workers.jobs.records import FORMAT, JobError, JobRecords, SizeLimits, Status, described, job_key
from workers.storage.packing import unpack
from workers.storage.records import DamagedError, checksum
from workers.storage.store import Store

REVIEW = -1
WORKERS_KEY, CONSUMING_KEY = "annuitas:workers", "annuitas:consuming"
_ANY_BUILD = ""
_ADDING = ("submit", "store_block")
_DIGEST_BYTES = 32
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
    limits: SizeLimits | None = None

    @property
    def terms_of_admission(self) -> tuple[str, int, str, str]:
        key = self.idempotency and f"annuitas:idempotency:{self.idempotency}"
        return self.owner, self.most_active, key, self.fingerprint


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
        script = self._adding_script if operation in _ADDING else self._script
        return script(args=[operation, job_id, *arguments])

    def admit(self, submission: Submission) -> Admission:
        """What `submit` would answer now. It costs nothing, so ask before the study is checked."""
        outcome, job_id = self.execute("admit", "", *submission.terms_of_admission)
        return Admission(outcome.decode(), job_id.decode(errors="replace"))

    def submit(self, study: Study[Any], workload: Workload, submission: Submission) -> Admission:
        """Record a checked study, and then queue its first blocks. With none, a worker plans it first."""
        job_id, request = f"job_{secrets.token_hex(12)}", study.model_dump_json().encode()
        portfolio = getattr(study, "portfolio", None) or getattr(study, "records", None)
        if isinstance(portfolio, PolicyTable | LifeRecords):
            self.store.pin(portfolio, job_key(job_id, "portfolio"))
            self.redis.expire(job_key(job_id, "portfolio"), _UNCLAIMED_PIN_SECONDS)
        file_name = getattr(portfolio, "file_name", None)
        record = {
            "format": FORMAT,
            "id": job_id,
            "kind": study.kind,
            "build": self.build,
            "seed": getattr(study, "seed", None),
            "file_name": file_name,
            "description": described(study, file_name),
            "retention_seconds": submission.retention_seconds,
            "most_blocks": int(workload.blocks),
            "wanted": int(workload.blocks and study.blocks_wanted([])),
            "opened": 0,
            "progress": 0,
            "limits": submission.limits and submission.limits.model_dump_json(),
            "request_checksum": checksum(request),
        }
        outcome, known_id, steps = self.execute(
            "submit",
            job_id,
            *submission.terms_of_admission,
            request,
            *(part for pair in record.items() if pair[1] is not None for part in pair),
        )
        self.queue.publish(self.build, job_id, steps)
        return Admission(outcome.decode(), known_id.decode())

    def study(self, job_id: str) -> Study[Any]:
        """The job's request, on the inputs that it was accepted with."""
        record = self.records.read(job_id)
        if not record or not (documents := self.records.documents(record)):
            raise LookupError("The job has been deleted.")
        pin = job_key(job_id, "portfolio")
        return read_study(record.kind, json.loads(documents.request), lambda _: self.store.pinned(pin))

    def claim(self, job_id: str, step: int, process: str) -> bool:
        return bool(self.execute("claim", job_id, self.build, step, process))

    def store_block(self, job_id: str, index: int, process: str, packed: bytes) -> bool:
        """Store a block and queue the next. If it was the last, this process now holds the review."""
        sealed = _block_digest(job_id, index, packed) + packed
        steps, reviews = self.execute("store_block", job_id, self.build, index, process, sealed)
        self.queue.publish(self.build, job_id, steps)
        return bool(reviews)

    def request_blocks(self, job_id: str, total: int, most: int = 0) -> None:
        steps = self.execute("request_blocks", job_id, self.build, int(total), int(most))
        self.queue.publish(self.build, job_id, steps)

    def blocks(self, job_id: str) -> Sequence[Block] | None:
        """All the blocks requested so far, or `None` if the job has ended or restarted.

        If one is lost or damaged the job starts again, as any block can be made afresh.
        """
        record, blocks = self.records.read(job_id), []
        for index in range(record.wanted if record else 0):
            sealed: Any = self.redis.hget(job_key(job_id, "blocks"), str(index)) or b""
            packed = sealed[_DIGEST_BYTES:]
            if sealed[:_DIGEST_BYTES] != _block_digest(job_id, index, packed):
                if self.execute("adopt", job_id, self.build, self.build):
                    log.warning("A block is damaged, so the job starts again.", extra={"job_id": job_id})
                    self.queue.publish(self.build, job_id, [REVIEW])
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
        lists = []
        try:
            self.records.read(job_id)
        except DamagedError:
            lists = list(self.redis.scan_iter(self.records.LISTS, 1000))
        if self.execute("delete", job_id, *lists):
            log.info("The job was deleted.", extra={"job_id": job_id})

    def live_processes(self) -> int:
        return int(self.execute("count_live", "", _LIVE_WITHIN_SECONDS))

    def _finish(self, job_id: str, build: str, status: Status, outcome: str) -> bool:
        """Whether this ended the job. A job that has ended already is left as it is."""
        if ended := bool(self.execute("finish", job_id, build, status, outcome, checksum(outcome.encode()))):
            log.info("The job ended.", extra={"job_id": job_id, "job_status": status})
        return ended


def _block_digest(job_id: str, index: int, packed: bytes) -> bytes:
    """Of its place too, as another block in its stead would give a wrong result."""
    return hashlib.sha256(f"{job_id} {index} ".encode() + packed).digest()
