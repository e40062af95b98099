import json

import pytest
from playwright.sync_api import expect

from annuitas import Quote, read_table, samples
from tests.support import exports
from tests.support.files import as_csv, as_xlsx
from tests.support.lives import TABLE, csv_of, simulated_lives
from tests.support.page import field, figure, fill_in, fits_its_width, go_to, press, row, unfold, upload

DATE = exports.VALUATION_DATE.isoformat()
RATES = as_csv([("age", "qx"), *enumerate(TABLE["qx"])])
SPOTS = "maturity,spot rate\n1,3.5%\n10,4%\n30,4.2%\n"


def improved(table, share):
    scale = {"type": "converging", "initial": "lee-carter-uk", "from_year": 2017, "long_term_rate": 0.015}
    projected = {"type": "projected", "table": table, "base_year": 2012, "improvement": scale}
    return {"type": "adjusted", "mortality": projected | {"trend": "lee-carter-uk"}, "multiplier": share}


MORTALITY = {"type": "by_sex", "male": improved("soa:2585", 0.95), "female": improved("soa:2586", 0.9)}


def choose_table(page, label, words, found):
    field(page, label).fill(words)
    page.get_by_role("button", name=found).first.click()


def state_the_mortality(page):
    choose_table(page, "Men's table", "2012 IAM period male", "soa:2585")
    fill_in(page, {"Women's table": "soa:2586", "Men's share of it, %": "95", "Women's share of it, %": "90"})
    fill_in(page, {"Improvement": "Towards a long-term rate", "Trend risk": "lee-carter-uk"})
    fill_in(page, {"The tables' base year": "2012", "Long-term rate, %": "1.5"})
    fill_in(page, {"Past improvement from": "lee-carter-uk"})


def latest(server, kind):
    newest = next(job for job in server.client.get("/v1/jobs").json()["items"] if job["kind"] == kind)
    return server.wait_for(newest["id"])


