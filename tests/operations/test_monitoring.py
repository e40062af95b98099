import json

from tests.support.guarded import KEYS, QUOTE, assert_problem, figures
from tests.support.server import eventually
from workers.storage.bases import basis_key
from workers.storage.records import new_header, write_header

MULTIPLIER = 3.14159


def test_metrics_count_requests_by_route_and_not_by_path(guarded):
    quotes = ("POST", "/v1/quotes", "200")
    before = figures(guarded).get(("request_duration_seconds_count", *quotes), 0)
    for number in range(3):
        guarded.client.post("/v1/quotes", json=QUOTE)
        guarded.client.get(f"/v1/jobs/made_up_{number}")
        guarded.client.request("PURGE", f"/made_up_{number}")
    after = figures(guarded)
    assert after["request_duration_seconds_count", *quotes] == before + 3
    assert after["request_duration_seconds_bucket", "+Inf", *quotes] == before + 3
    assert after["request_duration_seconds_sum", *quotes] > 0
    assert after["request_duration_seconds_count", "GET", "/v1/jobs/{job_id}", "404"] >= 3
    assert "made_up" not in str(after)
    assert "PURGE" not in str(after)


def test_metrics_show_the_queue_the_jobs_and_the_workers(guarded):
    eventually(lambda: guarded.redis.zcard("annuitas:workers") == 2)
    guarded.wait_for(guarded.submit(guarded.new_run()))
    run = guarded.new_run(hold="all")
    guarded.submit(run)
    eventually(lambda: len(guarded.runs(run)) == 2)
    guarded.submit(run)
    now = figures(guarded)
    assert [now["jobs", status] for status in ("queued", "running", "succeeded", "failed")] == [1, 1, 1, 0]
    assert now["live_workers",] == 2
    # Each job has four blocks open, and the workers hold two of them.
    assert now["queue_depth",] >= 6


def test_logs_link_a_request_to_its_job_and_hold_no_policy_data_or_key(guarded):
    life = {"age": 65, "multiplier": MULTIPLIER}
    run = guarded.new_run(**{"raise": 0}) | {"portfolio": {"groups": [{"life": life, "benefit": 1}]}}
    job_id = guarded.submit(run, headers={"X-Request-Id": "trace-7"})
    failed = guarded.wait_for(job_id)
    assert "internal error" in failed["error"]["detail"]
    guarded.client.post(f"/v1/quotes?m={MULTIPLIER}", json=QUOTE | {"life": life | {"risk_class": "cancer"}})
    guarded.client.get(f"/v1/jobs/cancer?key={KEYS['bob']}", headers={"Authorization": "Bearer mistyped"})

    def about_the_job(**fields):
        return [line for line in guarded.log_lines() if ({"job_id": job_id} | fields).items() <= line.items()]

    assert eventually(lambda: about_the_job(process="worker", error="ValueError"))[0]["traceback"]
    assert about_the_job(process="api", request_id="trace-7", job_kind="capital-run")
    assert about_the_job(route="/v1/jobs/{job_id}", status=200, caller="ann")
    eventually(lambda: any(line.get("status") == 401 for line in guarded.log_lines()))
    log = guarded.log.read_text()
    assert [
        secret for secret in (str(MULTIPLIER), "cancer", "mistyped", *KEYS.values()) if secret in log
    ] == []


def test_each_answer_has_its_own_request_id(client):
    unusable = ({}, {}, {"X-Request-Id": "two words"}, {"Host": "shop.example"})
    ids = {client.get("/healthz", headers=headers).headers["X-Request-Id"] for headers in unusable}
    assert len(ids) == 4
    assert all(each.startswith("req_") for each in ids)


def test_an_internal_error_is_a_problem_that_leads_to_its_log_line(guarded):
    # A summary that lacks its fields, under a seal that is right.
    header = write_header(new_header("basis", b"", "") | {"summary": {"digest": ["spoilt"]}})
    guarded.redis.hset(basis_key("odd"), mapping={"latest": 1, "1:header": header, "1:content": ""})
    response = guarded.client.get("/v1/bases/odd")
    guarded.redis.delete(basis_key("odd"))
    request_id = response.headers["X-Request-Id"]
    assert_problem(response, 500, request_id)
    lines = [line for line in guarded.log_lines() if line.get("request_id") == request_id]
    assert lines[0]["error"] == "ValidationError"
    assert "spoilt" not in response.text + json.dumps(lines)
