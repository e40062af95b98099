import pytest

from tests.support.quoting import BASIS, BY_SEX, TABLE

QUOTE = {"basis": BASIS, "life": {"age": 65}, "premium": 100}
IMPROVING = {"type": "projected", "table": TABLE, "improvement": 0.01, "base_year": 2020}


def basis(**changes):
    return {"basis": BASIS | changes}


def life(**fields):
    return {"life": {"age": 65} | fields}


def annuity(**fields):
    return {"annuity": fields}


# The change to a good quote, the pointer, and words that say what would be right.
REFUSALS = [
    (life(age=39), "/life/age", "40 to 110"),
    (life(age=111), "/life/age", "40 to 110"),
    (life(age=101) | basis(max_age=100), "/life/age", "100"),
    (life(risk_class="G9") | {"basis": "frailty-italy"}, "/life/risk_class", "G1, G2, G3"),
    (life(life_expectancy=60), "/life/life_expectancy", "between 0.50 and 45.50"),
    (life(life_expectancy=0.2), "/life/life_expectancy", "between 0.50 and 45.50"),
    (life(life_expectancy=9, multiplier=2), "/life/life_expectancy", "not both"),
    (life(birth_date="1960-01-01"), "/life/age", "either"),
    ({"life": {"birth_date": "1960-01-01"}}, "/life/birth_date", "start_date"),
    ({"life": {"birth_date": "2030-01-01"}, "start_date": "2026-01-01"}, "/life/birth_date", "before"),
    (basis(mortality=TABLE | {"qx": [0.1, 1.5, 1]}), "/basis/mortality/qx/1", "less than or equal to 1"),
    (basis(interest=3), "/basis/interest", "3% is 0.03"),
    (basis(mortality=BY_SEX), "/life/sex", "male or female"),
    (basis(mortality=IMPROVING), "/basis/year", "start_date"),
    (basis(mortality=TABLE | {"qx": TABLE["qx"][:50]}), "/basis/max_age", "kannisto"),
    (basis(classes=[{"name": "frail", "frailty": [1, 2]}]), "/basis/classes/0/frailty", "gompertz_gamma"),
    ({"benefit": 5}, "/premium", "exactly one"),
    ({"premium": None}, "/premium", "exactly one"),
    ({"premium": -1}, "/premium", "greater than"),
    (annuity(proportion=True, timing="advance"), "/annuity/proportion", "arrears"),
    (annuity(term_years=5, guarantee_years=10), "/annuity/guarantee_years", "term of 5 years"),
    (annuity(value_protection=1, guarantee_years=5), "/annuity/value_protection", "not both"),
    (annuity(value_protection=1) | basis(interest=0), "/annuity/value_protection", "smaller share"),
    (annuity(value_protection=1) | basis(interest=-0.01), "/annuity/value_protection", "smaller share"),
    (annuity(frequency=5), "/annuity/frequency", "1, 2, 3, 4, 6 or 12"),
    (annuity(deferred_years=60), "/annuity", "deferment"),
    (annuity(guarantee=5), "/annuity/guarantee", "unknown"),
    (annuity(dependant=life(age=20) | {"fraction": 0.5}), "/annuity/dependant/life/age", "40 to 110"),
]


@pytest.mark.parametrize(("change", "pointer", "advice"), REFUSALS, ids=[each[1] for each in REFUSALS])
def test_an_impossible_quote_is_refused_at_its_field(client, change, pointer, advice):
    response = client.post("/v1/quotes", json=QUOTE | change)
    assert response.status_code == 422
    assert response.headers["content-type"] == "application/problem+json"
    [fault] = response.json()["errors"]
    assert fault["pointer"] == pointer
    assert advice in fault["detail"]


@pytest.mark.parametrize("route", ["/v1/simulations", "/v1/capital-runs"])
@pytest.mark.parametrize(("field", "value"), [("age", 125), ("risk_class", "G9")])
def test_a_bad_life_is_refused_instead_of_queued(client, route, field, value):
    groups = [life() | {"benefit": 1}, life(**{field: value}) | {"benefit": 1}]
    response = client.post(route, json={"basis": "frailty-italy", "portfolio": {"groups": groups}})
    assert response.status_code == 422
    assert response.json()["errors"][0]["pointer"] == f"/portfolio/groups/1/life/{field}"


def test_a_batch_takes_ten_thousand_quotes_and_no_more(client):
    quotes = [life(age=55 + index / 400, risk_class="G2") | {"premium": 100} for index in range(10_001)]
    quotes[7] = {"premium": 100}
    batch = client.post("/v1/quotes/batch", json={"basis": "frailty-italy", "quotes": quotes[:-1]}).json()
    assert len(batch["quotes"]) == 10_000
    assert batch["quotes"][4000]["benefit"] == pytest.approx(5.034, abs=5e-4)
    assert batch["quotes"][7]["error"]["errors"][0]["pointer"] == "/quotes/7/life"

    refused = client.post("/v1/quotes/batch", json={"basis": "frailty-italy", "quotes": quotes})
    assert refused.status_code == 422
    assert refused.json()["errors"][0]["pointer"] == "/quotes"
