"""Small quotes take a short way past the router, which no caller may be able to tell."""

import json

import pytest

from service.http.validation import SMALL_BODY

JSON = {"Content-Type": "application/json"}
QUOTE = {"basis": "frailty-italy", "life": {"age": 65.5, "risk_class": "G2"}, "premium": 100}


@pytest.mark.parametrize(
    ("changes", "status"),
    [
        ({}, 200),
        ({"cash_flows": True, "annuity": {"frequency": 12, "guarantee_years": 5}}, 200),
        ({"basis": "unknown"}, 422),
        ({"benefit": 1}, 422),
        ({"life": {"age": 65, "life_expectancy": 100}}, 422),
    ],
)
def test_a_quote_gets_the_same_answer_however_it_is_sent(client, changes, status):
    body = json.dumps(QUOTE | changes).encode()
    ways = [body + b" " * SMALL_BODY, body, iter([body[:20], body[20:]])]
    answers = [client.post("/v1/quotes", content=way, headers=JSON) for way in ways]
    assert {answer.status_code for answer in answers} == {status}
    assert len({(each.text, each.headers["Content-Type"], *sorted(each.headers)) for each in answers}) == 1
