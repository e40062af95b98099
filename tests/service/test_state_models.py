import json
from pathlib import Path

import pytest

from tests.support.chains import AUSTRALIA, LE_BRAS

EXAMPLES = Path(__file__).parents[2] / "examples"


def quote(client, mortality):
    basis = {"mortality": mortality, "interest": 0.03, "max_age": 110}
    return client.post("/v1/quotes", json={"basis": basis, "life": {"age": 65}, "benefit": 1})


def convert(client, mortality, to):
    return client.post("/v1/mortality-conversions", json={"mortality": mortality, "to": to})


def test_a_converted_model_prices_alike_and_converts_back(client):
    twin = convert(client, LE_BRAS.model_dump(), "gompertz_gamma").json()["mortality"]
    assert twin["type"] == "gompertz_gamma"
    assert quote(client, twin).json()["premium"] == pytest.approx(14.1501, abs=1e-4)
    assert convert(client, twin, "le_bras").json()["mortality"] == pytest.approx(LE_BRAS.model_dump())


def test_a_model_with_no_twin_is_refused(client):
    refusal = convert(client, AUSTRALIA.model_dump(), "le_bras")
    assert (refusal.status_code, refusal.json()["errors"][0]["pointer"]) == (422, "/mortality")


def test_a_negative_transition_rate_is_refused(client):
    mortality = AUSTRALIA.model_dump(mode="json")
    mortality["bands"][1]["ageing"][2] = -0.1
    refusal = quote(client, mortality)
    assert refusal.status_code == 422
    assert refusal.json()["errors"][0]["pointer"] == "/basis/mortality/bands/1/ageing/2"


@pytest.mark.parametrize("name", ["le-bras", "markov-ageing"])
def test_a_fitted_model_prices_by_its_id_as_by_its_parameters(server, name):
    request = json.loads((EXAMPLES / f"mortality-fits.{name}.json").read_text())
    result = server.run_job("/v1/mortality-fits", request)
    assert result["converged"]
    by_id, written_out = (quote(server.client, result[key]).json() for key in ("model", "parameters"))
    assert by_id["premium"] == written_out["premium"]
    assert by_id["premium"] == pytest.approx(
        quote(server.client, request["table"]).json()["premium"], rel=0.02
    )