def test_an_export_becomes_a_report_on_a_phone(visit, server):
    """The page's figures are those of the same year end written as requests, with the book inline."""
    page, scheme = visit(server, "policies"), samples.scheme(60, 1)
    page.set_viewport_size({"width": 360, "height": 700})

    def leave_for(step):
        assert fits_its_width(page)
        go_to(page, step)

    rows = exports.long_rows(scheme)
    rows[0][rows[0].index("Annual Pension (£)")] = "AMT1"
    upload(page, "a row for each policy", as_xlsx(Members=rows), "members.xlsx")
    page.get_by_role("button", name="Read 'AMT1' as benefit").click()
    press(page, "Today's amounts")
    expect(figure(page, "Lives")).to_have_text("60")

    leave_for("Tables")
    upload(page, "A curve of interest", SPOTS, "gilts.csv")
    expect(figure(page, "Spot rates")).to_have_text("3.500% to 4.200%")

    leave_for("Experience")
    lives = simulated_lives(600, seed=1, dated=True)
    upload(page, "a row for each life", csv_of(lives), "deaths.csv")
    expect(figure(page, "Deaths")).to_have_text(str((lives["death_date"] != "").sum()))
    state_the_mortality(page)
    page.get_by_role("group", name="Show by").get_by_label("smoker").check()
    page.get_by_role("group", name="Fit an effect of").get_by_label("Sex").check()
    press(page, "Run the study")
    expect(page.get_by_role("region", name="Groups").get_by_role("rowheader")).to_have_count(2)
    records = field(page, "Records").input_value()
    study = server.run_job(
        "/v1/experience-studies", {"records": records, "mortality": MORTALITY, "factors": ["sex"]}
    )
    expect(figure(page, "Actual ÷ expected, by lives")).to_have_text(f"{study['total']['ratio']:.1%}")
    assert fits_its_width(page)
    press(page, "Use its model")

    fill_in(page, {"Interest": "gilts.csv (3.50% to 4.20%)", "Spread, %": "0.3"})
    for name, index in exports.BASIS["inflation"].items():
        fields = page.locator(".row", has=page.locator(f'[name^="/inflation/{name}/" i]'))
        fill_in(fields, {"Inflation rate, %": f"{100 * index['rate']:g}", "Volatility, %": "1.5"})
    fill_in(page, {"Yearly expense a life": "60", "Expense inflation, %": "3"})
    fill_in(page, {"With a dependant, %": "80", "Man older by, years": "3"})
    press(page, "Use this basis")
    expect(field(page, "Valuation date")).to_have_attribute("aria-invalid", "true")
    fill_in(page, {"Valuation date": DATE})
    page.reload()
    press(page, "Use this basis")
    expect(page.get_by_role("heading", name="This basis is in use")).to_be_visible()

    leave_for("Valuation")
    press(page, "Add a stress")
    fill_in(page.locator("#valuation-form .row").last, {"Stress": "Indexes, points", "Change": "0.5"})
    fill_in(page, {"Section": True, "Standard formula": "Solvency UK"})
    press(page, "Value the book")
    curve = server.client.post("/v1/curves", content=SPOTS).json()["id"]
    basis = exports.BASIS | {"mortality": study["model"], "interest": curve, "spread": 0.003}
    book = {"basis": basis, "portfolio": {"groups": exports.groups(scheme)}, "start_date": DATE}
    stresses = {
        "Death rates −10%": {"mortality": {"type": "adjusted", "multiplier": 0.9}},
        "Interest −1 point": {"spread": -0.007},
        "Indexes +0.5 points": {"inflation": {"RPI": {"rate": 0.037}, "CPI": {"rate": 0.03}}},
    }
    stressed = book | {"stresses": [{"name": name, "basis": each} for name, each in stresses.items()]}
    value = server.run_job("/v1/valuations?as_job=true", stressed)
    expect(figure(page, "Best estimate")).to_have_text(f"{value['best_estimate']:,.0f}")
    for stress in value["stresses"]:
        expect(row(page, stress["name"]).first).to_have_text(f"{stress['best_estimate']:,.0f}")
    sections = page.get_by_role("region", name="Breakdown").get_by_role("rowheader")
    expect(sections).to_have_text(["Executive", "Staff", "Works"])

    leave_for("Capital")
    unfold(page, "Risks and paths")
    fill_in(page, {"With a longevity swap or a quota share": True, "Paths": "2000", "Seed": "3"})
    fill_in(page, {"Share ceded, %": "0.6", "Fee, % of ceded": "400"})
    expect(page.locator("#capital-form .slip")).to_have_text(
        ["Share ceded, %: this is 0.6%. For 60%, type 60."]
    )
    press(page, "Start the run")
    expect(page.locator("#capital-form .fault")).to_have_text("Input should be less than or equal to 100%.")
    fill_in(page, {"Share ceded, %": "60", "Fee, % of ceded": "4"})
    expect(page.locator("#capital-form .slip")).to_have_count(0)
    press(page, "Start the run")
    expect(figure(page, "Best estimate")).to_have_text(f"{value['best_estimate']:,.0f}")
    run = latest(server, "capital-run")
    assert run["provenance"]["request"]["reinsurance"] == {"share": 0.6, "fee": 0.04, "retention": 0}
    (now,) = run["result"]["by_time"]
    gross, net = (f"{each['capital']['R3']['amount']:,.0f}" for each in (now, now["net"]))
    expect(row(page, "R3").first).to_have_text(gross)
    expect(row(page, "R3").last).to_have_text(net)
    ends = "cells => cells.map(cell => Math.round(cell.getBoundingClientRect().right))"
    headings = page.get_by_role("region", name="Capital by rule").get_by_role("columnheader")
    assert row(page, "R3").evaluate_all(ends) == headings.evaluate_all(ends)[1:]
    expect(page.locator("#capital-job .warning")).to_have_count(len(run["result"]["warnings"]))

    leave_for("Jobs")
    listed = page.get_by_role("row", name="Capital run").first
    expect(listed).to_contain_text(f"members.xlsx basis {run['result']['basis']['digest'][:12]} {DATE}")
    expect(page.get_by_role("row", name="Experience study deaths.csv").first).to_be_visible()
    press(listed, "Open")
    expect(page.get_by_role("heading", name="Capital run at 31 December 2025")).to_be_visible()
    with page.expect_download() as saved:
        press(page, "Save the report")
    report = saved.value.path().read_text()
    assert run["id"] in report
    assert "members.xlsx" in report
    assert fits_its_width(page)


def test_the_long_term_rate_is_stressed_and_advice_is_in_per_cent(visit, server):
    page = visit(server, "policies")
    upload(page, "a row for each policy", "age,sex,pension\n70,M,1000\n75,F,500")
    expect(figure(page, "Policies")).to_have_text("2")
    go_to(page, "Basis")
    fill_in(page, {"Men's table": "soa:2585", "Women's table": "soa:2586", "Interest rate, %": "30"})
    fill_in(page, {"Men's share of it, %": "10"})
    press(page, "Use this basis")
    go_to(page, "Valuation")
    fill_in(
        page,
        {"With a longevity swap or a quota share": True, "Yearly pension kept first, for each life": "0.2"},
    )
    press(page, "Value the book")
    for advice in (
        "is 30%. Was 0.3% meant?",
        "is 10%, which means 90% fewer",
        "write 90% or 110%.",
        "of 80% instead",
    ):
        expect(page.locator("#valuation-job")).to_contain_text(advice)

    fill_in(page, {"Long-term improvement under stress, % a year": "2"})
    with page.expect_request("**/v1/valuations*") as sent:
        press(page, "Value the book")
    assert sent.value.post_data_json["stresses"][2:] == [
        {
            "name": "Long-term improvement of 2%",
            "basis": {"mortality": {"improvement": {"long_term_rate": 0.02}}},
        }
    ]
    # These tables have no improvement to stress.
    expect(field(page, "Long-term improvement under stress, % a year")).to_have_attribute(
        "aria-invalid", "true"
    )


