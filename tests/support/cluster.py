"""Two API processes and a worker on one Redis, each of which a test can pause."""

import os
import signal
import subprocess
from contextlib import ExitStack, contextmanager

import httpx
from redis import Redis

from service.runtime.embedded_redis import data_path, redis_url, server_command
from tests.support.guarded import KEYS, ROLES, key_of
from tests.support.server import ROOT, START_SECONDS, annuitas, environment, eventually, free_port

MOST_UPLOAD_BYTES = 3_000_000


class Cluster:
    """Use it in a `with` block. The clients `one` and `two` call as an admin, unless given other headers."""

    def __init__(self, folder):
        self.folder, self._cleanup = folder, ExitStack()
        data_path(folder).mkdir()
        self.redis = Redis.from_url(redis_url(folder))

    def __enter__(self):
        with self._cleanup as cleanup:
            self._store = self._start(server_command(self.folder))
            self._worker = self._start(annuitas("worker", "--workers", 1))
            self.one, self.two = self._start_api(), self._start_api()
            eventually(self._is_ready, START_SECONDS)
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *_):
        self._cleanup.close()

    def frozen_redis(self):
        return self._paused(self._store)

    def paused_worker(self):
        return self._paused(self._worker)

    @contextmanager
    def dead_redis(self):
        self._store.kill()
        self._store.wait()
        try:
            yield
        finally:
            self._store = self._start(server_command(self.folder))
            eventually(self._is_ready)

    @contextmanager
    def full_redis(self, room=0):
        self.redis.config_set("maxmemory", self.redis.info()["used_memory"] + room if room else 1)
        try:
            yield
        finally:
            self.redis.config_set("maxmemory", 0)

    def result_of(self, accepted):
        assert accepted.status_code == 202, accepted.text
        job = self.one.get(accepted.headers["Location"], params={"wait": 100}).json()
        assert job["status"] == "succeeded", job
        return job["result"]

    @contextmanager
    def _paused(self, process):
        os.killpg(process.pid, signal.SIGSTOP)
        try:
            yield
        finally:
            os.killpg(process.pid, signal.SIGCONT)
            eventually(self._is_ready)

    def _start(self, command):
        settings = environment(
            redis_url=redis_url(self.folder),
            api_keys=",".join(f"{name}:{ROLES[name]}:{key}" for name, key in KEYS.items()),
            max_upload_bytes=MOST_UPLOAD_BYTES,
            log_level="error",
        )
        process = subprocess.Popen(command, cwd=ROOT, env=settings, start_new_session=True)
        self._cleanup.callback(_kill, process)
        return process

    def _start_api(self):
        port = free_port()
        self._start(annuitas("api", "--port", port))
        url = f"http://127.0.0.1:{port}"
        client = httpx.Client(base_url=url, headers=key_of("root"), timeout=120, trust_env=False)
        return self._cleanup.enter_context(client)

    def _is_ready(self):
        try:
            return all(client.get("/readyz").is_success for client in (self.one, self.two))
        except httpx.TransportError:
            return False


def _kill(process):
    if process.poll() is None:
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()
