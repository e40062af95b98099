"""A real `annuitas serve`, on loopback."""

import os
import socket
import subprocess
import sys
import time
from contextlib import nullcontext
from pathlib import Path
from typing import ClassVar

import httpx

ROOT = Path(__file__).resolve().parents[2]
# The first start compiles the kernels.
START_SECONDS = 300


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def environment(**settings):
    """This process's own, with only these `ANNUITAS_…` variables."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("ANNUITAS_")}
    return inherited | {f"ANNUITAS_{name.upper()}": str(value) for name, value in settings.items()}


def annuitas(*arguments):
    return [sys.executable, "-m", "service", *map(str, arguments)]


def run_annuitas(*arguments, **settings):
    """A command that is expected to end."""
    return subprocess.run(
        annuitas(*arguments),
        cwd=ROOT,
        env=environment(**settings),
        capture_output=True,
        text=True,
        timeout=120,
    )


def eventually(condition, seconds=60):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "It didn't happen in time."
        time.sleep(0.05)
    return value


class Server:
    """Use it in a `with` block. `settings` are `ANNUITAS_…` variables, without the prefix.

    What it prints goes to the file `log`, if that is given.
    """

    # The tests change these for themselves, and the benchmarks don't.
    usual_settings: ClassVar = {}

    def __init__(self, folder, workers=2, log=None, **settings):
        self.folder, self.workers, self.log, self.port = folder, workers, log, free_port()
        self.flags = []
        self.url = f"http://127.0.0.1:{self.port}"
        self.environment = environment(**{"log_level": "warning"} | self.usual_settings | settings)
        self.client = httpx.Client(base_url=self.url, timeout=120, trust_env=False)

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        self.client.close()

    def launch(self):
        command = annuitas("serve", "--port", self.port, "--data-dir", self.folder, "--workers", self.workers)
        with self.log.open("a") if self.log else nullcontext() as output:
            self.process = subprocess.Popen(
                command + self.flags, cwd=ROOT, env=self.environment, stdout=output, stderr=output
            )

    def start(self):
        self.launch()
        self.wait_until_ready()

    def wait_until_ready(self):
        deadline = time.monotonic() + START_SECONDS
        while not self.is_ready():
            if self.process.poll() is not None or time.monotonic() > deadline:
                self.stop()
                raise RuntimeError("The server didn't start.")
            time.sleep(0.1)

    def stop(self):
        self.process.terminate()
        self.process.wait(60)

    def is_ready(self):
        try:
            return self.client.get("/readyz").is_success
        except httpx.TransportError:
            return False

    def wait_for(self, job_id, **options):
        """The job, once it has ended."""
        for _ in range(10):
            job = (
                self.client.get(f"/v1/jobs/{job_id}", params={"wait": 60}, **options)
                .raise_for_status()
                .json()
            )
            if job["status"] not in ("queued", "running"):
                return job
        raise TimeoutError(job)

    def run_job(self, route, request):
        """Start a job and return its result."""
        accepted = self.client.post(route, json=request)
        assert accepted.status_code == 202, accepted.text
        job = self.wait_for(accepted.json()["id"])
        assert job["status"] == "succeeded", job
        return job["result"]
