"""Which workers are alive, by a record that each one renews."""

import time
from typing import Any

from redis import Redis

BEAT_SECONDS = 1
_KEY = "annuitas:workers"
_SILENCE_SECONDS = 5


def beat(redis: Redis, name: str, processes: int) -> None:
    redis.zadd(_KEY, {f"{name}/{process}": time.time() for process in range(processes)})
    redis.zremrangebyscore(_KEY, 0, time.time() - _SILENCE_SECONDS)


def live_processes(redis: Redis) -> int:
    count: Any = redis.zcount(_KEY, time.time() - _SILENCE_SECONDS, "+inf")
    return int(count)
