"""Jobs from acceptance to deletion, on workers whose blocks the test can stall."""

import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest

from annuitas.studies.capital import CapitalRun
from tests.support.guarded import RUN, assert_problem, undisturbed
from tests.support.server import eventually
from workers.jobs.records import job_key
from workers.jobs.state_machine import Submission
from workers.storage.packing import pack

RECORDS = Path(__file__).with_name("job_records")


def stored_parts(server, job_id):
    return {key.decode().rpartition(":")[2] for key in server.redis.scan_iter(f"*{job_id}*")} - {"ended"}


def test_a_running_job_says_when_to_ask_again_and_has_no_result(guarded):
    _, job_id = guarded.job_in_the_middle()
    running = guarded.client.get(f"/v1/jobs/{job_id}?wait=0.2")
    assert running.headers["Retry-After"] == "1"
    assert (running.json()["status"], running.json()["result"]) == ("running", None)
    assert 0 < running.json()["progress"] < 1
    guarded.release()
    assert "Retry-After" not in guarded.client.get(f"/v1/jobs/{job_id}?wait=60").headers
    assert stored_parts(guarded, job_id) == {"record", "request", "result"}


def test_progress_never_falls_though_a_target_error_asks_for_more_rounds(guarded):
    job_id = guarded.submit(guarded.new_run(slow="all") | {"target_error": 0.0005, "paths": 2_000_000})
    seen = []
    eventually(lambda: seen.append(guarded.job(job_id)["progress"]) or seen[-1] == 1)
    assert seen == sorted(seen)
    assert len(set(seen)) > 2


def test_the_time_left_is_that_of_the_blocks_wanted_so_far_and_not_of_the_cap(guarded):
    run = guarded.new_run(hold="all") | {"target_error": 0.0005, "paths": 2_000_000}
    job_id = guarded.submit(run)
    eventually(lambda: len(guarded.runs(run)) == 2)
    assert guarded.job(job_id)["seconds_left"] is None
    # As if the first block had begun 1,000 s ago. Then it ends, and the others of the first round don't.
    guarded.redis.hset(job_key(job_id, "record"), "block_times", f"[{guarded.redis.time()[0] - 1000}]")
    jobs, study = guarded.jobs(), CapitalRun.model_validate(run)
    jobs.store_block(job_id, 0, "test", pack(study.run_block(0)))
    waiting = study.blocks_wanted([]) - 1
    assert 0 < waiting < study.check().blocks / 2
    assert guarded.job(job_id)["seconds_left"] == pytest.approx(1000 * waiting, rel=0.1)
    assert guarded.client.post(f"/v1/jobs/{job_id}/cancel").json()["seconds_left"] is None


def test_cancelling_frees_the_workers_even_from_blocks_that_would_never_end(guarded):
    run = guarded.new_run(hold="all")
    job_id = guarded.submit(run)
    eventually(lambda: len(guarded.runs(run)) == 2)
    for _ in range(2):
        assert guarded.client.post(f"/v1/jobs/{job_id}/cancel").json()["status"] == "cancelled"
    assert guarded.run_job("/v1/capital-runs", RUN) == undisturbed(RUN)
    eventually(lambda: not any(map(psutil.pid_exists, guarded.runs(run))))
    assert (guarded.job(job_id)["status"], len(guarded.runs(run))) == ("cancelled", 2)
    assert stored_parts(guarded, job_id) == {"record", "request"}


def test_deleting_a_running_job_wakes_its_long_poll_and_leaves_nothing(guarded):
    client, (_, job_id) = guarded.client, guarded.job_in_the_middle()
    with ThreadPoolExecutor() as threads:
        poll = threads.submit(client.get, f"/v1/jobs/{job_id}?wait=200")
        eventually(lambda: "annuitas_long_polls 1.0" in client.get("/metrics").text)
        assert client.delete(f"/v1/jobs/{job_id}").status_code == 204
    assert_problem(poll.result(), 404)
    guarded.release()
    guarded.run_job("/v1/capital-runs", RUN)
    assert stored_parts(guarded, job_id) == set()


def test_a_small_job_overtakes_huge_ones(guarded):
    huge = [guarded.new_run(slow="all") | {"paths": 20_000_000} for _ in range(3)]
    ids = [guarded.submit(run) for run in huge]
    eventually(lambda: all(map(guarded.runs, huge)))
    assert guarded.run_job("/v1/capital-runs", RUN) == undisturbed(RUN)
    assert all(guarded.job(job_id)["progress"] < 0.5 for job_id in ids)


def test_deleting_a_portfolio_does_not_break_a_job_that_waits(guarded):
    client, blocker = guarded.client, guarded.new_run(hold="all")
    file = {"file": ("book.csv", "age,benefit\n65,100\n70,250\n")}
    run = RUN | {"portfolio": client.post("/v1/portfolios", files=file).json()["id"]}
    expected = guarded.run_job("/v1/capital-runs", run)
    guarded.submit(blocker)
    eventually(lambda: len(guarded.runs(blocker)) == 2)
    job_id = guarded.submit(run)
    assert client.delete(f"/v1/portfolios/{run['portfolio']}").status_code == 204
    guarded.release()
    assert guarded.wait_for(job_id)["result"] == expected


def test_a_job_is_gone_with_its_idempotency_key_once_its_time_is_up(guarded):
    study, terms = CapitalRun.model_validate(RUN), Submission("ann", 10, 0.5, "short-lived", "body")
    job_id = guarded.jobs().submit(study, study.check(), terms).job_id
    eventually(lambda: guarded.client.get(f"/v1/jobs/{job_id}").status_code == 404)
    assert stored_parts(guarded, job_id) == set()
    assert guarded.redis.keys("annuitas:jobs:*") == guarded.redis.keys("*short-lived*") == []


def test_jobs_that_were_stored_in_format_1_are_read_and_finished(guarded):
    stored = json.loads((RECORDS / "format-1.json").read_text())
    loading = guarded.redis.pipeline()
    for command in stored["commands"]:
        loading.execute_command(*command)
    loading.execute()
    for job in (stored["succeeded"], stored["failed"]):
        assert guarded.job(job["id"]) == job | {"seconds_left": None}
    assert guarded.wait_for(stored["queued"]["id"])["result"] == undisturbed(stored["queued"]["request"])
    assert len(guarded.client.get("/v1/jobs").json()["items"]) == 3
