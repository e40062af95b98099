"""The messages that tell workers to take a step of a job.

Each build has its own two lanes, which the workers serve in turn. A job's first few blocks take the first
lane, so a small job gets half of the workers however many huge ones are running.
"""

import base64
import json
import logging
from collections.abc import Iterable
from typing import Any

from celery import Celery
from kombu.exceptions import OperationalError
from redis import Redis, RedisError

STEP_TASK = "annuitas.step"
_FIRST_BLOCKS = 16

log = logging.getLogger(__name__)


def lanes(build: str) -> tuple[str, str]:
    return f"annuitas:queue:{build}:first", f"annuitas:queue:{build}:later"


class Queue:
    def __init__(self, redis: Redis, app: Celery) -> None:
        self.redis, self.app = redis, app

    def publish(self, build: str, job_id: str, steps: Iterable[int]) -> None:
        """Never fails: the job's record holds these steps, and the reconciler publishes what is missing."""
        try:
            for step in steps:
                self.app.send_task(STEP_TASK, (job_id, step), queue=lanes(build)[step >= _FIRST_BLOCKS])
        except (OperationalError, RedisError):
            log.warning("A step couldn't be queued, and will be later.", extra={"job_id": job_id})

    def waiting(self, build: str) -> set[tuple[str, int]]:
        """The job and step of each message that no worker has taken yet."""
        messages: list[Any] = [self.redis.lrange(lane, 0, -1) for lane in lanes(build)]
        bodies = (base64.b64decode(json.loads(message)["body"]) for lane in messages for message in lane)
        return {tuple(json.loads(body)[0]) for body in bodies}

    def depth(self, build: str) -> int:
        lengths: list[Any] = [self.redis.llen(lane) for lane in lanes(build)]
        return int(sum(lengths))

    def discard(self, build: str) -> None:
        self.redis.delete(*lanes(build))
