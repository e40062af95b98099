"""Sets stalled jobs moving again, whatever was killed, and deletes the jobs whose time is up.

It goes by who is alive and what is in the queue, never by how long a step has taken, so a slow healthy block
is left alone.
"""

import logging

from workers.jobs.records import FORMAT, JobRecord
from workers.jobs.state_machine import Jobs

MOST_DEATHS = 3

log = logging.getLogger(__name__)


def reconcile(jobs: Jobs, interval: float, silence: float) -> None:
    """Do a round, unless another process of this build has done one in the last `interval` seconds."""
    processes = jobs.move("take_turn", "", jobs.build, round(1000 * interval), silence)
    if processes is None:
        return
    live_builds = {process.decode().partition("/")[0] for process in processes}
    waiting: list[tuple[str, int]] = []
    for record in jobs.records.active():
        if record.build not in live_builds:
            _adopt(jobs, record)
        waiting += [(record.id, step) for step in _recover(jobs, record.id)]
    queued = jobs.queue.waiting(jobs.build) if waiting else set()
    for job_id, step in waiting:
        if (job_id, step) not in queued:
            log.info("A step is queued again.", extra={"job_id": job_id, "step": step})
            jobs.queue.publish(jobs.build, job_id, [step])
    for expired in jobs.move("expired", ""):
        jobs.delete(expired.decode())


def _adopt(jobs: Jobs, record: JobRecord) -> None:
    """No worker of the job's build is left, so it starts again under this one."""
    if record.build != jobs.build and record.format <= FORMAT:
        jobs.queue.discard(record.build)
        if jobs.move("adopt", record.id, record.build, jobs.build):
            log.warning("The job starts again under this build.", extra={"job_id": record.id})


def _recover(jobs: Jobs, job_id: str) -> list[int]:
    steps, deaths = jobs.move("recover", job_id, jobs.build)
    if deaths < MOST_DEATHS:
        return list(steps)
    jobs.fail(
        job_id,
        f"{deaths} worker processes in turn died while running the same block of this job. It may need more "
        "memory than they have: try a smaller portfolio, or fewer inner paths.",
    )
    return []
