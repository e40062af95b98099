"""Resumes stalled jobs, whichever process was killed, and deletes expired ones.

It goes by which workers are alive and how many messages are queued, never by how long a step has taken, so a
slow healthy block is left alone.
"""

import logging
from collections import Counter

from workers.jobs.queue import queue_of
from workers.jobs.records import FORMAT, JobRecord
from workers.jobs.state_machine import StateMachine

MOST_CRASHES = 3

log = logging.getLogger(__name__)


def reconcile(jobs: StateMachine, interval: float, heartbeat_timeout: float) -> None:
    """Do a round, unless another process of this build has done one in the last `interval` seconds."""
    processes = jobs.execute("start_reconciling", "", jobs.build, round(1000 * interval), heartbeat_timeout)
    if processes is None:
        return
    live_builds = {process.decode(errors="replace").partition("/")[0] for process in processes}
    active = jobs.records.active()
    for record in active:
        if record.build not in live_builds:
            _adopt(jobs, record)
    for job_id, step in _maybe_lost(jobs, active):
        log.info("A step is queued again.", extra={"job_id": job_id, "step": step})
        jobs.queue.publish(jobs.build, job_id, [step])
    for expired in jobs.execute("expired", ""):
        jobs.delete(expired.decode(errors="replace"))


def _maybe_lost(jobs: StateMachine, active: list[JobRecord]) -> list[tuple[str, int]]:
    """All the steps of a queue that has fewer messages than waiting steps. Duplicates are harmless."""

    def waiting_now() -> list[tuple[str, int]]:
        return [(record.id, step) for record in active for step in _recover(jobs, record.id)]

    # Only a step that waited both before and after the count must have had a message during it.
    before, surplus = set(waiting_now()), Counter(jobs.queue.lengths(jobs.build))
    waiting = [each for each in waiting_now() if each in before]
    surplus.subtract(queue_of(jobs.build, step) for _, step in waiting)
    return [(job_id, step) for job_id, step in waiting if surplus[queue_of(jobs.build, step)] < 0]


def _adopt(jobs: StateMachine, record: JobRecord) -> None:
    """No worker of the job's build is left, so it starts again under this one."""
    if record.build != jobs.build and record.format <= FORMAT:
        jobs.queue.discard(record.build)
        if jobs.execute("adopt", record.id, record.build, jobs.build):
            log.warning("The job restarts under this build.", extra={"job_id": record.id})


def _recover(jobs: StateMachine, job_id: str) -> list[int]:
    steps, crashes = jobs.execute("recover", job_id, jobs.build)
    if crashes < MOST_CRASHES:
        return list(steps)
    jobs.fail(
        job_id,
        f"{crashes} worker processes in turn died while running the same block of this job. It may need more "
        "memory than they have: try a smaller portfolio, or fewer inner paths.",
    )
    return []
