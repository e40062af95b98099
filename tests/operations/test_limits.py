import json
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from service.settings import Settings
from tests.support.guarded import QUOTE, RUN, assert_problem, key_of
from tests.support.server import ROOT, eventually

JSON = {"Content-Type": "application/json"}


def test_a_body_is_held_to_its_limit_with_or_without_a_stated_length(guarded):
    fitting = json.dumps(QUOTE).ljust(50_000).encode()
    for send in (bytes, lambda body: iter([body[:30_000], body[30_000:]])):
        assert guarded.client.post("/v1/quotes", content=send(fitting), headers=JSON).is_success
        refused = guarded.client.post("/v1/quotes", content=send(fitting + b" "), headers=JSON)
        assert_problem(refused, 413, "ANNUITAS_MAX_BODY_BYTES", "50,000")


def test_an_upload_may_be_larger_than_a_body(guarded):
    file = "age,benefit\n" + 20_000 * "65,100\n"
    assert guarded.client.post("/v1/portfolios", files={"file": ("book.csv", file)}).status_code == 201


@pytest.mark.parametrize(("depth", "too_deep"), [(12, False), (13, True), (20_000, True)])
def test_json_is_held_to_its_depth(guarded, depth, too_deep):
    response = guarded.client.post("/v1/quotes", content="[" * depth + "]" * depth, headers=JSON)
    assert_problem(response, 422)
    assert ("ANNUITAS_MAX_JSON_DEPTH" in response.text) == too_deep


def test_groups_are_held_to_their_number(guarded):
    def value(groups):
        portfolio = {"groups": groups * RUN["portfolio"]["groups"]}
        return guarded.client.post("/v1/valuations", json={"basis": "frailty-italy", "portfolio": portfolio})

    assert value(20).is_success
    assert_problem(value(21), 422, "/portfolio/groups", "ANNUITAS_MAX_GROUPS")


@pytest.mark.parametrize(("paths", "limit"), [(10**9, "WORK"), (10**8, "BYTES")])
def test_too_large_a_job_is_refused_before_it_is_queued(guarded, paths, limit):
    groups = [{"life": {"age": 50 + age}, "benefit": 1} for age in range(20)]
    refused = guarded.client.post(
        "/v1/simulations", json=RUN | {"portfolio": {"groups": groups}, "paths": paths}
    )
    assert_problem(refused, 422, "/paths", f"ANNUITAS_MAX_JOB_{limit}")
    assert guarded.client.get("/v1/jobs").json()["items"] == []


def test_a_key_may_queue_only_so_many_jobs_even_all_at_once(guarded):
    client, run = guarded.client, guarded.new_run(hold="all")
    with ThreadPoolExecutor(8) as threads:
        answers = list(threads.map(lambda _: client.post("/v1/capital-runs", json=run), range(8)))
    answers.sort(key=lambda answer: answer.status_code)
    assert [answer.status_code for answer in answers] == 4 * [202] + 4 * [429]
    assert_problem(answers[-1], 429, "ANNUITAS_MAX_QUEUED_JOBS")
    assert answers[-1].headers["Retry-After"]
    guarded.submit(run, headers=key_of("bob"))
    client.post(answers[0].headers["Location"] + "/cancel")
    guarded.submit(run)


def test_only_so_many_long_polls_wait_and_one_whose_caller_left_gives_up_its_place(guarded):
    client, (_, job_id) = guarded.client, guarded.job_in_the_middle()
    poll = f"/v1/jobs/{job_id}?wait=200"

    def are_waiting(count):
        return f"annuitas_long_polls {count}.0" in client.get("/metrics").text

    with pytest.raises(httpx.ReadTimeout):
        client.get(poll, timeout=0.3)
    eventually(lambda: are_waiting(0))
    with ThreadPoolExecutor() as threads:
        polls = [threads.submit(client.get, poll) for _ in range(2)]
        try:
            eventually(lambda: are_waiting(2))
            assert_problem(client.get(poll), 429, "ANNUITAS_MAX_LONG_POLLS")
            assert guarded.job(job_id)["status"] == "running"
        finally:
            guarded.release()
    assert [each.result().json()["status"] for each in polls] == ["succeeded", "succeeded"]


def test_unknown_routes_methods_and_media_types_are_problems(client):
    assert_problem(client.get("/v1/nothing"), 404, "/docs")
    assert_problem(client.post("/v1/quotes", data={"age": 65}), 415, "application/json")
    assert_problem(client.post("/v1/quotes", content="{", headers=JSON), 422, "isn't valid JSON")
    wrong_method = client.patch("/v1/jobs/x")
    assert_problem(wrong_method, 405)
    assert set(wrong_method.headers["Allow"].split(", ")) == {"GET", "DELETE"}


def test_every_setting_is_documented():
    manual = (ROOT / "docs/operating.md").read_text()
    assert [name for name in Settings.model_fields if f"`ANNUITAS_{name.upper()}`" not in manual] == []
