"""A thread in each worker process that reports it alive, runs the reconciler and ends unwanted blocks.

Python can't interrupt compiled code. So a process whose block is no longer wanted exits, and Celery forks a
fresh one from the warm parent.
"""

import logging
import os
import time
from contextlib import suppress
from threading import Thread

from redis import RedisError

from workers.jobs.reconciler import reconcile
from workers.jobs.state_machine import WORKERS_KEY
from workers.runner import Runner
from workers.settings import StoreSettings

# After an outage, the other processes get this many beats to be heard before any is taken for dead.
_BEATS_TO_SETTLE = 3
_BEATS_A_ROUND = 2

log = logging.getLogger(__name__)


class Heartbeat(Thread):
    def __init__(self, runner: Runner, settings: StoreSettings) -> None:
        super().__init__(daemon=True)
        self.runner, self.jobs, self.settings = runner, runner.jobs, settings
        self.interval = min(1.0, settings.recovery_seconds / 10)
        self._parent = os.getppid()
        self._held: tuple[str, int] | None = None
        self._beats = self._beats_holding = self._beats_unwanted = 0

    def run(self) -> None:
        while os.getppid() == self._parent:
            try:
                self._beat()
                self._beats += 1
                if self._beats > _BEATS_TO_SETTLE:
                    reconcile(self.jobs, _BEATS_A_ROUND * self.interval, self.settings.recovery_seconds)
                if self.settings.heartbeat_file:
                    self.settings.heartbeat_file.touch()
            except RedisError as error:
                if self._beats:
                    log.warning("Redis isn't answering.", extra={"error": type(error).__name__})
                self._beats = 0
            except Exception:
                log.exception("A heartbeat failed.")
            time.sleep(self.interval)
        os._exit(1)

    def unregister(self) -> None:
        """Stop counting as a live worker at once. The lock is kept, so that no beat follows."""
        if self.runner.reporting.acquire(timeout=1):
            with suppress(RedisError):
                self.jobs.redis.zrem(WORKERS_KEY, self.runner.name)

    def _beat(self) -> None:
        with self.runner.reporting:
            held = self.runner.holding
            wanted = self.jobs.move("beat", held[0] if held else "", self.jobs.build, self.runner.name)
        if held is None or held is not self._held:
            self._held, self._beats_holding, self._beats_unwanted = held, 0, 0
            return
        self._beats_holding += 1
        self._beats_unwanted += not wanted
        if self._beats_unwanted > 1 and self.runner.holding is held:
            log.info("A process leaves a block that is no longer wanted.", extra={"job_id": held[0]})
            self.unregister()
            os._exit(0)
        if self._beats_holding * self.interval > self.settings.max_block_seconds:
            self.jobs.fail(
                held[0],
                f"A block ran for longer than the {self.settings.max_block_seconds:g} seconds that "
                "ANNUITAS_MAX_BLOCK_SECONDS allows. Try a smaller job.",
            )
