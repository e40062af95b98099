import pytest
from playwright.sync_api import expect

from annuitas import Quote
from annuitas.annuity import Annuity, Dependant
from annuitas.life import Life

CLASSES = ("G1", "G2", "G3", None)


def field(page, label):
    """By the name that a screen reader would say."""
    form = page.locator("#quote-form")
    return form.get_by_role("combobox", name=label, exact=True).or_(form.get_by_label(label, exact=True))


def row(page, heading):
    return page.get_by_role("row").filter(has=page.get_by_role("rowheader", name=heading)).get_by_role("cell")


def prices(answer, life, **request):
    quotes = (Quote(life=life | {"risk_class": name}, **request).run() for name in CLASSES)
    return [f"{getattr(quote, answer):,.2f}" for quote in quotes]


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
    names = set(page.locator("#quote-form [name]").evaluate_all("all => all.map(each => each.name)"))
    models = {
        "/annuity": Annuity,
        "/annuity/dependant": Dependant,
        "/annuity/dependant/life": Life,
        "/life": Life,
    }
    options = {f"{place}/{name}" for place, model in models.items() for name in model.model_fields}
    assert options - names - set(models) == {"/life/risk_class"}
    assert page.locator("input, select").evaluate_all("all => all.every(each => each.labels.length == 1)")


def test_the_whole_contract_reaches_the_price(visit, server):
    page = visit(server)
    for fold in ("Health and dates", "Deferment, term and protection", "Dependant"):
        page.locator("summary", has_text=fold).press("Enter")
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
        "Or birth date": "1958-03-01",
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


@pytest.mark.parametrize("basis", ["frailty-italy", "special-rate-italy", "markov-australia"])
def test_the_area_under_each_curve_is_the_lifes_own_expectancy(visit, server, basis):
    page = visit(server)
    field(page, "Basis").select_option(label=basis)
    page.get_by_text("Health and dates").click()
    field(page, "Or life expectancy").fill("12")
    expect(row(page, "Life expectancy").first).to_have_text("12.00")
    curves = page.locator("polyline").evaluate_all("all => all.map(each => [...each.points].map(at => at.y))")
    assert len(curves) == row(page, "Life expectancy").count()
    for heights in curves:
        # The trapezium rule by whole years, on a curve whose last 0.2% is cut off.
        assert sum(1 - y / 100 for y in heights) - 0.5 == pytest.approx(12, abs=0.05)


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
    field(page, "Basis").select_option(label="page-markup")
    expect(page.get_by_role("columnheader")).to_have_text(["Class", markup, "Population"])
    expect(page.locator("[data-basis-description]")).to_have_text(markup)
    expect(page.locator("main img, main b")).to_have_count(0)


def test_a_narrow_screen_needs_no_scrolling_sideways(visit, server):
    page = visit(server)
    page.set_viewport_size({"width": 360, "height": 700})
    field(page, "Basis").select_option(label="markov-australia")
    expect(row(page, "Yearly income")).to_have_count(6)
    assert page.locator("html, .scrolls").evaluate_all(
        "all => all.every(e => e.scrollWidth <= e.clientWidth)"
    )
