"""A Celery worker with a pool of processes."""

import gc
import secrets
import threading
import time
from contextlib import suppress
from typing import Any

from celery.signals import worker_ready
from redis import RedisError

from annuitas.studies.kinds import all_studies
from annuitas.warm_up import warm_up_simulation
from workers.connection import STEP_TASK, celery_app, connect
from workers.heartbeat import BEAT_SECONDS, beat
from workers.jobs import Jobs
from workers.steps import take_step


def run_worker(url: str, processes: int) -> None:
    app, name = celery_app(url), secrets.token_hex(6)
    jobs = Jobs(connect(url), app)

    def step(job_id: str, index: int) -> None:
        take_step(jobs, job_id, index)

    def keep_beating() -> None:
        while True:
            with suppress(RedisError):
                beat(jobs.redis, name, processes)
            time.sleep(BEAT_SECONDS)

    def on_ready(**_: Any) -> None:
        threading.Thread(target=keep_beating, daemon=True).start()

    app.task(name=STEP_TASK)(step)
    worker_ready.connect(on_ready)
    # The pool's processes are forked from this one, and inherit the compiled kernels.
    all_studies()
    warm_up_simulation()
    gc.freeze()
    quiet = ["--without-mingle", "--without-gossip", "--without-heartbeat", "--loglevel=WARNING"]
    app.worker_main(["--quiet", "worker", f"--concurrency={processes}", f"--hostname={name}@%h", *quiet])
