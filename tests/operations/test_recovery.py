"""Whatever is killed in the middle of a job, its result is the undisturbed one to the last digit."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import psutil
import pytest

from annuitas.studies.capital import CapitalRun
from tests.support.guarded import HELD_BLOCK, QUOTE, RECOVERY_SECONDS, are_gone, undisturbed
from tests.support.server import eventually
from workers.jobs.queue import queue_names
from workers.jobs.records import job_key
from workers.jobs.state_machine import WORKERS_KEY, Submission
from workers.storage.packing import pack


def assert_it_ends_right(server, run, job_id):
    server.release()
    server.wait_until_ready()
    assert server.wait_for(job_id)["result"] == undisturbed(run)


def test_a_killed_pool_process_loses_only_its_own_block(guarded):
    run, job_id = guarded.job_in_the_middle()
    psutil.Process(guarded.runs(run, HELD_BLOCK)[0]).kill()
    assert_it_ends_right(guarded, run, job_id)
    assert len(guarded.runs(run)) == CapitalRun.model_validate(run).check().blocks + 1


@pytest.mark.parametrize("name", ["worker", "api", "valkey"])
def test_a_killed_process_is_replaced_and_the_job_goes_on(guarded, name):
    run, job_id = guarded.job_in_the_middle()
    victim = guarded.child(name)
    processes = [victim, *victim.children()]
    victim.kill()
    eventually(lambda: are_gone(processes))
    assert_it_ends_right(guarded, run, job_id)


def test_a_partly_busy_worker_outlives_redis_and_keeps_its_block(guarded):
    run, job_id = guarded.job_in_the_middle()
    worker, redis = guarded.child("worker"), guarded.child("valkey")
    eventually(lambda: guarded.redis.hlen(job_key(job_id, "steps")) == 1)
    redis.kill()
    eventually(lambda: are_gone([redis]) and guarded.is_ready())
    other = guarded.new_run()
    assert guarded.run_job("/v1/capital-runs", other) == undisturbed(other)
    assert_it_ends_right(guarded, run, job_id)
    assert guarded.child("worker") == worker
    assert len(guarded.runs(run, HELD_BLOCK)) == 1


def test_a_stop_waits_for_no_long_poll_and_the_job_goes_on_after_the_next_start(guarded):
    run, job_id = guarded.job_in_the_middle()
    everyone = guarded.descendants()
    with ThreadPoolExecutor() as threads:
        poll = threads.submit(guarded.client.get, f"/v1/jobs/{job_id}?wait=100")
        eventually(lambda: "annuitas_long_polls 1.0" in guarded.client.get("/metrics").text)
        guarded.stop()
    assert poll.result().json()["status"] == "running"
    assert guarded.process.returncode == 0
    eventually(lambda: are_gone(everyone), 5)
    guarded.launch()
    assert_it_ends_right(guarded, run, job_id)


def test_a_killed_supervisor_leaves_no_process_and_loses_no_job(guarded):
    run, job_id = guarded.job_in_the_middle()
    everyone = guarded.descendants()
    guarded.process.kill()
    guarded.process.wait()
    guarded.launch()
    eventually(lambda: are_gone(everyone), 5)
    assert_it_ends_right(guarded, run, job_id)


def test_blocks_that_are_delivered_twice_run_once(guarded):
    run, job_id = guarded.job_in_the_middle()
    jobs, blocks = guarded.jobs(), CapitalRun.model_validate(run).check().blocks
    jobs.queue.publish(jobs.build, job_id, range(-1, blocks + 1))
    eventually(lambda: not jobs.queue.depth(jobs.build))
    assert_it_ends_right(guarded, run, job_id)
    assert len(guarded.runs(run)) == blocks


def test_a_block_that_is_stored_twice_counts_once(guarded):
    run, job_id = guarded.job_in_the_middle()
    eventually(lambda: guarded.redis.hexists(job_key(job_id, "blocks"), "0"))
    guarded.jobs().store_block(job_id, 0, "latecomer", pack(CapitalRun.model_validate(run).run_block(1)))
    assert_it_ends_right(guarded, run, job_id)


def test_lost_messages_are_sent_again_and_waiting_ones_are_not(guarded):
    run, jobs = guarded.new_run(hold="all"), guarded.jobs()
    job_id = guarded.submit(run)
    eventually(lambda: len(guarded.runs(run)) == 2)
    lost = guarded.redis.hvals(job_key(job_id, "steps")).count(b"")
    assert lost > 0
    guarded.redis.delete(*queue_names(jobs.build))
    eventually(lambda: jobs.queue.depth(jobs.build) == lost)
    # The two blocks under way are slow and healthy, so they are left alone too.
    time.sleep(1.5 * RECOVERY_SECONDS)
    assert (jobs.queue.depth(jobs.build), len(guarded.runs(run))) == (lost, 2)
    assert_it_ends_right(guarded, run, job_id)


def test_a_lost_message_is_sent_again_though_others_wait_in_its_queue(guarded):
    run, jobs = guarded.new_run(hold="all"), guarded.jobs()
    job_id = guarded.submit(run)
    eventually(lambda: len(guarded.runs(run)) == 2)
    guarded.redis.lpop(queue_names(jobs.build)[0])
    eventually(lambda: jobs.queue.depth(jobs.build) >= 2)
    assert_it_ends_right(guarded, run, job_id)
    assert len(guarded.runs(run)) == CapitalRun.model_validate(run).check().blocks


def test_a_block_that_redis_forgot_it_had_stored_is_run_again(guarded):
    run, job_id = guarded.job_in_the_middle()
    steps = job_key(job_id, "steps")
    eventually(lambda: guarded.redis.hlen(steps) == 1)
    live = guarded.redis.zrange(WORKERS_KEY, 0, -1)[-1]
    guarded.redis.pipeline().hdel(job_key(job_id, "blocks"), "0").hset(steps, "0", live).execute()
    assert_it_ends_right(guarded, run, job_id)
    assert len(guarded.runs(run, 0)) == 2


def test_a_block_that_keeps_killing_its_process_fails_its_job_and_no_other(guarded):
    poisoned, healthy = guarded.new_run(poison=1), guarded.new_run(slow="all")
    poisoned_id, healthy_id = guarded.submit(poisoned), guarded.submit(healthy)
    failed = guarded.wait_for(poisoned_id)
    assert (failed["status"], failed["result"]) == ("failed", None)
    assert "3 worker processes in turn died" in failed["error"]["detail"]
    assert len(guarded.runs(poisoned, 1)) == 3
    assert_it_ends_right(guarded, healthy, healthy_id)


def test_a_job_of_an_earlier_build_starts_again_and_keeps_none_of_its_blocks(guarded):
    run, old = guarded.new_run(hold=HELD_BLOCK), guarded.jobs("0.9.0+old")
    study, foreign = (CapitalRun.model_validate(run | {"seed": seed}) for seed in (run["seed"], 0))
    blocks = [pack(foreign.run_block(index)) for index in range(HELD_BLOCK + 1)]
    old.execute("heartbeat", "", old.build, "0.9.0+old/worker")
    job_id = old.submit(study, study.check(), Submission("ann", 10, 100)).job_id
    for index in range(HELD_BLOCK):
        old.store_block(job_id, index, "0.9.0+old/worker", blocks[index])
    progress = guarded.job(job_id)["progress"]
    assert progress > 0
    assert not guarded.runs(run)

    eventually(lambda: guarded.runs(run, HELD_BLOCK))
    old.store_block(job_id, HELD_BLOCK, "0.9.0+old/worker", blocks[HELD_BLOCK])
    assert not old.succeed(job_id, "{}")
    assert guarded.job(job_id)["progress"] >= progress
    assert_it_ends_right(guarded, run, job_id)
    assert guarded.job(job_id)["provenance"]["build"] == guarded.jobs().build


@contextmanager
def redis_full(server):
    server.redis.config_set("maxmemory", 1)
    try:
        yield
    finally:
        server.redis.config_set("maxmemory", 0)


def test_a_full_redis_refuses_new_jobs_and_lets_old_ones_wait_for_space(guarded):
    ended = guarded.wait_for(guarded.submit(guarded.new_run()))
    run, job_id = guarded.job_in_the_middle()
    with redis_full(guarded):
        guarded.release()
        refused = guarded.client.post("/v1/capital-runs", json=guarded.new_run())
        assert (refused.status_code, refused.json()["status"]) == (507, 507)
        assert guarded.job(ended["id"]) == ended
        assert guarded.client.delete(f"/v1/jobs/{ended['id']}").status_code == 204
        assert [job["id"] for job in guarded.client.get("/v1/jobs").json()["items"]] == [job_id]
        assert guarded.client.get(f"/v1/jobs/{job_id}?wait=1").json()["status"] == "running"
    assert_it_ends_right(guarded, run, job_id)


def test_a_worker_that_takes_a_message_from_a_full_redis_keeps_running(guarded):
    run, worker = guarded.new_run(), guarded.child("worker")
    worker.suspend()
    try:
        job_id = guarded.submit(run)
        with redis_full(guarded):
            worker.resume()
            eventually(lambda: guarded.runs(run))
    finally:
        worker.resume()
    assert_it_ends_right(guarded, run, job_id)
    assert guarded.child("worker") == worker


def test_a_job_that_finds_no_space_in_the_end_fails_and_gives_its_memory_back(guarded):
    _, job_id = guarded.job_in_the_middle()
    with redis_full(guarded):
        guarded.release()
        assert "Redis is full" in guarded.wait_for(job_id)["error"]["detail"]
        assert not guarded.redis.exists(job_key(job_id, "blocks"))


def test_a_frozen_redis_gets_503_while_quotes_go_on(guarded):
    run, job_id = guarded.job_in_the_middle()
    redis, client = guarded.child("valkey"), guarded.client
    redis.suspend()
    try:
        guarded.release()
        with ThreadPoolExecutor(90) as threads:
            # Far more at once than the API has threads. Each would time out here if it waited its turn.
            refusals = list(threads.map(lambda _: client.get(f"/v1/jobs/{job_id}", timeout=2.9), range(90)))
        refusals += [client.get("/readyz"), client.post("/v1/capital-runs", json=guarded.new_run())]
        assert {(each.status_code, each.headers["Retry-After"]) for each in refusals} == {(503, "5")}
        assert client.post("/v1/quotes", json=QUOTE).json()["benefit"] == pytest.approx(5.034, abs=5e-4)
        assert client.get("/healthz").is_success
        assert "annuitas_redis_up 0.0" in client.get("/metrics").text
    finally:
        redis.resume()
    assert_it_ends_right(guarded, run, job_id)
    assert len(guarded.runs(run, HELD_BLOCK)) == 1
