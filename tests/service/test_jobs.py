from annuitas.studies.capital import CapitalRun

RUN = {
    "basis": "frailty-italy",
    "portfolio": {"groups": [{"life": {"age": 65, "risk_class": "G1"}, "count": 1000, "benefit": 1}]},
    "uncertainty": {"level": {"type": "persistent", "alpha": 75, "beta": 100}},
    "paths": 40_000,
    "seed": 1,
}


def test_two_workers_give_the_result_of_one_process_to_the_last_digit(server):
    alone = CapitalRun.model_validate(RUN).run().model_dump(mode="json")
    assert server.run_job("/v1/capital-runs", RUN) == alone


def test_a_target_error_stops_at_the_same_path_on_the_workers(server):
    run = RUN | {"target_error": 0.0005, "paths": 2_000_000}
    result = server.run_job("/v1/capital-runs", run)
    assert 4096 < result["paths"] < run["paths"]
    assert result == CapitalRun.model_validate(run).run().model_dump(mode="json")


def test_a_job_is_accepted_with_its_location_and_a_drawn_seed(server):
    accepted = server.client.post("/v1/capital-runs", json={key: RUN[key] for key in ("basis", "portfolio")})
    assert accepted.status_code == 202
    job = server.client.get(accepted.headers["Location"], params={"wait": 60}).json()
    assert (job["kind"], job["status"], job["progress"]) == ("capital-run", "succeeded", 1.0)
    assert job["seed"] == job["result"]["seed"] == accepted.json()["seed"]
