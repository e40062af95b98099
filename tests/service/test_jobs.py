import json
import uuid
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta

import pytest

from annuitas.version import __version__
from tests.support.guarded import RUN, assert_problem, undisturbed

UNSEEDED = {"basis": RUN["basis"], "portfolio": RUN["portfolio"], "paths": 1000}


def test_two_workers_give_the_result_of_one_process_to_the_last_digit(server):
    assert server.run_job("/v1/capital-runs", RUN) == undisturbed(RUN)


def test_a_target_error_stops_at_the_same_path_on_the_workers(server):
    run = RUN | {"target_error": 0.0005, "paths": 2_000_000}
    result = server.run_job("/v1/capital-runs", run)
    assert 4096 < result["paths"] < run["paths"]
    assert result == undisturbed(run)


def test_a_job_is_accepted_with_its_location_and_a_drawn_seed(server):
    accepted = server.client.post("/v1/capital-runs", json=UNSEEDED)
    assert accepted.status_code == 202
    job = server.client.get(accepted.headers["Location"], params={"wait": 60}).json()
    assert (job["kind"], job["status"], job["progress"]) == ("capital-run", "succeeded", 1.0)
    assert job["seed"] == job["result"]["seed"] == accepted.json()["seed"]


@pytest.fixture
def ended(server):
    return server.wait_for(server.client.post("/v1/capital-runs", json=UNSEEDED).json()["id"])


def test_the_provenance_is_enough_to_run_a_job_again(server, ended):
    provenance = ended["provenance"]
    assert (provenance["version"], provenance["seed"]) == (__version__, ended["seed"])
    assert provenance["request"]["basis"]["mortality"]["type"] == "gompertz_gamma"
    assert server.run_job("/v1/capital-runs", provenance["request"]) == ended["result"]
    assert undisturbed(provenance["request"]) == ended["result"]


def test_a_job_is_kept_for_thirty_days_from_its_end(ended):
    created, started, end, expiry = (
        datetime.fromisoformat(ended[f"{moment}_at"]) for moment in ("created", "started", "ended", "expires")
    )
    assert created <= started <= end
    assert abs(expiry - end - timedelta(days=30)) < timedelta(seconds=1)


def test_an_ended_job_cannot_be_cancelled_and_can_be_deleted(client, ended):
    path = f"/v1/jobs/{ended['id']}"
    assert_problem(client.post(f"{path}/cancel"), 409, "succeeded")
    assert client.get(path).json() == ended
    assert client.delete(path).status_code == 204
    assert_problem(client.get(path), 404)
    assert_problem(client.delete(path), 404)


def test_an_idempotency_key_gives_one_job_for_one_body_even_with_a_drawn_seed(client):
    headers = {"Idempotency-Key": str(uuid.uuid4()), "Content-Type": "application/json"}

    def post(body, route="/v1/capital-runs", **layout):
        return client.post(route, content=json.dumps(body, **layout), headers=headers)

    with ThreadPoolExecutor(4) as threads:
        answers = [*threads.map(post, 4 * [UNSEEDED]), post(UNSEEDED, indent=2, sort_keys=True)]
    ((status, location, _),) = {
        (each.status_code, each.headers["Location"], each.json()["seed"]) for each in answers
    }
    assert status == 202
    assert_problem(post(UNSEEDED | {"paths": 1001}), 409, "Idempotency-Key")
    assert_problem(post(UNSEEDED, "/v1/simulations"), 409)
    client.delete(location)
    assert post(UNSEEDED).headers["Location"] != location


def test_a_refused_request_does_not_use_up_its_idempotency_key(client):
    headers = {"Idempotency-Key": str(uuid.uuid4())}
    assert client.post("/v1/capital-runs", json=UNSEEDED | {"paths": 0}, headers=headers).status_code == 422
    assert client.post("/v1/capital-runs", json=UNSEEDED, headers=headers).status_code == 202
    too_long = client.post("/v1/capital-runs", json=UNSEEDED, headers={"Idempotency-Key": 256 * "k"})
    assert_problem(too_long, 422, "255")


def test_pages_list_each_job_once_the_newest_first(server, client):
    ids = [client.post("/v1/capital-runs", json=UNSEEDED).json()["id"] for _ in range(5)]
    listed, query = [], {"limit": 2}
    while query.get("cursor", "") is not None:
        page = client.get("/v1/jobs", params=query).json()
        assert len(page["items"]) == 2 or page["next_cursor"] is None
        listed += [job["id"] for job in page["items"]]
        query["cursor"] = page["next_cursor"]
    assert listed[:5] == ids[::-1]
    assert len(set(listed)) == len(listed)
    server.wait_for(ids[-1])
    assert client.get("/v1/jobs?status=succeeded&limit=1").json()["items"][0]["id"] == ids[-1]
    assert {job["status"] for job in client.get("/v1/jobs?status=failed").json()["items"]} <= {"failed"}
