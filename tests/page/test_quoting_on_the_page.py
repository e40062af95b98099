import pytest
from playwright.sync_api import expect

from annuitas import Quote
from annuitas.annuity import Annuity, Dependant
from annuitas.life import Life
from tests.support.page import field, fill_in, fits_its_width, press, row, unfold

CLASSES = ("G1", "G2", "G3", None)


def prices(answer, life, **request):
    quotes = (Quote(life=life | {"risk_class": name}, **request).run() for name in CLASSES)
    return [f"{getattr(quote, answer):,.2f}" for quote in quotes]


def choose_basis(page, name):
    choice = field(page, "Basis")
    choice.select_option(choice.locator(f'[value^="{name}@"]').get_attribute("value"))


def years_under_each_curve(page):
    """The trapezium rule by whole years, on a curve whose last 0.2% is cut off."""
    curves = page.locator("polyline").evaluate_all("all => all.map(each => [...each.points].map(at => at.y))")
    return [sum(1 - y / 100 for y in heights) - 0.5 for heights in curves]


def test_it_opens_with_every_classs_quote_and_curve(visit, server):
    page = visit(server)
    expect(row(page, "Yearly income")).to_have_text(
        prices("benefit", {"age": 65}, basis="frailty-italy", premium=100_000)
    )
    # Table 5 of Olivieri and Pitacco (2016).
    expect(row(page, "Life expectancy")).to_have_text(["22.81", "20.36", "18.71", "21.67"])
    expect(page.get_by_role("img", name="Survival curves").locator("polyline")).to_have_count(4)


def test_every_option_has_a_control_and_every_control_a_label(visit, server):
    page = visit(server)
    expect(row(page, "Yearly income")).to_have_count(4)
    names = set(page.locator("#quote-form [name]").evaluate_all("all => all.map(each => each.name)"))
    models = {
        "/annuity": Annuity,
        "/annuity/dependant": Dependant,
        "/annuity/dependant/life": Life,
        "/life": Life,
    }
    options = {f"{place}/{name}" for place, model in models.items() for name in model.model_fields}
    lists = set(page.locator("[data-rows]").evaluate_all("all => all.map(each => each.dataset.rows)"))
    objects = {name.rpartition("/")[0] for name in names}
    assert options - names - lists - objects == {"/life/risk_class"}
    assert page.locator("input, select").evaluate_all("all => all.every(each => each.labels.length == 1)")


def test_the_whole_contract_reaches_the_price(visit, server):
    page = visit(server)
    for fold in ("Change the basis", "Health and birth date", "Deferment, term and protection", "Dependant"):
        page.locator("#quote-form summary", has_text=fold).press("Enter")
    page.get_by_label("Pay a dependant").check()
    page.get_by_label("With overlap").check()
    page.get_by_label("With proportion").check()
    for label, choice in {
        "Quote from": "Yearly income",
        "Paid": "Monthly",
        "Calendar years": "Nearest",
        "Dependant's class": "G3",
    }.items():
        field(page, label).select_option(label=choice)
    for label, text in {
        "Interest, %": "2.5",
        "Spread, %": "0.4",
        "Birth date": "1958-03-01",
        "Start date": "2027-01-01",
        "Amount": "9000",
        "Guarantee, years": "10",
        "Escalation, % a year": "1.1",
        "Deferment, years": "2",
        "Term, years": "30",
        "Share of the income, %": "60",
    }.items():
        field(page, label).fill(text)
    annuity = {
        "frequency": 12,
        "guarantee_years": 10,
        "escalation": 0.011,
        "deferred_years": 2,
        "term_years": 30,
    }
    dependant = {"life": {"age": 62, "risk_class": "G3"}, "fraction": 0.6, "overlap": True}
    expected = prices(
        "premium",
        {"birth_date": "1958-03-01"},
        basis={"extends": "frailty-italy", "interest": 0.025, "spread": 0.004},
        annuity=annuity | {"proportion": True, "dependant": dependant},
        benefit=9000,
        start_date="2027-01-01",
    )
    expect(row(page, "Single premium")).to_have_text(expected)


