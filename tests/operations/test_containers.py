"""No container engine is used. The files are linted, and what they would run is run as plain processes."""

import json
import os
import re
import shlex
import subprocess
import sys
import tomllib
from contextlib import ExitStack
from pathlib import Path
from unittest.mock import patch

import pytest
import yaml
from redis import AuthenticationError, Redis

from service.runtime import health_check
from service.runtime.embedded_redis import binary
from tests.support.guarded import KEYS, QUOTE, RUN, key_of, undisturbed
from tests.support.outside_redis import answers
from tests.support.server import ROOT, START_SECONDS, Server, annuitas, environment, eventually, free_port

TOOLS = Path(sys.executable).parent
DOCKERFILE = (ROOT / "Dockerfile").read_text().replace("\\\n", "")
COMPOSE_TEXT = (ROOT / "docker-compose.yml").read_text()
COMPOSE = yaml.safe_load(COMPOSE_TEXT)
PASSWORD = "open4sesame"


def instructions(name):
    return re.findall(rf"^{name} (.*)", DOCKERFILE, re.MULTILINE)


@pytest.mark.parametrize(
    "command",
    [
        ["hadolint", "Dockerfile"],
        ["check-jsonschema", "--builtin-schema=vendor.compose-spec", "docker-compose.yml"],
    ],
)
def test_the_linters_pass(command):
    linted = subprocess.run([TOOLS / command[0], *command[1:]], cwd=ROOT, capture_output=True, text=True)
    assert linted.returncode == 0, linted.stdout + linted.stderr


def test_the_image_copies_all_that_the_wheel_needs_and_nothing_else_is_sent_to_the_build():
    copied = {part for line in instructions("COPY") if "--from" not in line for part in line.split()[:-1]}
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    needed = {
        project["project"]["readme"],
        *project["tool"]["hatch"]["build"]["targets"]["wheel"]["only-include"],
    }
    assert needed | {"pyproject.toml", "constraints.txt"} <= copied
    assert all((ROOT / source).exists() for source in copied)
    ignored = (ROOT / ".dockerignore").read_text().splitlines()
    assert "*" in ignored
    assert {line[1:] for line in ignored if line.startswith("!")} == copied


def test_the_image_is_built_in_stages_and_runs_as_no_root():
    assert len(instructions("FROM")) == 2
    assert int(instructions("USER")[-1].partition(":")[0]) > 0


def test_the_images_own_commands_run():
    warm_up = shlex.split(instructions("RUN")[-1])
    subprocess.run([sys.executable, *warm_up[1:]], cwd=ROOT, check=True)
    assert instructions("HEALTHCHECK")[0].endswith(f'"-m", "{health_check.__name__}"]')
    assert json.loads(instructions("ENTRYPOINT")[0]) == ["annuitas"]
    # The parser reads every flag before it comes to the last.
    subprocess.run(
        annuitas(*json.loads(instructions("CMD")[0]), "-h"), cwd=ROOT, check=True, capture_output=True
    )


def test_the_compose_file_holds_together_and_publishes_only_the_api():
    services = COMPOSE["services"]
    for name, service in services.items():
        assert set(service.get("depends_on", ())) <= set(services)
        assert {volume.partition(":")[0] for volume in service.get("volumes", ())} <= set(COMPOSE["volumes"])
        assert service["healthcheck"]["test"]
        assert ("ports" in service) == (name == "api")
    assert "container_name" not in services["worker"]
    redis = services["redis"]
    assert redis["volumes"][0].endswith(":" + redis["command"][redis["command"].index("--dir") + 1])


class Deployment(Server):
    """The compose file's services, with only their addresses and folders moved to this machine."""

    def __init__(self, folder):
        super().__init__(folder)
        self.redis_port, self.stack = free_port(), ExitStack()
        variables = {"REDIS_PASSWORD": PASSWORD, "ANNUITAS_API_KEYS": f"ann:run:{KEYS['ann']}"}
        text = re.sub(
            r"\$\{(\w+):([?-])(.*?)\}",
            lambda found: variables[found[1]] if found[2] == "?" else found[3],
            COMPOSE_TEXT,
        )
        places = {
            "0.0.0.0": "127.0.0.1",
            "@redis:": "@127.0.0.1:",
            "6379": self.redis_port,
            "8000": self.port,
        }
        places |= {"/data": folder, "/home/annuitas": folder}
        text = re.sub("|".join(map(re.escape, places)), lambda found: str(places[found[0]]), text)
        self.services = yaml.safe_load(text)["services"]

    def run(self, name):
        service = self.services[name]
        command = [binary(), *service["command"][1:]] if name == "redis" else annuitas(*service["command"])
        process = self.stack.enter_context(
            subprocess.Popen(command, cwd=ROOT, env=environment() | service["environment"])
        )
        self.stack.callback(process.kill)
        return process

    def is_healthy(self, name):
        form, *command = self.services[name]["healthcheck"]["test"]
        command = ["sh", "-c", *command] if form == "CMD-SHELL" else [sys.executable, *command[1:]]
        return subprocess.run(command, capture_output=True).returncode == 0

    def passes_the_images_check(self, name):
        """As the container's first process, with Docker's own init before it."""
        service = self.services[name]
        with patch.dict(os.environ, service["environment"]):
            return health_check.is_healthy(["docker-init", "--", "annuitas", *service["command"]])

    def has_live_workers(self, count):
        return f"annuitas_live_workers {count}.0" in self.client.get("/metrics").text

    def stop(self):
        self.stack.close()


def test_the_services_run_as_separate_processes_on_a_separate_redis(tmp_path):
    deployment = Deployment(tmp_path)
    client = deployment.client
    with deployment.stack, client:
        assert not deployment.is_healthy("api")
        assert not deployment.is_healthy("worker")
        assert not any(map(deployment.passes_the_images_check, ("api", "worker")))
        # They start in the wrong order on purpose: each must wait for Redis.
        deployment.process = api = deployment.run("api")
        workers = [
            deployment.run("worker") for _ in range(deployment.services["worker"]["deploy"]["replicas"])
        ]
        eventually(lambda: deployment.is_healthy("api"), START_SECONDS)
        assert client.post("/v1/quotes", json=QUOTE).status_code == 401
        client.headers.update(key_of("ann"))
        assert client.post("/v1/quotes", json=QUOTE).is_success
        assert client.post("/v1/capital-runs", json=RUN).status_code == 503
        assert client.get("/readyz").status_code == 503

        deployment.run("redis")
        eventually(lambda: answers(Redis("127.0.0.1", deployment.redis_port, password=PASSWORD)))
        with pytest.raises(AuthenticationError):
            Redis("127.0.0.1", deployment.redis_port, retry=None).ping()
        eventually(lambda: deployment.has_live_workers(2) and deployment.is_healthy("worker"), START_SECONDS)
        assert deployment.run_job("/v1/capital-runs", RUN) == undisturbed(RUN)
        eventually(lambda: all(map(deployment.passes_the_images_check, ("api", "worker"))), START_SECONDS)

        for worker in workers:
            worker.terminate()
        assert [worker.wait(30) for worker in workers] == [0, 0]
        assert client.get("/readyz").status_code == 503
        api.terminate()
        assert api.wait(30) == 0
