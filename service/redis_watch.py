"""A thread that asks Redis every second whether it is fit for use, and logs the cause when it isn't."""

import logging
from collections.abc import Callable
from threading import Event, Thread

from redis import Redis, RedisError

from workers.storage.diagnosis import diagnose, may_have_failed_over, require_fit

_PAUSE_SECONDS = 1

log = logging.getLogger(__name__)


class RedisWatch(Thread):
    """A demoted primary still answers reads, maybe with stale data. The question ends its connections."""

    def __init__(self, redis: Redis, after_failover: Callable[[], None]) -> None:
        super().__init__(name="redis-watch", daemon=True)
        self.redis, self.after_failover, self.stopping = redis, after_failover, Event()

    def run(self) -> None:
        reported = None
        while not self.stopping.wait(_PAUSE_SECONDS):
            cause = None
            try:
                require_fit(self.redis)
            except RedisError as error:
                cause = diagnose(error).detail
                if may_have_failed_over(error):
                    self.after_failover()
            if cause != reported:
                log.log(logging.ERROR if cause else logging.INFO, cause or "Redis is in order again.")
            reported = cause
