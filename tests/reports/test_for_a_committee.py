"""A book whose figures can be worked out by hand: no interest, and half of the lives die each year."""

import re
from functools import cache
from io import BytesIO
from zipfile import ZipFile

import numpy as np
import pytest
from pydantic import ValidationError
from scipy.stats import norm

from annuitas import CapitalEstimate, CapitalRun, PortfolioOptions, Valuation, read_portfolio
from annuitas.readers.portfolios.summary import row_list
from annuitas.reports.kinds import report_of
from annuitas.reports.smoothing import graduated
from tests.reports.jobs import (
    EXAMPLES,
    STUDIES,
    csv_rows,
    example_job,
    example_request,
    finished,
    page,
    sheets,
    workbook,
)

TABLE = {"type": "table", "first_age": 99, "qx": [0.5, 0.5, 1], "known_as": "T99"}
BASIS = {"mortality": TABLE, "interest": 0.0}
GROUPS = [
    {"life": {"age": 99, "sex": "male"}, "benefit": 100, "life_id": "a"},
    {"life": {"age": 99, "sex": "male"}, "benefit": 200, "life_id": "a"},
    {"life": {"age": 100, "sex": "female"}, "benefit": 100},
]
BOOK = {"basis": BASIS, "portfolio": {"groups": GROUPS}, "start_date": "2025-12-31", "regime": "solvency_uk"}
NAMED = {"title": "Year end <2025>", "currency": "GBP"}
TREATY = {"reinsurance": {"share": 0.6, "fee": 0.1}}
# Each stress, with how it is described.
STRESSES = {
    "Mortality: 80% of the basis’s rates.": {"mortality": {"type": "adjusted", "multiplier": 0.8}},
    "Mortality: Other rates.": {"mortality": TABLE | {"qx": [0.4, 0.5, 1]}},
    "Interest: 25% a year, at all terms.": {"interest": 0.25},
    "Expenses: 1,000 a year for each life.": {"expenses": {"yearly": 1000}},
    "rpi: 4% a year.": {"inflation": {"rpi": {"rate": 0.04}}},
    "Conditions: gout (multiplier 2, extra_rate 0).": {"conditions": [{"name": "gout", "multiplier": 2}]},
    "Within year: constant_force.": {"within_year": "constant_force"},
    "Nothing.": {},
}


@cache
def valuation():
    stresses = [{"name": f"S{place}", "basis": each} for place, each in enumerate(STRESSES.values())]
    return finished("valuation", BOOK | NAMED | TREATY | {"stresses": stresses, "by": "sex"})


@cache
def capital():
    return finished("capital-run", BOOK | TREATY | {"rules": ["R3", "one_year"], "paths": 500, "seed": 1})


def by(name, rows):
    return {row[name]: row for row in rows}


def test_the_title_the_date_the_currency_and_the_warnings_come_before_any_figure():
    html = page(valuation()).partition("<body>")[2]
    first = (
        "<h1>Year end &lt;2025&gt;",
        "31 December 2025",
        "GBP",
        "T99",
        "3 policies",
        "stress_without_effect",
    )
    assert max(map(html.index, first)) < html.index('class="headlines')
    assert ["Title", NAMED["title"]] in sheets(valuation())["about"]


def test_the_book_counts_lives_apart_from_policies():
    assert csv_rows(valuation(), "book") == [
        {"lives": 2, "policies": 3, "benefits": 400, "left_out": 0}
        | {"average_age": 99.5, "average_age_by_benefit": 99.25}
    ]


def test_the_members_who_were_left_out_are_counted_once():
    rows = "life_id,age,benefit,status\n1,99.5,10,\n2,99,10,dead\n2,99,20,dead\n3,100,5,left\n"
    table, _ = read_portfolio(rows.encode(), PortfolioOptions(benefit_is="current"))
    book = Valuation(basis=BASIS, portfolio=table).run().book
    assert (book.lives, book.left_out, book.average_age) == (1, 2, 99.5)


