"""Sends a request, and follows the job that it starts to its end."""

import math
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn

from service.commands.client.connection import Connection
from service.commands.client.documents import Document
from service.commands.client.failures import CommandError, Exit, say
from service.commands.client.routes import Route

_POLL_SECONDS = 0.5
# A job outlives a restart of the service, so polling is retried for this long.
_RETRY_SECONDS = 60


def send_and_wait(
    service: Connection, route: Route, request: Document, *, as_job: bool
) -> tuple[Document | str, str | None]:
    """The result, and the id of the job that found it, if one did."""
    job = None
    query = {"as_job": True} if as_job and route.answers_at_once else None
    try:
        with _interrupt_deferred() if route.starts_jobs else nullcontext():
            response = service.post(f"/v1/{route.name}", request, params=query)
            if response.status_code != 202:
                return service.read(response) if route.answers_json else response.text, None
            job = service.read(response)
        say(f"Started {job['id']}. Ctrl-C cancels it.")
        job = _follow(service, job)
    except KeyboardInterrupt:
        if job:
            _cancel(service, job["id"])
        raise
    if job["status"] != "succeeded":
        error = job["error"] or {"detail": f"{job['id']} was {job['status']}.", "errors": ()}
        raise CommandError(Exit.JOB_FAILED, error["detail"], error["errors"])
    return job["result"], job["id"]


@contextmanager
def _interrupt_deferred() -> Iterator[None]:
    """A job can't be cancelled until its id is known, so the first Ctrl-C waits for that."""
    held = False

    def hold(*_: object) -> None:
        nonlocal held
        held = True
        signal.signal(signal.SIGINT, usual)
        say("Waiting for the job's id, to cancel it. A second Ctrl-C leaves at once.")

    usual = signal.signal(signal.SIGINT, hold)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
        if held:
            raise KeyboardInterrupt


def _follow(service: Connection, job: Document) -> Document:
    columns = (
        "{task.description}",
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        "{task.fields[left]}",
    )
    with Progress(
        *columns, console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()
    ) as progress:
        bar = progress.add_task(job["status"], total=1, left="")
        while job["status"] in ("queued", "running"):
            left = time_left(job.get("seconds_left"))  # An older service gives none.
            progress.update(
                bar, completed=job["progress"], description=job["status"], left=left, refresh=True
            )
            job = _poll(service, job["id"])
    return job


def time_left(seconds: float | None) -> str:
    if not seconds:
        return ""
    return f"about {math.ceil(seconds)} s left" if seconds < 100 else f"about {seconds / 60:.0f} min left"


def _poll(service: Connection, job_id: str) -> Document:
    deadline, wait = time.monotonic() + _RETRY_SECONDS, _POLL_SECONDS
    while True:
        try:
            return service.read(service.send("GET", f"/v1/jobs/{job_id}", params={"wait": wait}, timeout=30))
        except CommandError as error:
            if error.code != Exit.UNREACHABLE:
                raise
            if time.monotonic() > deadline:
                say(f"The job may still end well: ask {service.url}/v1/jobs/{job_id} later.")
                raise
        # A service that has too many requests waiting still answers one that doesn't wait.
        wait = 0
        time.sleep(2 * _POLL_SECONDS)


def _cancel(service: Connection, job_id: str) -> None:
    try:
        service.send("POST", f"/v1/jobs/{job_id}/cancel", timeout=30)
        say(f"Cancelled {job_id}.")
    except CommandError as error:
        say(f"{job_id} wasn't cancelled. {error}")
