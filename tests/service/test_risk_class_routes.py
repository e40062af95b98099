import pytest

from tests.support.quoting import TABLE, makeham_table


def test_a_fit_a_design_and_a_quote_follow_from_each_other(server, client):
    request = {"type": "gompertz_gamma", "table": TABLE, "annuitant_table": makeham_table(0.8), "delta": 10}
    fit = server.run_job("/v1/mortality-fits", request)
    basis, standard = {"mortality": fit["model"], "interest": 0.02}, fit["standard_class"]

    request = {"basis": basis, "age": 65, "fixed_bounds": [standard["bound"]], "shares": [0.2]}
    basis["classes"] = client.post("/v1/tariff-designs", json=request).raise_for_status().json()["classes"]
    classes = client.post("/v1/lifetimes", json={"basis": basis, "age": 65}).json()["classes"]
    assert [each["share"] for each in classes] == pytest.approx(
        [standard["share"], 0.2, 0.8 - standard["share"]]
    )

    request = {"basis": basis, "life": {"age": 65, "risk_class": "G2"}, "benefit": 1}
    survival = sum(point["probability"] / 1.02 ** point["time"] for point in classes[1]["survival"][1:])
    assert client.post("/v1/quotes", json=request).json()["premium"] == pytest.approx(survival, rel=1e-12)


@pytest.mark.parametrize(
    ("route", "fields", "pointer"),
    [
        ("lifetimes", {"age": 121}, "/age"),
        ("lifetimes", {"age": 65, "quantiles": [99]}, "/quantiles/0"),
        ("tariff-designs", {"age": 65, "shares": [0.7, 0.7]}, "/shares/1"),
    ],
)
def test_an_impossible_request_is_refused_at_its_field(client, route, fields, pointer):
    response = client.post(f"/v1/{route}", json={"basis": "frailty-italy"} | fields)
    assert response.status_code == 422
    assert response.json()["errors"][0]["pointer"] == pointer