def test_each_stress_is_described_by_what_it_changes():
    rows = csv_rows(valuation(), "stresses")
    assert [row["changes"] for row in rows] == list(STRESSES)
    assert rows[0]["change"] == pytest.approx(300 * (0.6 + 0.36) + 100 * 0.6 - 275)
    assert "What each stress adds" in page(valuation())


def test_the_breakdown_has_a_column_for_what_it_is_by():
    rows = by("by_sex", csv_rows(valuation(), "breakdown"))
    assert {sex: row["best_estimate"] for sex, row in rows.items()} == pytest.approx(
        {"male": 225, "female": 50}
    )


@pytest.mark.parametrize("job", [valuation, capital])
def test_gross_ceded_and_net_stand_side_by_side(job):
    rows, shock = by("figure", csv_rows(job(), "reinsurance")), 73
    for figure, amounts in {
        "best_estimate_before_fee": (275, 165, 110),
        "best_estimate": (275, 148.5, 126.5),
        "scr": (shock, 0.6 * shock, 0.4 * shock),
    }.items():
        assert [rows[figure][side] for side in ("gross", "ceded", "net")] == pytest.approx(amounts)
    [treaty] = csv_rows(job(), "treaty")
    assert treaty["break_even_fee"] == pytest.approx(rows["risk_margin"]["ceded"] / 165)
    assert "The break-even fee is" in page(job())
    assert by("figure", csv_rows(job(), "life_module"))["longevity"]["net"] == pytest.approx(0.4 * shock)


def test_one_year_is_set_against_the_scr_alone():
    report, formula = report_of(capital()), capital()["result"]["by_time"][0]["standard_formula"]
    [table] = (
        part for each in report.sections() for part in each.parts if getattr(part, "name", 0) == "comparison"
    )
    compared = {row["rule"]: row["compared_amount"] for row in table.rows}
    assert compared == {"one-year": pytest.approx(73), "R3": pytest.approx(73 + formula["risk_margin"])}
    assert "added to the best estimate" in report.scope()["Risk margin"]


def test_the_files_and_the_frame_set_one_year_against_the_scr_alone():
    result = CapitalRun(**BOOK, rules=["one_year"], paths=50, seed=1).run()
    header, _, cells = sheets(capital())["capital"]
    frame, line = result.to_frame(), csv_rows(capital())[1]
    for row in (dict(zip(header, cells, strict=True)), line, frame.iloc[0]):
        assert (row["rule"], row["compared_with"]) == ("one_year", "SCR")
        assert [row["compared_amount"], row["compared_ratio"]] == pytest.approx([73, row["capital"] / 73])
    assert header.index("standard_formula") == 7
    assert "standard_formula" not in frame
    sheet = ZipFile(BytesIO(workbook(capital()))).read("xl/worksheets/sheet1.xml").decode()
    assert re.findall(r'<col min="(\d+)"[^>]*hidden="1"', sheet) == ["8"]


def warned(*warnings, **provenance):
    job = valuation()
    result = job["result"] | {"warnings": [{"code": code, "detail": detail} for code, detail in warnings]}
    job = job | {"result": result, "provenance": job["provenance"] | provenance}
    assert [row["detail"] for row in csv_rows(job, "warnings")] == [detail for _, detail in warnings]
    return re.findall("<p>(.*)</p>", page(job).partition("<aside>")[2].partition("</aside>")[0])


def test_a_warning_names_its_file_counts_its_rows_and_sets_code_as_code():
    detail = f"In the upload ptf_0a1b: <b> is in {row_list(range(2, 1410))}. Not all. Give `a=<i>. B`."
    assert warned(("odd", detail), file_name="<m>.xlsx") == [
        "In &lt;m&gt;.xlsx: &lt;b&gt; is in 1,408 rows (2, 3, 4, …). Not all. "
        "<small>Give <code>a=&lt;i&gt;. B</code>. <i>(<code>odd</code>)</i></small>"
    ]
    [unnamed] = warned(("odd", f"In the upload ptf_0a1b: See {row_list([2, 9])}."))
    assert unnamed.startswith("In the policy file: See rows 2, 9.")


