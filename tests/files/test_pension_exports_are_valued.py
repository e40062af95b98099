import json
from datetime import date

import pytest

from annuitas import Valuation, read_portfolio, samples
from tests.files.test_policy_files_load import read
from tests.support import exports
from tests.support.files import as_csv, as_xlsx
from tests.support.shared import shared_file
from tests.support.uploads import upload

SCHEME = samples.scheme(3000, seed=1)
ON_THE_BASIS = {"basis": exports.BASIS, "start_date": samples.VALUATION_DATE.isoformat()}


@pytest.fixture(scope="module")
def as_groups():
    return Valuation(portfolio={"groups": exports.groups(SCHEME)}, **ON_THE_BASIS).run()


@pytest.mark.parametrize("rows_of", [exports.long_rows, exports.wide_rows])
@pytest.mark.parametrize("form", ["csv", "xlsx"])
def test_an_export_is_worth_the_same_as_its_groups(rows_of, form, as_groups):
    rows = rows_of(SCHEME)
    table, summary = read(as_xlsx(Members=rows) if form == "xlsx" else as_csv(exports.as_text(rows)))
    statuses = [each.cells["Status"] for each in SCHEME]
    assert (summary.lives, summary.dead) == (3000, statuses.count("Deceased"))
    assert summary.left == statuses.count("Transferred out")
    assert (summary.ignored_columns, summary.labels) == (["Surname", "Section"], ["Section", "Status"])
    result = Valuation(portfolio=table, **ON_THE_BASIS).run()
    assert result.best_estimate == pytest.approx(as_groups.best_estimate, rel=1e-9)
    assert result.lives == as_groups.lives == sum(exports.is_valued(each.cells) for each in SCHEME)


def test_an_export_goes_from_upload_to_capital_on_the_grid(server, as_groups):
    portfolio = upload(server.client, "portfolios", as_xlsx(Members=exports.wide_rows(SCHEME)))
    request = ON_THE_BASIS | {"portfolio": portfolio, "paths": 2000, "seed": 1}
    result = server.run_job("/v1/capital-runs", request)
    assert result["method"] == "grid"
    assert result["by_time"][0]["best_estimate"] == pytest.approx(as_groups.best_estimate, rel=1e-9)


def test_the_upload_takes_benefit_is(client):
    content = b"age,pension,escalation,duration\n70,100,3%,10"
    values = {}
    for benefit_is in ("current", "first_year"):
        portfolio = upload(client, "portfolios", content, params={"benefit_is": benefit_is})
        result = client.post("/v1/valuations", json={"basis": "frailty-italy", "portfolio": portfolio}).json()
        assert "first_year_benefit" not in [each["code"] for each in result["warnings"]]
        values[benefit_is] = result["best_estimate"]
    assert values["first_year"] == pytest.approx(values["current"] * 1.03**10)


@pytest.mark.parametrize(
    ("cells", "terms"),
    [
        (",2022-06-30", {"duration_years": 3.5}),
        (",2030-06-30", {"deferred_years": 4.5}),
        ("2020-06-30,2022-06-30", {"duration_years": 5.5, "deferred_years": 2}),
        ("2020-06-30,2030-06-30", {"duration_years": 5.5, "deferred_years": 10}),
        ("2022-06-30,2020-06-30", {"duration_years": 5.5}),
    ],
)
def test_a_retirement_date_starts_the_income_on_either_side_of_the_valuation(cells, terms):
    table, _ = read(f"age,benefit,escalation,guarantee,Start date,Retirement date\n66,100,3%,10,{cells}")
    annuity = {"escalation": 0.03, "guarantee_years": 10, "deferred_years": terms.get("deferred_years", 0)}
    group = {"life": {"age": 66}, "benefit": 100, "duration_years": terms.get("duration_years", 0)}
    of_file, inline = (
        Valuation(basis="frailty-italy", portfolio=each, start_date=date(2025, 12, 30)).run().best_estimate
        for each in (table, {"groups": [group | {"annuity": annuity}]})
    )
    assert of_file == pytest.approx(inline, rel=1e-12)


def test_the_shared_cases_of_policy_files():
    cases = json.loads(shared_file("cases/files/cases.json").read_text())
    cases = [case for case in cases if case["file"].startswith("policies_")]
    assert len(cases) >= 6
    for case in cases:
        right = case["right"]
        table, summary = read(shared_file(f"cases/files/{case['file']}").read_bytes(), **case["query"])
        for name in right.keys() & {"total_benefit", "policies"}:
            assert getattr(summary, name) == pytest.approx(right[name]), case["file"]
        if "best_estimate" in right:
            basis = {"mortality": exports.BASIS["mortality"], "interest": 0.03}
            value = Valuation(basis=basis, portfolio=table, start_date=right.get("start_date")).run()
            tolerance = {"rel": 0.001} if "tolerance" in right else {"abs": 0.005}
            assert value.best_estimate == pytest.approx(right["best_estimate"], **tolerance), case["file"]


def test_deferred_pensions_can_be_as_at_leaving_beside_current_ones():
    content = (
        b"D.O.B.,Status,Pension,Escalation,Start date,NRA,Date of leaving,Reval in deferment,Gtee Period\n"
        b"1950-03-01,Pensioner,1000,3%,2015-03-01,,2001-01-01,5%,5\n"
        b"1970-03-01,Deferred,1000,3%,,65,2015-12-31,5%,5\n"
    )
    table, summary = read_portfolio(content, benefit_is="at_leaving")
    assert summary.ignored_columns == []
    request = {"basis": {"extends": "frailty-italy", "interest": 0.03}, "start_date": "2025-12-31"}
    ours, current = (
        Valuation(**request, portfolio=each).by_policy().columns["best_estimate"]
        for each in (table, read_portfolio(content, benefit_is="current")[0])
    )
    assert ours / current == pytest.approx([1, 1.05**10], rel=1e-3)
