"""A thread in each worker process that reports it alive, runs the reconciler and ends unwanted blocks.

Python can't interrupt compiled code. So a process whose block is no longer wanted exits, and Celery forks a
fresh one from the warm parent.
"""

import logging
import mmap
import os
import time
from contextlib import suppress
from threading import Thread

from redis import RedisError

from workers.jobs.reconciler import reconcile
from workers.jobs.state_machine import CONSUMING_KEY, WORKERS_KEY
from workers.runner import Runner
from workers.settings import StoreSettings
from workers.storage.diagnosis import diagnose

# After an outage, the other processes get this many beats to report before any is counted as dead.
_GRACE_BEATS = 3
_BEATS_PER_RECONCILE = 2
_SILENT_CONSUMER_SECONDS = 5

log = logging.getLogger(__name__)


class ConsumerPulse:
    """Tells the pool's processes whether their parent, which takes their messages, is doing so."""

    def __init__(self) -> None:
        self._last = memoryview(mmap.mmap(-1, 8)).cast("d")  # It stays shared after a fork.

    def beat(self) -> None:
        self._last[0] = time.monotonic()

    def stop(self) -> None:
        self._last[0] = 0

    @property
    def is_alive(self) -> bool:
        return self._last[0] > max(0, time.monotonic() - _SILENT_CONSUMER_SECONDS)


class Heartbeat(Thread):
    def __init__(self, runner: Runner, settings: StoreSettings, consumer: ConsumerPulse) -> None:
        super().__init__(daemon=True)
        self.runner, self.jobs, self.settings, self.consumer = runner, runner.jobs, settings, consumer
        self.interval = min(1.0, settings.recovery_seconds / 10)
        self._parent = os.getppid()
        self._step: tuple[str, int] | None = None
        self._beats = self._beats_on_step = self._beats_unwanted = 0

    def run(self) -> None:
        while os.getppid() == self._parent:
            try:
                self._beat()
                self._beats += 1
                if self._beats > _GRACE_BEATS:
                    reconcile(self.jobs, _BEATS_PER_RECONCILE * self.interval, self.settings.recovery_seconds)
                if self.settings.heartbeat_file and self.consumer.is_alive:
                    self.settings.heartbeat_file.touch()
            except RedisError as error:
                if self._beats:
                    log.warning(diagnose(error).detail, extra={"error": type(error).__name__})
                self._beats = 0
            except Exception:
                log.exception("A heartbeat failed.")
            time.sleep(self.interval)
        os._exit(1)

    def unregister(self) -> None:
        """Stop counting as a live worker at once. The lock is kept, so that no beat follows."""
        if self.runner.heartbeat_lock.acquire(timeout=1):
            with suppress(RedisError):
                for key in (CONSUMING_KEY, WORKERS_KEY):
                    self.jobs.redis.zrem(key, self.runner.name)

    def _beat(self) -> None:
        with self.runner.heartbeat_lock:
            step = self.runner.current_step
            job_id = step[0] if step else ""
            consuming = int(self.consumer.is_alive)
            wanted = self.jobs.execute("heartbeat", job_id, self.jobs.build, self.runner.name, consuming)
        if step is None or step is not self._step:
            self._step, self._beats_on_step, self._beats_unwanted = step, 0, 0
            return
        self._beats_on_step += 1
        self._beats_unwanted += not wanted
        if self._beats_unwanted > 1 and self.runner.current_step is step:
            log.info("A process exits to stop an unwanted block.", extra={"job_id": job_id})
            self.unregister()
            os._exit(0)
        if self._beats_on_step * self.interval > self.settings.max_block_seconds:
            self.jobs.fail(
                job_id,
                f"A block ran for longer than the {self.settings.max_block_seconds:g} seconds that "
                "ANNUITAS_MAX_BLOCK_SECONDS allows. Try a smaller job.",
            )
