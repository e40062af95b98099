import json
from pathlib import Path

import pytest

from annuitas.studies.fund import FundProjection
from annuitas.studies.model_risk import ModelRisk

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
FUND = json.loads((EXAMPLES / "fund-projections.invested.json").read_text()) | {"self_selected": True}
RISK = json.loads((EXAMPLES / "model-risk.json").read_text())
MIX = FUND["investment"]


def test_the_workers_project_the_fund_of_one_process_to_the_last_digit(server):
    alone = FundProjection.model_validate(FUND).run().model_dump(mode="json")
    assert server.run_job("/v1/fund-projections", FUND) == alone


def test_model_risk_is_answered_at_once(client):
    answer = client.post("/v1/model-risk", json=RISK)
    assert answer.json() == ModelRisk.model_validate(RISK).run().model_dump(mode="json")


def test_model_risk_that_is_long_becomes_a_job_with_the_same_digits(server):
    answer = server.client.post("/v1/model-risk?as_job=true", json=RISK)
    assert (answer.status_code, answer.json()["kind"]) == (202, "model-risk")
    job = server.wait_for(answer.json()["id"])
    assert job["result"] == ModelRisk.model_validate(RISK).run().model_dump(mode="json")
    assert "Model risk" in server.client.get(f"/v1/jobs/{job['id']}/report").text

    models = [RISK["models"][0] | {"weight": 0.02}] * 50
    answer = server.client.post(
        "/v1/model-risk", json=RISK | {"models": models, "issue_ages": [*range(60, 90)]}
    )
    assert answer.status_code == 202
    server.client.delete(answer.headers["Location"])


@pytest.mark.parametrize(
    ("route", "body", "pointer"),
    [
        ("fund-projections", FUND | {"investment": MIX | {"cash": None}}, "/investment"),
        (
            "fund-projections",
            FUND | {"investment": MIX | {"correlation": [[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]]}},
            "/investment/correlation",
        ),
        ("fund-projections", FUND | {"investment": None}, "/priced_on"),
        ("model-risk", RISK | {"models": RISK["models"][:1]}, "/models"),
        ("model-risk", RISK | {"short_rate": RISK["short_rate"] | {"speed": -0.1}}, "/short_rate/speed"),
        ("model-risk", RISK | {"issue_ages": [65, 125]}, "/issue_ages/1"),
        ("model-risk?as_job=true", RISK | {"issue_ages": [65, 125]}, "/issue_ages/1"),
        ("model-risk", RISK | {"classes": [{"name": "fit", "states": [1, 2]}]}, "/classes/0/states"),
    ],
)
def test_bad_input_gets_a_422_that_points_at_it(client, route, body, pointer):
    answer = client.post(f"/v1/{route}", json=body)
    assert (answer.status_code, [error["pointer"] for error in answer.json()["errors"]]) == (422, [pointer])
