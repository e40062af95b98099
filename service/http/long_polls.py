"""Requests that wait for a job to end. Each holds a connection to Redis, and no thread."""

import time

from fastapi import Request
from redis.asyncio import Redis

from service.http.problems import ProblemError
from workers.jobs.records import job_key

# At this interval, a poll checks whether its client has disconnected or the service is stopping.
_SLICE_SECONDS = 0.4


class LongPolls:
    def __init__(self, redis: Redis, most: int) -> None:
        self.redis, self.most = redis, most
        self.waiting = 0
        self.stopping = False

    async def wait(self, job_id: str, seconds: float, request: Request) -> None:
        if self.waiting >= self.most:
            raise ProblemError(
                429,
                f"{self.most} requests are waiting for jobs, which is all that ANNUITAS_MAX_LONG_POLLS "
                "allows. Ask without `wait`, or try again.",
                headers={"Retry-After": "1"},
            )
        deadline = time.monotonic() + seconds
        self.waiting += 1
        try:
            while (left := deadline - time.monotonic()) > 0 and not self.stopping:
                milliseconds = 1 + int(1000 * min(left, _SLICE_SECONDS))
                ended = await self.redis.xread({job_key(job_id, "ended"): 0}, block=milliseconds)
                if ended or await request.is_disconnected():
                    return
        finally:
            self.waiting -= 1
