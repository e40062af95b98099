"""From uploads to a capital run, a published basis that holds its scenario, quotes and valuations."""

import csv
import io

import pytest

from annuitas import Basis, Lifetimes, Quote, built_in_basis
from tests.support.uploads import upload

MEMBERS = """\
Member No,Age,Sex,Current pension,Increase,Status,Count,Conditions,Spouse %,Spouse age,Spouse sex,Class
A,66,M,24000,RPI max 5%,Pensioner,1,cancer:1,50,48,F,
A,66,M,6000,Nil,Pensioner,1,cancer:1,50,48,F,
B,80,F,9000,Nil,Dead,1,,,,,closed
C,72,F,12000,Nil,Pensioner,250.5,smoker,,,,
"""
LIFE = {"age": 65, "sex": "male", "conditions": ["smoker"]}
JOINT = {"indexation": {"index": "rpi"}, "dependant": {"life": {"age": 45, "sex": "female"}, "fraction": 0.5}}
QUOTE = {"life": LIFE, "annuity": JOINT, "premium": 100_000}
SWAP = {"share": 0.6, "retention": 10_000}


def table(first_age, factor):
    rates = (f"{age},{min(factor * 1.1 ** (age - 65), 1):.6f}" for age in range(first_age, 121))
    return "age,qx\n" + "\n".join(rates)


def post(client, route, request, **options):
    answer = client.post(f"/v1/{route}", json=request, **options)
    assert answer.is_success, answer.text
    return answer


@pytest.fixture(scope="module")
def book(server):
    client = server.client
    trend = {"improvement": 0.01, "base_year": 2020, "trend": "lee-carter-uk?sex=male"}
    curve = upload(client, "curves", "maturity,rate\n1,0.035\n10,0.03\n60,0.028")
    basis = {
        "extends": "underwriting-example",
        "mortality": {"type": "projected", "table": upload(client, "tables", table(50, 0.01))} | trend,
        "young_ages": upload(client, "tables", table(20, 0.012)),
        "inflation": {"rpi": {"rate": curve, "volatility": 0.015}},
    }
    assert client.put("/v1/bases/chain", json=basis).status_code == 201
    return {"basis": "chain@1", "portfolio": upload(client, "portfolios", MEMBERS)}


def test_a_capital_runs_scenario_is_published_and_prices_quotes(server, book):
    client = server.client
    request = book | {"rules": ["R3"], "reinsurance": SWAP, "regime": "solvency_uk", "paths": 4000, "seed": 1}
    now = server.run_job("/v1/capital-runs", request)["by_time"][0]
    assert 0 < now["net"]["capital"]["R3"]["amount"] < now["capital"]["R3"]["amount"]
    valued = post(client, "valuations", book | {"reinsurance": SWAP}).json()
    assert now["net"]["ceded"] == pytest.approx(valued["net"]["ceded"])

    scenario = now["capital"]["R3"]["scenario"]
    changes = {"extends": "chain@1", "merge": True, "loadings": {"capital": {"scenario": scenario}}}
    published = client.put("/v1/bases/marginal", json=changes).json()
    read_back = client.get("/v1/bases/marginal").json()
    assert read_back["loadings"]["capital"]["scenario"] == scenario
    assert read_back["digest"] == published["digest"] != client.get("/v1/bases/chain").json()["digest"]
    assert client.put("/v1/bases/marginal-copy", json=read_back).json()["digest"] == published["digest"]

    # The first quote opens the stored basis, and the second finds it cached, in the fast lane.
    first, second = (post(client, "quotes", QUOTE | {"basis": "marginal"}).json() for _ in range(2))
    written_out = Basis(**{name: read_back[name] for name in read_back.keys() & Basis.model_fields})
    assert first == second == Quote(basis=written_out, **QUOTE).run().model_dump(mode="json")
    assert first["basis"]["digest"] == published["digest"]
    assert 0 < first["scr"] != post(client, "quotes", QUOTE | {"basis": "chain"}).json()["scr"]


def test_stresses_groups_and_reinsurance_are_the_same_at_once_and_as_a_job(server, book):
    client = server.client
    curve = upload(client, "curves", "maturity,rate\n1,0.02\n60,0.03")
    changes = [{"mortality": upload(client, "tables", table(50, 0.008))}, {"interest": curve}]
    stresses = [{"name": f"#{number}", "basis": each} for number, each in enumerate(changes)]
    request = book | {"stresses": stresses, "by": ["sex"], "reinsurance": SWAP, "regime": "solvency_uk"}
    result = post(client, "valuations", request).json()
    assert server.run_job("/v1/valuations?as_job=true", request) == result
    for stress, change in zip(result["stresses"], changes, strict=True):
        alone = post(client, "valuations", book | {"basis": {"extends": "chain@1"} | change}).json()
        assert stress["best_estimate"] == pytest.approx(alone["best_estimate"])
    assert sum(each["best_estimate"] for each in result["breakdown"]) == pytest.approx(
        result["best_estimate"]
    )