def test_an_underwritten_pension_shows_its_charges_and_what_each_condition_did(visit, server):
    basis = {
        "mortality": "soa:2585",
        "interest": 0.04,
        "inflation": {"RPI": {"rate": 0.03, "volatility": 0.015}},
        "expenses": {"initial": 400},
        "loadings": {"commission": 0.01, "capital": {"regime": "solvency_uk"}},
        "conditions": [{"name": "cancer", "extra_rate": 0.1, "half_life": 3}],
    }
    server.client.put("/v1/bases/page-underwriting", json=basis).raise_for_status()
    page = visit(server)
    choose_basis(page, "page-underwriting")
    for fold in ("Health and birth date", "Deferment, term and protection", "Dependant"):
        unfold(page, fold)
    press(page, "Add a condition")
    fill_in(page, {"Condition": "cancer", "Years since it began": "3", "Age": "60", "Paid": "Monthly"})
    fill_in(page, {"Escalation": "RPI", "Escalation cap, %": "5", "Or retirement age": "63"})
    fill_in(
        page, {"Revaluation, % a year": "2", "Value protection, %": "50", "Refund on": "Death in deferment"}
    )
    fill_in(page, {"Pay a dependant after the first death": True, "Chance there is one, %": "80"})
    fill_in(page, {"Income falls on": "Either death"})
    annuity = {
        "frequency": 12,
        "indexation": {"index": "RPI", "cap": 0.05},
        "retirement_age": 63,
        "revaluation": 0.02,
        "value_protection": 0.5,
        "refund_on": "death_in_deferment",
        "dependant": {"life": {"age": 62}, "fraction": 0.5, "probability": 0.8, "trigger": "either"},
    }
    life = {"age": 60, "conditions": [{"name": "cancer", "years_since": 3}]}
    quote = Quote(basis=basis, life=life, annuity=annuity, premium=100_000).run()
    expect(row(page, "Yearly income")).to_have_text(f"{quote.benefit:,.2f}")
    expect(row(page, "Commission")).to_have_text("1,000.00")
    expect(row(page, "Expenses")).to_have_text("400.00")
    expect(row(page, "Capital charge")).to_have_text(f"{quote.loadings.capital:,.2f}")
    lost = -quote.conditions[0].life_expectancy_change
    expect(row(page, "cancer")).to_have_text(["1.00", "5.00%, halving in 3 years", f"−{lost:.2f}"])
    assert years_under_each_curve(page) == [pytest.approx(quote.life_expectancy, abs=0.05)]


@pytest.mark.parametrize("basis", ["frailty-italy", "special-rate-italy", "markov-australia"])
def test_the_area_under_each_curve_is_the_lifes_own_expectancy(visit, server, basis):
    page = visit(server)
    field(page, "Basis").select_option(label=basis)
    page.get_by_text("Health and birth date").click()
    field(page, "Life expectancy").fill("12")
    expect(row(page, "Life expectancy").first).to_have_text("12.00")
    assert (
        years_under_each_curve(page) == [pytest.approx(12, abs=0.05)] * row(page, "Life expectancy").count()
    )


def test_a_fault_stands_beside_its_field_and_takes_the_prices_away(visit, server):
    page = visit(server)
    age = field(page, "Age")
    expect(row(page, "Yearly income")).to_have_count(4)
    age.fill("200")
    page.get_by_role("button", name="Quote").press("Enter")
    expect(age).to_have_accessible_description("Input should be less than or equal to 130.")
    expect(age).to_be_focused()
    expect(row(page, "Yearly income")).to_have_count(0)

    age.fill("70")
    page.get_by_text("Deferment, term and protection").click()
    field(page, "Value protection, %").fill("50")
    page.get_by_text("Deferment, term and protection").click()
    field(page, "Guarantee, years").fill("5")
    expect(page.get_by_text("Choose value protection or a guarantee")).to_be_visible()
    expect(page.locator("[aria-invalid]")).to_have_attribute("name", "/annuity/value_protection")


def test_half_a_number_is_a_fault_and_not_the_default(visit, server):
    page = visit(server)
    expect(row(page, "Yearly income")).to_have_count(4)
    field(page, "Guarantee, years").press_sequentially("1e")
    expect(field(page, "Guarantee, years")).to_have_attribute("aria-invalid", "true")


def test_a_basiss_words_stay_text(visit, server):
    markup = "<img src=x><b>bold</b>"
    basis = {
        "extends": "frailty-italy",
        "description": markup,
        "classes": [{"name": markup, "multiplier": 2}],
    }
    server.client.put("/v1/bases/page-markup", json=basis).raise_for_status()
    page = visit(server)
    choose_basis(page, "page-markup")
    expect(page.get_by_role("columnheader")).to_have_text(["Class", markup, "Population"])
    expect(page.locator("[data-basis-description]")).to_have_text(markup)
    expect(page.locator("main img, main b")).to_have_count(0)


def test_a_narrow_screen_needs_no_scrolling_sideways(visit, server):
    page = visit(server)
    page.set_viewport_size({"width": 360, "height": 700})
    field(page, "Basis").select_option(label="markov-australia")
    expect(row(page, "Yearly income")).to_have_count(6)
    assert fits_its_width(page)
