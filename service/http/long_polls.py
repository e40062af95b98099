"""Requests that wait for a job to end. Each holds a connection to Redis, and no thread."""

import time

from fastapi import Request
from redis import RedisError
from redis.asyncio import Redis

from service.http.counters import Gauge
from service.http.problems import ProblemError
from workers.jobs.records import job_key

# At this interval, a poll checks whether its client has disconnected or the service is stopping.
_SLICE_SECONDS = 0.4
_MOST_FAILURES = 2


class LongPolls:
    def __init__(self, redis: Redis, most: int, waiting: Gauge) -> None:
        self.redis, self.most, self.waiting = redis, most, waiting
        self.stopping = self._stale = False

    def reconnect(self) -> None:
        """Any thread may call it."""
        self._stale = True

    async def wait(self, job_id: str, seconds: float, request: Request) -> None:
        # It counts before it looks, so that two processes can't both take the last place.
        self.waiting.add(1)
        try:
            await self._wait(job_id, time.monotonic() + seconds, request)
        finally:
            self.waiting.add(-1)

    async def _wait(self, job_id: str, deadline: float, request: Request) -> None:
        if self.waiting.total > self.most:
            raise ProblemError(
                429,
                f"{self.most} requests are waiting for jobs, which is all that ANNUITAS_MAX_LONG_POLLS "
                "allows. Ask without `wait`, or try again.",
                headers={"Retry-After": "1"},
            )
        failures = 0
        while (left := deadline - time.monotonic()) > 0 and not self.stopping:
            if self._stale:
                self._stale = False
                await self.redis.connection_pool.disconnect()
            milliseconds = 1 + int(1000 * min(left, _SLICE_SECONDS))
            try:
                ended = await self.redis.xread({job_key(job_id, "ended"): 0}, block=milliseconds)
            except RedisError:
                # One bad connection says little. After more, the answer is the job as it stands.
                if (failures := failures + 1) > _MOST_FAILURES:
                    return
                continue
            failures = 0
            if ended or await request.is_disconnected():
                return
