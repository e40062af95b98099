import csv
import io

import pytest

from annuitas.reports.spreadsheet_text import escape_formula
from tests.support.guarded import key_of
from tests.support.uploads import BASIS, policy_file, upload

GROUPS = [{"life": {"age": 100}, "benefit": 8, "count": 3}, {"life": {"age": 101}, "premium": 5}]
SMALL = {"basis": BASIS, "portfolio": {"groups": GROUPS}}


def lines_of(answer):
    assert answer.status_code == 200, answer.text
    assert answer.headers["Content-Type"] == "text/csv; charset=utf-8"
    return list(csv.DictReader(io.StringIO(answer.text, newline="")))


def test_a_small_valuation_is_answered_at_once_and_the_same_as_a_job(cluster, api):
    at_once = api.post("/v1/valuations", json=SMALL, headers=key_of("shop"))
    assert (at_once.status_code, at_once.json()["best_estimate"]) == (200, pytest.approx(3 * 8 * 0.75 + 5))
    assert cluster.result_of(api.post("/v1/valuations?as_job=true", json=SMALL)) == at_once.json()


def test_many_distinct_model_points_become_a_job_and_as_many_like_ones_do_not(cluster, api):
    def request(spread):
        rows = (f"{20 + spread * number},100,12" for number in range(80_000))
        portfolio = upload(
            api, "portfolios", "\n".join(["age,benefit,frequency", *rows]), headers=key_of("ann")
        )
        return {"basis": "frailty-italy", "portfolio": portfolio, "regime": "qis4"}

    assert api.post("/v1/valuations", json=request(0)).status_code == 200
    assert cluster.result_of(api.post("/v1/valuations", json=request(1 / 16_384)))["lives"] == 80_000


def test_a_key_that_may_only_quote_gets_no_long_work(api):
    terms = {"annuity": {"frequency": 12}, "benefit": 1}
    groups = [{"life": {"age": number / 16_384}} | terms for number in range(64_000)]
    request = {"basis": "frailty-italy", "portfolio": {"groups": groups}, "regime": "qis4"}
    for path in ("/v1/valuations", "/v1/valuations/policies.csv"):
        assert api.post(path, json=request, headers=key_of("shop")).status_code == 403


def test_deleting_a_portfolio_leaves_a_queued_job_whole(cluster, api):
    portfolio = upload(api, "portfolios", policy_file(("A", 100, 400), ("B", 101, 60)))
    request = {"basis": BASIS, "portfolio": portfolio}
    with cluster.paused_worker():
        accepted = api.post("/v1/valuations?as_job=true", json=request)
        assert api.delete(f"/v1/portfolios/{portfolio}").status_code == 204
    assert cluster.result_of(accepted)["best_estimate"] == pytest.approx(330)
    assert api.post("/v1/valuations", json=request).status_code == 422


def test_an_inline_portfolio_gives_a_line_for_each_group(api):
    answer = api.post("/v1/valuations/policies.csv", json=SMALL)
    lines = lines_of(answer)
    assert [(each["policy_id"], each["row"], each["count"]) for each in lines] == [
        ("", "1", "3"),
        ("", "2", "1"),
    ]
    assert [float(each["benefit"]) for each in lines] == pytest.approx([8, 10])
    assert [float(each["best_estimate"]) for each in lines] == pytest.approx([18, 5])
    digest = api.post("/v1/valuations", json=SMALL).json()["basis"]["digest"]
    assert answer.headers["Annuitas-Basis-Digest"] == digest


@pytest.mark.parametrize("count", [3, 12_000])
def test_each_policy_keeps_its_id_and_its_row_in_the_file(api, count):
    policies = [(f"Zoë-{number}", 100 + number % 2, number + 1) for number in range(count)]
    portfolio = upload(api, "portfolios", b"Our book\n\n" + policy_file(*policies))
    lines = lines_of(api.post("/v1/valuations/policies.csv", json={"basis": BASIS, "portfolio": portfolio}))
    assert [each["policy_id"] for each in lines] == [policy[0] for policy in policies]
    assert [int(each["row"]) for each in lines] == list(range(4, count + 4))
    expected = [benefit * {100: 0.75, 101: 0.5}[age] for _, age, benefit in policies]
    assert [float(each["best_estimate"]) for each in lines] == pytest.approx(expected)


def test_no_policy_id_or_class_runs_as_a_formula(api):
    portfolio = upload(
        api, "portfolios", b"policy_id,age,benefit,risk_class\n=1+1,100,1,@sum\nB,100,1,@sum\n"
    )
    basis = BASIS | {"classes": [{"name": "@sum", "multiplier": 1.0}]}
    lines = lines_of(api.post("/v1/valuations/policies.csv", json={"basis": basis, "portfolio": portfolio}))
    assert [(each["policy_id"], each["risk_class"]) for each in lines] == [("'=1+1", "'@sum"), ("B", "'@sum")]


def test_only_text_that_would_run_is_changed():
    for text in ("=A1", "+1", "-1", "@A", "\tA", "\rA", "  =A1", "＝A1"):
        assert escape_formula(text) == "'" + text
    for text in ("", "A-1", "1=1", "'A"):
        assert escape_formula(text) == text


def test_a_policy_that_the_basis_refuses_is_named_by_its_row_and_gives_no_csv(api):
    portfolio = upload(api, "portfolios", policy_file(("A", 100, 1), ("B", 60, 1)))
    for path in ("/v1/valuations", "/v1/valuations/policies.csv", "/v1/valuations?as_job=true"):
        refused = api.post(path, json={"basis": BASIS, "portfolio": portfolio})
        assert refused.status_code == 422
        assert "Row 3" in refused.json()["detail"]
