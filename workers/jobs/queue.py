"""The messages that tell workers to run a step of a job.

Each build has its own two queues, which the workers serve in turn. A job's first few blocks go to the first
queue, so a small job gets half of the workers however many huge ones are running.
"""

import logging
from collections.abc import Iterable

from celery import Celery
from kombu.exceptions import OperationalError
from redis import Redis, RedisError

STEP_TASK = "annuitas.step"
_FIRST_BLOCKS = 16

log = logging.getLogger(__name__)


def queue_names(build: str) -> tuple[str, str]:
    return f"annuitas:queue:{build}:first", f"annuitas:queue:{build}:later"


def queue_of(build: str, step: int) -> str:
    return queue_names(build)[step >= _FIRST_BLOCKS]


class Queue:
    def __init__(self, redis: Redis, app: Celery) -> None:
        self.redis, self.app = redis, app

    def publish(self, build: str, job_id: str, steps: Iterable[int]) -> None:
        """Never fails: the job's record lists these steps, and the reconciler publishes what is missing."""
        try:
            for step in steps:
                self._send(queue_of(build, step), job_id, step)
        except (OperationalError, RedisError):
            log.warning("A step couldn't be queued. The reconciler will retry.", extra={"job_id": job_id})

    def lengths(self, build: str) -> dict[str, int]:
        """The messages that no worker has taken yet, by queue, counted as Celery's monitoring guide does."""
        return {name: self.redis.llen(name) for name in queue_names(build)}

    def depth(self, build: str) -> int:
        return sum(self.lengths(build).values())

    def discard(self, build: str) -> None:
        self.redis.delete(*queue_names(build))

    def _send(self, queue: str, job_id: str, step: int) -> None:
        with self.app.producer_or_acquire() as producer:
            try:
                self.app.send_task(STEP_TASK, (job_id, step), queue=queue, producer=producer)
            except (OperationalError, RedisError):
                producer.connection.collect()  # It may be a connection to a demoted primary.
                raise