def test_stresses_count_towards_the_work_that_makes_a_job(server):
    rows = "".join(f"{55 + row / 1000},100,12\n" for row in range(10_000))
    portfolio = upload(server.client, "portfolios", "age,benefit,frequency\n" + rows)
    request = {"basis": "frailty-italy", "portfolio": portfolio}
    assert post(server.client, "valuations", request).status_code == 200
    stresses = [{"name": str(step), "basis": {"spread": step / 1e4}} for step in range(1, 41)]
    job = post(server.client, "valuations", request | {"stresses": stresses})
    assert job.status_code == 202
    server.client.post(f"{job.headers['Location']}/cancel")


def test_each_rows_value_is_that_of_its_own_quote(client, book):
    rows = list(csv.DictReader(io.StringIO(post(client, "valuations/policies.csv", book).text)))
    described = [(row["policy_id"], row["row"], float(row["count"])) for row in rows]
    assert described == [("A", "2", 1), ("A", "3", 1), ("B", "4", 0), ("C", "5", 250.5)]
    assert [float(row["benefit"]) for row in rows] == [24_000, 6000, 9000, 12_000]
    assert [row["risk_class"] for row in rows] == ["population", "population", "closed", "population"]

    def quote(life, annuity, benefit):
        priced = post(
            client, "quotes", {"basis": "chain@1", "life": life, "annuity": annuity, "benefit": benefit}
        )
        return priced.json()["net_value"], priced.json()["loadings"]["expenses"] - 400

    man = {"age": 66, "sex": "male", "conditions": [{"name": "cancer", "years_since": 1}]}
    joint = {"dependant": {"life": {"age": 48, "sex": "female"}, "fraction": 0.5}}
    indexed, expenses = quote(man, joint | {"indexation": {"index": "rpi", "cap": 0.05}}, 24_000)
    level, _ = quote(man, joint, 6000)
    woman = 250.5 * sum(quote({"age": 72, "sex": "female", "conditions": "smoker"}, {}, 12_000))
    values = [float(row["best_estimate"]) for row in rows]
    assert values == pytest.approx([indexed, level + expenses, 0, woman])
    assert sum(values) == pytest.approx(post(client, "valuations", book).json()["best_estimate"])


def test_a_results_basis_prices_on_its_own_version_on_every_route(client):
    request = {"life": {"age": 65}, "benefit": 1}
    client.put("/v1/bases/moving", json={"extends": "frailty-italy", "interest": 0.01})
    first = post(client, "quotes", request | {"basis": "moving"}).json()
    label = first["basis"]
    client.put("/v1/bases/moving", json={"extends": "frailty-italy", "interest": 0.05})
    assert post(client, "quotes", request | {"basis": label}).json() == first
    card = {"ages": [65], "products": {"level": {}}, "premium": 1, "compare_with": label}
    others = {"quotes/batch": {"quotes": [request]}, "valuations": {"portfolio": {"groups": [request]}}}
    for route, fields in (others | {"rate-cards": card}).items():
        assert post(client, route, fields | {"basis": label}).json()["basis"] == label
    changed = post(client, "quotes", request | {"basis": {"extends": label, "spread": 0.04}}).json()
    assert changed["premium"] == pytest.approx(
        post(client, "quotes", request | {"basis": "moving"}).json()["premium"]
    )
    assert client.put("/v1/bases/moving", json=label).json()["digest"] == label["digest"]

    for basis, pointer, words in (
        (label | {"version": 2}, "/basis/digest", "isn't the basis that gave"),
        ({"extends": label | {"digest": "0"}, "interest": 0.0}, "/basis/extends/digest", label["digest"]),
        (label | {"version": 99}, "/basis", "run from 1 to 3"),
        (changed["basis"], "/basis/name", "inline basis"),
        (label | {"interest": 0.02}, "/basis", "give it as `extends`"),
    ):
        answer = client.post("/v1/quotes", json=request | {"basis": basis})
        [fault] = answer.json()["errors"]
        assert (answer.status_code, fault["pointer"]) == (422, pointer)
        assert words in fault["detail"]


def test_the_library_takes_a_label_too():
    request = {"life": {"age": 65}, "benefit": 1, "start_date": "2026-12-31"}
    first = Quote(basis="special-rate-italy@1", **request).run()
    assert (
        Quote(basis=first.basis, **request).run()
        == first
        != Quote(basis="special-rate-italy", **request).run()
    )


def test_the_example_basis_says_so_however_it_is_changed():
    assert built_in_basis("underwriting-example").year_rounding == "nearest"
    for changes in ({}, {"merge": True, "loadings": {"margin": 0.0}}, {"interest": 0.02}):
        result = Quote(basis={"extends": "underwriting-example"} | changes, **QUOTE).run()
        assert [each.code for each in result.warnings] == ["example_basis"]
    lifetimes = Lifetimes(basis="underwriting-example", age=65, sex="male").run()
    assert "example_basis" in [each.code for each in lifetimes.warnings]
