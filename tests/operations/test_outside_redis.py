"""A Redis that is somebody else's: its URL, its settings, its failovers, and all troubles at once."""

import random
import signal
import time
from contextlib import contextmanager, nullcontext, suppress
from urllib.parse import quote

import httpx
import pytest
from redis import Redis

from service.runtime.startup import check_redis
from tests.support.guarded import QUOTE, assert_problem, key_of, undisturbed
from tests.support.outside_redis import DATABASE, PASSWORD, OutsideDeployment, Valkey
from tests.support.server import eventually, free_port, run_annuitas
from tests.support.uploads import policy_file
from workers.jobs.queue import Queue
from workers.storage.address import read_url
from workers.storage.connection import celery_app, connect

SECRET = quote(PASSWORD, safe="")


@pytest.fixture(scope="module")
def valkey(tmp_path_factory):
    with Valkey(tmp_path_factory.mktemp("valkey")) as running:
        running.client.acl_setuser("ann", True, passwords=["+own"], keys=["*"], commands=["+@all"])
        yield running


@pytest.fixture(scope="module")
def deployment(tmp_path_factory):
    with OutsideDeployment(tmp_path_factory.mktemp("outside")) as running:
        yield running


@pytest.mark.parametrize(
    ("form", "database"),
    [
        ("unix://{socket}?password={secret}", 0),
        ("unix://:{secret}@{socket}?socket_timeout=3&db=2", 2),
        ("unix://{socket}?username=ann&password=own&db=1&health_check_interval=9", 1),
        ("redis://:{secret}@127.0.0.1:{port}?db=4", 4),
        ("redis://ann:own@127.0.0.1:{port}/5?socket_connect_timeout=1.5&health_check_interval=0", 5),
    ],
)
def test_the_store_and_the_queue_reach_the_same_database(valkey, form, database):
    url = form.format(socket=quote(str(valkey.socket)), secret=SECRET, port=valkey.port)
    queue = Queue(connect(url), celery_app(url))
    queue.publish("build", "job", [0, 1])
    assert queue.depth("build") == 2
    assert Redis("127.0.0.1", valkey.port, database, PASSWORD).llen("annuitas:queue:build:first") == 2


@pytest.mark.parametrize(
    ("ending", "words"),
    [
        ("/0?protocol=3", "`protocol` isn't supported"),
        ("/0?ssl_cert_reqs=none", "`ssl_cert_reqs` isn't supported"),
        ("/zero", "`db` must be a whole number"),
        ("/1?db=2", "`db` twice"),
        ("?socket_timeout=nan", "`socket_timeout` must be"),
        ("?password=hunter3", "`password` twice"),
    ],
)
def test_an_option_that_cannot_be_honoured_is_refused_by_name(ending, words):
    with pytest.raises(ValueError, match=words) as refusal:
        read_url("redis://:hunter2@127.0.0.1" + ending)
    assert "hunter" not in str(refusal.value)


def test_a_start_names_what_is_wrong_with_redis(valkey, deployment, tmp_path, caplog):
    def refusal(url):
        with pytest.raises(SystemExit) as stopped:
            check_redis(url)
        return stopped.value.code

    assert "password" in refusal(f"redis://:wrong@127.0.0.1:{valkey.port}")
    assert "password" in refusal(f"redis://127.0.0.1:{valkey.port}")
    assert "no database" in refusal(valkey.url + "/99")
    assert "certificate" in refusal(deployment.address.url)
    with Valkey(tmp_path, **{"cluster-enabled": "yes", "cluster-port": free_port()}) as cluster:
        assert "cluster" in refusal(cluster.url)
    check_redis(deployment.replica.url)
    assert "read-only replica" in caplog.text


@pytest.mark.parametrize("command", [["worker"], ["api", "--port=0"]])
def test_a_redis_that_evicts_stops_the_start(valkey, command):
    valkey.client.config_set("maxmemory-policy", "allkeys-lru")
    outcome = run_annuitas(*command, redis_url=valkey.url)
    valkey.client.config_set("maxmemory-policy", "noeviction")
    assert outcome.returncode == 1
    assert "`allkeys-lru`" in outcome.stderr
    assert "Traceback" not in outcome.stderr


def readiness(deployment):
    return deployment.client.get("/readyz").json().get("code", "ready")


def assert_a_job_runs(deployment):
    eventually(deployment.is_ready)
    run = deployment.new_run()
    assert deployment.run_job("/v1/capital-runs", run) == undisturbed(run)


def test_after_a_failover_both_move_to_the_new_primary_and_the_job_goes_on(deployment):
    run, job_id = deployment.job_in_the_middle()
    deployment.fail_over()
    # With no request to prompt it, the API leaves the old primary too.
    old = deployment.replica.client
    eventually(
        lambda: [each["cmd"] for each in old.client_list() if each["cmd"].startswith(("eval", "info"))] == []
    )
    deployment.release()
    assert_a_job_runs(deployment)
    assert deployment.wait_for(job_id)["result"] == undisturbed(run)
    assert deployment.is_running()
    assert f"db{DATABASE}" in deployment.primary.client.info("keyspace")
    assert [secret for secret in (PASSWORD, SECRET) if secret in deployment.log.read_text()] == []