def test_a_basis_is_built_on_an_uploaded_table_edited_as_json_and_published(visit, server):
    page = visit(server, "tables")
    upload(page, "A table or an improvement scale", RATES, "our-men.csv")
    expect(figure(page, "Ages")).to_have_text("0 to 120")
    go_to(page, "Basis")
    choose_table(page, "Men's table", "our-men", "our-men.csv")
    fill_in(page, {"Women's table": "annuitants", "Interest rate, %": "3", "Men's share of it, %": "-5"})
    press(page, "Use this basis")
    expect(field(page, "Women's table")).to_have_accessible_description(
        "Choose a table from those that are found."
    )
    fill_in(page, {"Women's table": "soa:2586"})
    press(page, "Use this basis")
    expect(field(page, "Men's share of it, %")).to_be_focused()
    fill_in(page, {"Men's share of it, %": "95"})

    text = page.get_by_label("Edit it")
    written = json.loads(text.input_value())
    text.fill(json.dumps(written | {"max_age": "old"}))
    press(page, "Use the JSON")
    expect(page.locator("#json-form .fault")).to_contain_text("/max_age")
    text.fill(json.dumps(written | {"max_age": 100}))
    fill_in(page, {"Name of the basis": "page-built"})
    press(page, "Publish")
    expect(page.get_by_text("Published as page-built@")).to_be_visible()
    assert field(page, "Basis").input_value().startswith("page-built@")

    men = {"type": "adjusted", "mortality": TABLE, "multiplier": 0.95}
    basis = {
        "mortality": {"type": "by_sex", "male": men, "female": "soa:2586"},
        "interest": 0.03,
        "max_age": 100,
    }
    terms = {"life": {"age": 65, "sex": "male"}, "benefit": 1}
    served = server.client.post("/v1/quotes", json=terms | {"basis": "page-built"}).json()
    assert served["premium"] == pytest.approx(Quote(basis=basis, **terms).run().premium, rel=1e-12)
    press(page, "Discard the edits")
    assert json.loads(text.input_value()) == written


def test_the_forms_capital_charge_classes_conditions_and_young_ages_reach_a_quote(visit, server):
    page = visit(server, "basis")
    page.set_viewport_size({"width": 360, "height": 700})
    old = as_csv([("age", "qx"), *list(enumerate(TABLE["qx"]))[60:]])
    table = server.client.post("/v1/tables", content=old).json()["id"]
    for fold in ("Lives below", "Charges", "Classes and conditions"):
        unfold(page, fold)
    fill_in(page, {"Men's table": table, "Women's table": table, "Interest rate, %": "3"})
    fill_in(page, {"Men's table for young ages": "soa:2585", "Women's table for young ages": "soa:2586"})
    fill_in(page, {"Charge for capital under": "Solvency UK"})
    press(page, "Add a class")
    fill_in(page, {"Class": "smoker", "Multiplier": "1.8"})
    press(page, "Add a condition")
    fill_in(page, {"Condition": "cancer", "Extra death rate, %": "10", "Its half-life, years": "3"})
    fill_in(page, {"Name of the basis": "page-charged"})
    press(page, "Publish")
    expect(page.get_by_text("Published as page-charged@1")).to_be_visible()

    go_to(page, "Quotes")
    fill_in(page, {"Basis": "page-charged, version 1", "Age": "45", "Sex": "Female"})
    unfold(page, "Health and birth date")
    press(page, "Add a condition")
    fill_in(page, {"Condition": "cancer"})
    basis = {
        "mortality": read_table(old)[0],
        "young_ages": "soa:2586",
        "interest": 0.03,
        "loadings": {"capital": {"regime": "solvency_uk"}},
        "classes": [{"name": "smoker", "multiplier": 1.8}],
        "conditions": [{"name": "cancer", "extra_rate": 0.1, "half_life": 3}],
    }
    life = {"age": 45, "sex": "female", "conditions": [{"name": "cancer"}]}
    lives = (life | {"risk_class": "smoker"}, life)
    quotes = [Quote(basis=basis, life=each, premium=100_000).run() for each in lives]
    expect(row(page, "Yearly income")).to_have_text([f"{each.benefit:,.2f}" for each in quotes])
    expect(row(page, "Capital charge")).to_have_text([f"{each.loadings.capital:,.2f}" for each in quotes])
    assert fits_its_width(page)
