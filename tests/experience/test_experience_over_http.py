import pytest

from annuitas import CapitalRun, ExperienceStudy, read_records
from tests.support.guarded import assert_problem, key_of
from tests.support.lives import TABLE, csv_of, simulated_lives

LIVES = simulated_lives(400, 1, dated=True)
STUDY = {"mortality": TABLE, "factors": ["sex", "smoker"], "by": ["year"]}


def test_a_study_of_uploaded_records_gives_a_basis_for_a_capital_run(server):
    content = csv_of(LIVES)
    stored = server.client.post("/v1/records", files={"file": content}).raise_for_status().json()
    assert stored["id"].startswith("rec_")
    accepted = server.client.post("/v1/experience-studies", json=STUDY | {"records": stored["id"]})
    assert server.client.delete(f"/v1/records/{stored['id']}").status_code == 204  # The job has its own copy.
    job = server.wait_for(accepted.json()["id"])
    result, own = job["result"], ExperienceStudy(records=read_records(content)[0], **STUDY).run()
    assert result == own.model_dump(mode="json")
    assert stored["id"] in server.client.get(f"/v1/jobs/{job['id']}/report").text

    life = {"age": 70, "sex": "female", "risk_class": "yes"}
    run = {"portfolio": {"groups": [{"life": life, "count": 1000, "benefit": 1}]}, "paths": 1000, "seed": 1}
    basis = {"classes": result["classes"], "interest": 0.03}
    served = server.run_job("/v1/capital-runs", run | {"basis": basis | {"mortality": result["model"]}})
    assert served == CapitalRun(basis=basis | {"mortality": own.mortality}, **run).run().model_dump(
        mode="json"
    )


def test_records_are_private_and_their_model_holds_none_of_them(guarded):
    twice = {name: [*cells, cells[0]] for name, cells in LIVES.items()}
    client, bob = guarded.client, key_of("bob")
    stored = client.post("/v1/records", content=csv_of(twice)).raise_for_status().json()
    path, study = f"/v1/records/{stored['id']}", STUDY | {"records": stored["id"]}
    assert [
        client.get(path, headers=key_of(name)).status_code for name in ("ann", "root", "bob", "shop")
    ] == [200, 200, 404, 404]
    assert client.delete(path, headers=bob).status_code == 404
    assert [len(client.get("/v1/records", headers=each).json()["items"]) for each in (None, bob)] == [1, 0]
    assert_problem(client.post("/v1/experience-studies", json=study, headers=bob), 422, "There is no")

    result = guarded.run_job("/v1/experience-studies", study)
    assert "row 402" in result["warnings"][0]["detail"]
    model = client.get(f"/v1/mortality-models/{result['model']}", headers=bob).raise_for_status()
    assert model.json()["content"].keys() == {"type", "mortality", "effects"}
    assert stored["id"] not in model.text
    assert "row 402" not in model.text
    assert client.delete(path).status_code == 204


@pytest.mark.parametrize(
    ("changes", "pointer"),
    [
        ({"by": ["colour"]}, "/by/0"),
        ({"records": "ptf_" + 24 * "0"}, "/records"),
        ({"records": {"columns": {"entry_age": [70], "exit_age": [69], "died": [0]}}}, "/records/columns"),
        ({"period": ["2020-01-01", "2019-01-01"]}, "/period"),
        ({"bands": {"size_band": [100]}}, "/bands/size_band"),
    ],
)
def test_a_faulty_request_is_refused_at_once(client, changes, pointer):
    records = {"columns": {"entry_age": [70], "exit_age": [71.5], "died": [True]}}
    refusal = client.post("/v1/experience-studies", json={"records": records} | changes)
    assert (refusal.status_code, refusal.json()["errors"][0]["pointer"]) == (422, pointer)
