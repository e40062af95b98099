"""The one task: run a block of a job, and review the job if that was the last one wanted."""

import logging
import threading
import time
from collections.abc import Callable
from functools import lru_cache
from typing import Any, TypeVar

from pydantic import ValidationError
from redis import RedisError

from annuitas.errors import InputError
from annuitas.studies.fits.fitted import fitted_in
from annuitas.study import Study
from workers.jobs.state_machine import REVIEW, StateMachine
from workers.storage.diagnosis import diagnose
from workers.storage.packing import pack

_PAUSE_SECONDS = 0.25
_CACHED_STUDIES = 4

T = TypeVar("T")
log = logging.getLogger(__name__)


class _JobFailedError(Exception):
    """Ends a job, with a message for its caller."""


class Runner:
    """One worker process. It finishes each step that it claims, unless it dies."""

    def __init__(self, jobs: StateMachine, name: str, full_redis_seconds: float) -> None:
        self.jobs, self.name, self.full_redis_seconds = jobs, name, full_redis_seconds
        self.current_step: tuple[str, int] | None = None
        # Held while `current_step` is reported, so that a stale report never follows a claim.
        self.heartbeat_lock = threading.Lock()
        # A study keeps what it has prepared, so that a process does that once for each job.
        self._study = lru_cache(_CACHED_STUDIES)(self._load_study)

    def run_step(self, job_id: str, step: int) -> None:
        with self.heartbeat_lock:
            self.current_step = job_id, step
        try:
            if self._retrying(self.jobs.claim, job_id, step, self.name):
                self._run(job_id, step)
        except InputError as error:
            self._retrying(self.jobs.fail, job_id, error.detail, error.faults)
        except _JobFailedError as error:
            self._retrying(self.jobs.fail, job_id, str(error))
        except MemoryError:
            self._retrying(self.jobs.fail, job_id, "A worker ran out of memory. Try a smaller job.")
        except Exception:
            # A job that was cancelled or deleted meanwhile has lost its inputs, which is no error.
            detail = "The job met an internal error. The workers' log holds it, under the job's id."
            if self._retrying(self.jobs.fail, job_id, detail):
                log.exception("A step failed.", extra={"job_id": job_id, "step": step})
        finally:
            self.current_step = None

    def _run(self, job_id: str, step: int) -> None:
        study = self._study(job_id)
        if step == REVIEW or self._run_block(job_id, study, step):
            self.current_step = job_id, REVIEW
            self._review(job_id, study)

    def _run_block(self, job_id: str, study: Study[Any], index: int) -> bool:
        """Whether it was the last one, so that this process does the review."""
        return self._retrying(self.jobs.store_block, job_id, index, self.name, pack(study.run_block(index)))

    def _review(self, job_id: str, study: Study[Any]) -> None:
        blocks = self._retrying(self.jobs.blocks, job_id)
        if blocks is None:
            return
        most = 0 if blocks else self._plan(job_id, study)
        if (wanted := study.blocks_wanted(blocks)) > len(blocks):
            self._retrying(self.jobs.request_blocks, job_id, wanted, most)
            return
        result = study.summarise(blocks)
        if (fitted := fitted_in(result)) and (record := self._retrying(self.jobs.records.read, job_id)):
            for each in fitted:
                self._retrying(self.jobs.store.save_model, each, record.owner)
        self._retrying(self.jobs.succeed, job_id, result.model_dump_json())

    def _plan(self, job_id: str, study: Study[Any]) -> int:
        """The whole check, of which the API may have done only a part. Returns the most blocks."""
        workload, record = study.check(), self._retrying(self.jobs.records.read, job_id)
        if record and record.limits:
            record.limits.check(workload)
        return workload.blocks

    def _load_study(self, job_id: str) -> Study[Any]:
        try:
            return self._retrying(self.jobs.study, job_id)
        except ValidationError:
            raise _JobFailedError(
                f"The workers run {self.jobs.build}, which can't read this request. Send it again."
            ) from None

    def _retrying(self, call: Callable[..., T], *arguments: Any) -> T:
        """Retry while Redis is down. Give up on a full one after a while, as this job may be filling it."""
        seconds_full = 0.0
        while True:
            try:
                return call(*arguments)
            except RedisError as error:
                cause = diagnose(error, self.jobs.redis)
            seconds_full += _PAUSE_SECONDS * cause.is_lack_of_space
            if seconds_full > self.full_redis_seconds and call != self.jobs.fail:
                raise _JobFailedError(f"{cause.detail} This job's paths found no space, so send it again.")
            time.sleep(_PAUSE_SECONDS)