def test_doubts_come_before_assumptions_and_those_before_the_rest():
    shown = warned(("members_left", "C."), ("start_assumed", "B."), ("not_yet_known", "A."))
    assert [text[0] for text in shown] == ["A", "B", "C"]


def test_a_warning_names_an_uploaded_table():
    notice = {"code": "zero_rates", "detail": "In the upload tbl_0a1b: Odd."}
    table = TABLE | {"known_as": "own.csv (tbl_0a1b)", "warnings": [notice]}
    report = report_of(finished("valuation", BOOK | {"basis": BASIS | {"mortality": table}}))
    assert "In own.csv: Odd." in [each.finding for each in report.warnings()]
    assert report.particulars()["Basis"] == "own.csv."


def test_the_risks_that_are_covered_are_those_that_were_drawn():
    assert report_of(capital()).scope()["Risks covered"] == "Chance in who dies when (pooling)."
    assert "level of mortality" in report_of(capital()).scope()["Not covered"]
    risks = {"level": {"type": "persistent", "alpha": 9, "beta": 9}, "deaths": "expected"}
    scope = report_of(
        finished(
            "simulation", {"basis": BASIS, "portfolio": BOOK["portfolio"], "uncertainty": risks, "paths": 9}
        )
    ).scope()
    assert scope["Risks covered"] == "The level of mortality."
    assert "pooling" in scope["Not covered"]


def test_every_assumption_of_a_pension_basis_is_stated():
    basis = BASIS | {
        "mortality": {"type": "adjusted", "mortality": TABLE, "multiplier": 0.95},
        "young_ages": {"type": "table", "first_age": 98, "qx": [0.1, 1], "known_as": "Young"},
        "inflation": {"rpi": {"rate": 0.03, "volatility": 0.015}},
        "expenses": {"initial": 400, "yearly": 50, "inflation": 0.02},
        "dependants": {"age_gap": 3, "probability": 0.8},
        "loadings": {"commission": 0.01, "capital": {"regime": "solvency_uk", "cover": 1.5}},
        "conditions": [{"name": "cancer", "extra_rate": 0.1, "half_life": 3}],
    }
    html = page(finished("valuation", BOOK | {"basis": basis}))
    said = ["95% of T99.", "Young.", "rpi: 3% a year, with a volatility of 1.5%.", "400 at issue", "cancer"]
    said += [
        "50 a year for each life, growing by 2%",
        "80% have a partner",
        "commission of 1%",
        "4% a year on 150%",
    ]
    assert [text for text in said if text not in html] == []


@pytest.mark.parametrize("key", EXAMPLES, ids=lambda key: key[1] or key[0])
def test_every_job_takes_a_title_and_a_currency(key):
    assert STUDIES[key].model_validate(example_request(key) | NAMED).title == NAMED["title"]


def test_a_title_changes_no_figure_and_no_models_id():
    key = ("mortality-fit", "cbd")
    assert finished(key[0], example_request(key) | NAMED)["result"] == example_job(key)["result"]
    book = {"basis": BASIS, "portfolio": BOOK["portfolio"]}
    assert CapitalEstimate(**book, **NAMED).run() == CapitalEstimate(**book).run()
    with pytest.raises(ValidationError, match="title"):
        Valuation(**book, title="two\nlines")


def test_graduation_keeps_the_moments_and_comes_closer_to_the_truth():
    edges, places = np.linspace(-3.7, 3.7, 61), np.arange(60)
    raw = np.histogram(np.random.default_rng(0).standard_normal(2000), edges)[0] / 2000
    smooth, truth = np.array(graduated(raw.tolist(), 2000)), np.diff(norm.cdf(edges))
    for power in (1, 2):
        assert smooth @ places**power == pytest.approx(raw @ places**power / raw.sum(), rel=1e-6)
    assert np.abs(smooth - truth).sum() < np.abs(raw - truth).sum() / 2


def test_the_few_amounts_of_a_tiny_book_are_not_smoothed():
    assert graduated([0.5, *[0] * 28, 0.25, *[0] * 29, 0.25], 1000) is None
