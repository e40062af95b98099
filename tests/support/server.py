"""A real `annuitas serve`, on loopback."""

import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import httpx

ROOT = Path(__file__).resolve().parents[2]
# The first start compiles the kernels.
START_SECONDS = 300


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Server:
    """Use it in a `with` block. `settings` are `ANNUITAS_…` variables, without the prefix."""

    def __init__(self, folder, workers=2, **settings):
        self.folder, self.workers, self.port = folder, workers, free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.environment = {
            name: value for name, value in os.environ.items() if not name.startswith("ANNUITAS_")
        }
        self.environment |= {f"ANNUITAS_{name.upper()}": str(value) for name, value in settings.items()}
        self.client = httpx.Client(base_url=self.url, timeout=120, trust_env=False)

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        self.client.close()

    def start(self):
        options = ["--port", str(self.port), "--data-dir", str(self.folder), "--workers", str(self.workers)]
        self.process = subprocess.Popen(
            [sys.executable, "-m", "service", "serve", *options], cwd=ROOT, env=self.environment
        )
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
