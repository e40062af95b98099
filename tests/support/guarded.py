"""A real service with keys and tight limits, whose processes and blocks a test can reach."""

import itertools
import json
import os
from pathlib import Path

import psutil
from prometheus_client.parser import text_string_to_metric_families
from redis import Redis

from annuitas.studies.capital import CapitalRun
from service.runtime.embedded_redis import redis_url
from tests.support.server import ROOT, Server, eventually
from workers.jobs.state_machine import StateMachine
from workers.storage.connection import celery_app

ROLES = {"ann": "run", "bob": "run", "shop": "quote", "root": "admin"}
KEYS = {name: f"secret:{name}-0123456789" for name in ROLES}
RECOVERY_SECONDS = 2
HELD_BLOCK = 2
_SEEDS = itertools.count(1000)

QUOTE = {"basis": "frailty-italy", "life": {"age": 65, "risk_class": "G2"}, "premium": 100}
RUN = {
    "basis": "frailty-italy",
    "portfolio": {"groups": [{"life": {"age": 65, "risk_class": "G1"}, "count": 1000, "benefit": 1}]},
    "uncertainty": {"level": {"type": "persistent", "alpha": 75, "beta": 100}},
    "paths": 40_000,
    "seed": 1,
}


def key_of(name):
    return {"Authorization": f"Bearer {KEYS[name]}"}


def undisturbed(run):
    return CapitalRun.model_validate(run).run().model_dump(mode="json")


def assert_problem(response, status, *words):
    assert response.status_code == response.json()["status"] == status, response.text
    assert response.headers["Content-Type"] == "application/problem+json"
    assert all(word in response.json()["detail"] for word in words), response.text


def figures(server):
    families = text_string_to_metric_families(server.client.get("/metrics").text)
    return {
        (
            sample.name.removeprefix("annuitas_"),
            *(value for _, value in sorted(sample.labels.items())),
        ): sample.value
        for family in families
        for sample in family.samples
    }


class GuardedServer(Server):
    """Its client calls as `ann` unless a request brings other headers."""

    def __init__(self, folder, **settings):
        self.troubles = folder / "troubles"
        self.troubles.mkdir()
        super().__init__(
            folder / "data",
            log=folder / "log",
            log_level="info",
            api_keys=",".join(f"{name}:{ROLES[name]}:{key}" for name, key in KEYS.items()),
            recovery_seconds=RECOVERY_SECONDS,
            shutdown_seconds=3,
            max_body_bytes=50_000,
            max_json_depth=12,
            max_groups=20,
            max_job_work=1e12,
            max_queued_jobs=4,
            max_long_polls=2,
            **settings,
        )
        self.environment |= {
            "PYTHONPATH": os.pathsep.join(map(str, (ROOT, Path(__file__).with_name("troubles")))),
            "TROUBLES": str(self.troubles),
        }
        self.client.headers.update(key_of("ann"))
        self.redis = Redis.from_url(redis_url(self.folder))

    def new_run(self, **troubles):
        """A run with a seed of its own. `hold=2` stalls block 2, and `slow="all"` slows every block."""
        seed = next(_SEEDS)
        for trouble, block in troubles.items():
            (self.troubles / f"{trouble}-{seed}-{block}").touch()
        return RUN | {"seed": seed}

    def submit(self, run, **options):
        accepted = self.client.post("/v1/capital-runs", json=run, **options)
        assert accepted.status_code == 202, accepted.text
        return accepted.json()["id"]

    def job_in_the_middle(self, **changes):
        """A run and its job's id, with some blocks stored and one under way until `release`."""
        run = self.new_run(hold=HELD_BLOCK) | changes
        job_id = self.submit(run)
        eventually(lambda: self.runs(run, HELD_BLOCK) and self.job(job_id)["progress"])
        return run, job_id

    def release(self):
        for trouble in self.troubles.glob("*-*-*"):
            trouble.unlink()

    def runs(self, run, block=None):
        """The id of the process each time that a block of `run` began."""
        record = self.troubles / f"runs-{run['seed']}"
        lines = map(str.split, record.read_text().splitlines() if record.exists() else [])
        return [int(pid) for index, pid in lines if block in (None, int(index))]

    def job(self, job_id):
        return self.client.get(f"/v1/jobs/{job_id}").raise_for_status().json()

    def jobs(self, build=None):
        """The state machine itself, as an API or a worker of `build` would use it."""
        return StateMachine(self.redis, celery_app(redis_url(self.folder)), build)

    def descendants(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def child(self, name):
        """The supervisor's own `worker`, `api` or `valkey` process."""
        (found,) = (
            each
            for each in psutil.Process(self.process.pid).children()
            if name in each.cmdline() or each.name().startswith(name)
        )
        return found

    def log_lines(self):
        return [json.loads(line) for line in self.log.read_text().splitlines() if line.startswith("{")]

    def tidy_up(self):
        """Also checks that whatever was done to it, it has printed only JSON and its greeting."""
        self.release()
        if self.process.poll() is not None:
            self.launch()
        self.wait_until_ready()
        lines = filter(None, self.log.read_text().splitlines())
        assert [line for line in lines if not line.startswith(("{", "Annuitas is", "curl", "  -d"))] == []
        for job in self.client.get("/v1/jobs", headers=key_of("root")).json()["items"]:
            self.client.delete(f"/v1/jobs/{job['id']}", headers=key_of("root")).raise_for_status()


def are_gone(processes):
    def lives(process):
        try:
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return not any(map(lives, processes))
