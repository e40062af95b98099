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
        ("model-risk", RISK | {"classes": [{"name": "fit", "states": [1, 2]}]}, "/classes/0/states"),
    ],
)
def test_bad_input_gets_a_422_that_points_at_it(client, route, body, pointer):
    answer = client.post(f"/v1/{route}", json=body)
    assert (answer.status_code, [error["pointer"] for error in answer.json()["errors"]]) == (422, [pointer])