def test_a_redis_that_cannot_write_is_named_and_outlived(deployment):
    ended = deployment.wait_for(deployment.submit(deployment.new_run()))
    with deployment.primary.disk_full():
        assert readiness(deployment) == "redis_disk_error"
        assert_problem(deployment.client.post("/v1/capital-runs", json=deployment.new_run()), 503, "MISCONF")
        assert deployment.job(ended["id"]) == ended
        eventually(
            lambda: (
                {"api", "worker"}
                == {each["process"] for each in deployment.log_lines() if "MISCONF" in each["message"]}
            )
        )
    assert_a_job_runs(deployment)
    assert deployment.is_running()


def test_a_policy_of_eviction_that_is_set_later_is_noticed(deployment):
    deployment.primary.client.config_set("maxmemory-policy", "allkeys-random")
    answer = deployment.client.get("/readyz")
    deployment.primary.client.config_set("maxmemory-policy", "noeviction")
    assert_problem(answer, 503, "allkeys-random", "noeviction")


@contextmanager
def frozen(process):
    process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        process.send_signal(signal.SIGCONT)


def test_a_worker_that_takes_no_messages_is_not_ready_though_its_processes_live(deployment):
    heartbeat = deployment.home / "heartbeat"
    with frozen(deployment.processes["worker"]):
        eventually(lambda: readiness(deployment) == "not_ready")
        heartbeat.unlink()
        time.sleep(0.5)
        assert not heartbeat.exists()
    eventually(heartbeat.exists)
    assert_a_job_runs(deployment)


class Traffic:
    """Seeded requests, and all that the service said yes to."""

    def __init__(self, deployment, seed):
        self.deployment, self.random = deployment, random.Random(seed)
        self.jobs, self.stored, self.prices, self.statuses = {}, {}, {}, set()

    def send(self, requests):
        for _ in range(requests):
            action = self.random.choice([self.start_job, self.start_job, self.upload, self.publish])
            with suppress(httpx.TransportError):
                action(self.random.randrange(1, 1000))

    def start_job(self, number):
        run = self.deployment.new_run(slow="all") | {"paths": 20_000 + number}
        if answer := self.ask("POST", "/v1/capital-runs", json=run):
            self.jobs[answer.json()["id"]] = run

    def upload(self, number):
        if answer := self.ask("POST", "/v1/portfolios", content=policy_file(("A", 70, number))):
            self.stored[answer.headers["Location"]] = answer.json()

    def publish(self, number):
        basis = {"extends": "frailty-italy", "interest": number / 1e4}
        if answer := self.ask("PUT", "/v1/bases/retail", json=basis):
            self.stored[answer.headers["Location"]] = answer.json()
            self.prices[f"retail@{answer.json()['version']}"] = basis

    def ask(self, *request, **body):
        answer = self.deployment.client.request(*request, headers=key_of("root"), **body)
        self.statuses.add(answer.status_code)
        return answer if answer.is_success else None


def test_through_kills_freezes_a_failover_and_a_full_disk_nothing_accepted_is_lost(deployment):
    traffic, client = Traffic(deployment, seed=21), deployment.client
    events = [
        lambda: deployment.restart("api"),
        lambda: deployment.restart("worker"),
        deployment.restart_primary,
        deployment.fail_over,
    ]
    spells = [
        lambda: frozen(deployment.primary.process),
        lambda: frozen(deployment.processes["worker"]),
        lambda: deployment.primary.disk_full(),
    ]
    for trouble in traffic.random.sample(events + spells, len(events + spells)):
        traffic.start_job(0)
        traffic.send(3)
        with trouble() or nullcontext():
            traffic.send(2)
        deployment.wait_until_ready()
    assert traffic.statuses <= {201, 202, 429, 503}
    assert min(map(len, (traffic.jobs, traffic.stored, traffic.prices))) >= 3
    for job_id, run in traffic.jobs.items():
        job = deployment.wait_for(job_id, headers=key_of("root"))
        # Three of the troubles may meet the same block, which is then taken to be their cause.
        assert job["result"] == undisturbed(run) or "processes in turn died" in job["error"]["detail"]
    for path, answered in traffic.stored.items():
        assert client.get(path, headers=key_of("root")).json() == answered
    for version, basis in traffic.prices.items():
        stored, inline = (
            client.post("/v1/quotes", json=QUOTE | {"basis": each}) for each in (version, basis)
        )
        assert stored.json()["benefit"] == inline.json()["benefit"]
    assert deployment.is_running()
    checked = run_annuitas("check", redis_url=deployment.environment["ANNUITAS_REDIS_URL"])
    assert (checked.returncode, checked.stderr) == (0, ""), checked.stdout
