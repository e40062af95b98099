"""A Celery worker with a pool of processes."""

import gc
import logging
import os
import secrets
import sys
import threading
import time
import warnings
from typing import Any

from celery import bootsteps, signals
from celery.exceptions import CPendingDeprecationWarning, SecurityWarning
from celery.utils.log import get_multiprocessing_logger
from celery.worker.consumer import Consumer
from celery.worker.state import maybe_shutdown
from kombu import Queue
from redis import RedisError

from annuitas.studies import all_studies
from annuitas.warm_up import warm_up_simulation
from workers.heartbeat import ConsumerPulse, Heartbeat
from workers.jobs.queue import STEP_TASK, queue_names
from workers.jobs.state_machine import StateMachine
from workers.runner import Runner
from workers.settings import StoreSettings
from workers.storage.connection import celery_app, connect
from workers.storage.diagnosis import diagnose, require_fit

# No caller waits for a worker, so it can give a busy Redis longer than the API does.
_TIMEOUT_SECONDS = 5
_RECOVERIES_TO_WAIT_WHEN_FULL = 3
_RECONNECT_SECONDS = 1
_PULSE_SECONDS = 0.5

log = logging.getLogger(__name__)


class FastReconnectConsumer(Consumer):  # type: ignore[misc]
    """Tries every second for a Redis that is fit for use. Celery's own pauses grow to half a minute."""

    def ensure_connected(self, connection: Any) -> Any:
        reported = None
        while True:
            try:
                require_fit(self.app.redis)
                return connection.ensure_connection(max_retries=0, reraise_as_library_errors=False)
            except RedisError as error:
                if (cause := diagnose(error).detail) != reported:
                    log.warning("The queue can't be used. %s", reported := cause)
            maybe_shutdown()
            time.sleep(_RECONNECT_SECONDS)


class Pulse(bootsteps.StartStopStep):  # type: ignore[misc]
    """The consumer's timer runs only while it is connected and taking messages."""

    timer: Any = None

    def start(self, consumer: Consumer) -> None:
        self.timer = consumer.timer.call_repeatedly(_PULSE_SECONDS, consumer.app.pulse.beat)

    def stop(self, consumer: Consumer) -> None:
        consumer.app.pulse.stop()
        if self.timer:
            self.timer.cancel()

    shutdown = stop


class NoRestore(bootsteps.StartStopStep):  # type: ignore[misc]
    """On losing Redis, kombu would try to put its messages back, and then dump them to a file."""

    requires = ("celery.worker.consumer.tasks:Tasks",)

    def start(self, consumer: Consumer) -> None:
        consumer.task_consumer.channel.do_restore = False


class Worker:
    def __init__(self, url: str, settings: StoreSettings, niceness: int) -> None:
        self.settings, self.niceness, self.stopping = settings, niceness, False
        self.app = celery_app(url, _TIMEOUT_SECONDS)
        self.jobs = StateMachine(connect(url, _TIMEOUT_SECONDS), self.app)
        # Celery makes the consumer and its steps itself, and they reach these through the app.
        self.app.redis, self.app.pulse = self.jobs.redis, ConsumerPulse()

    def run(self, processes: int) -> int:
        """Returns the exit code, which is 0 only if the worker was asked to stop."""

        def step(job_id: str, index: int) -> None:
            self.runner.run_step(job_id, index)

        self.app.task(name=STEP_TASK)(step)
        self.app.steps["consumer"].update((NoRestore, Pulse))
        self.app.conf.update(
            # Declaring a queue is a write, which a full Redis would refuse. Messages need none.
            task_queues=[Queue(name, no_declare=True) for name in queue_names(self.jobs.build)],
            worker_consumer=f"{__name__}:{FastReconnectConsumer.__name__}",
            worker_proc_alive_timeout=60,
            # The heartbeat ends a slow block first. This is for one that holds up even the heartbeat.
            task_time_limit=2 * self.settings.max_block_seconds + 60,
        )
        signals.setup_logging.connect(self._set_up_logging)
        signals.worker_process_init.connect(self._start_process)
        signals.worker_process_shutdown.connect(self._stop_process)
        signals.worker_shutting_down.connect(self._set_deadline)
        # The pool's processes are forked from this one, and inherit the compiled kernels.
        all_studies()
        warm_up_simulation()
        gc.freeze()
        # Celery's warnings are about flags that `annuitas worker` doesn't have.
        for category in (SecurityWarning, CPendingDeprecationWarning):
            warnings.simplefilter("ignore", category)
        log.info("The worker is starting.")
        self.app.worker_main(
            [
                *("--quiet", "worker", "--without-mingle", "--without-gossip", "--without-heartbeat"),
                f"--concurrency={processes}",
                f"--queues={','.join(queue_names(self.jobs.build))}",
            ]
        )
        return 0 if self.stopping else 1

    def _set_up_logging(self, **_: Any) -> None:
        """In place of Celery's own set-up. It also prints plain lines to standard output."""
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        get_multiprocessing_logger().propagate = True

    def _start_process(self, **_: Any) -> None:
        name = f"{self.jobs.build}/{secrets.token_hex(6)}/{os.getpid()}"
        self.runner = Runner(self.jobs, name, _RECOVERIES_TO_WAIT_WHEN_FULL * self.settings.recovery_seconds)
        self.heartbeat = Heartbeat(self.runner, self.settings, self.app.pulse)
        self.heartbeat.start()
        # On Linux this lowers the calling thread alone, so the heartbeat is never starved.
        os.nice(self.niceness)

    def _stop_process(self, **_: Any) -> None:
        self.heartbeat.unregister()

    def _set_deadline(self, **_: Any) -> None:
        """Blocks under way get a while to finish. One that is cut short is run again later."""
        self.stopping = True
        deadline = threading.Timer(self.settings.shutdown_seconds, os._exit, [0])
        deadline.daemon = True
        deadline.start()
