import numpy as np
import pytest
from scipy import stats

from annuitas.contracts.values import policy_values
from annuitas.errors import InputError
from annuitas.studies.experience import ExperienceUpdate
from annuitas.studies.quote import Quote
from annuitas.studies.valuation import Valuation
from tests.support.books import BASIS, FORMS, RATES, TREND_BASIS, group, portfolio


def value(*groups, **fields):
    return Valuation.model_validate({"basis": BASIS, "portfolio": portfolio(*groups)} | fields).run()


def test_a_valuation_on_a_curve_matches_the_sums_written_out():
    maturities = np.arange(1, 61)
    spots = 0.04 - 0.03 * np.exp(-maturities / 8)
    curve = {"type": "spot_curve", "maturities": maturities.tolist(), "rates": spots.tolist()}
    regime = {"shock": 0.15, "cost": 0.05, "taper": 0.9, "floor": 0.4, "lag": 1}
    found = value(group(100, benefit=12), basis=BASIS | {"interest": curve}, regime=regime)

    rates, discounts = RATES[25:-1], np.append(1, (1 + spots) ** -maturities)[:47]
    alive, years = np.append(1, np.cumprod(1 - rates)), np.arange(46)

    def reserve(time, factor):
        return np.cumprod(1 - factor * rates[time:]) @ discounts[time + 1 : 46] / discounts[time]

    scrs = np.array([1200 * alive[time] * (reserve(time, 0.85) - reserve(time, 1)) for time in years])
    values = 1200 * alive[1:] * discounts[1:46]
    outcomes, chances = np.cumsum(np.append(0, discounts[1:46])), -np.diff(alive, append=0)
    assert found.best_estimate == pytest.approx(values.sum())
    assert [flow.amount for flow in found.cash_flows] == pytest.approx(1200 * alive[1:])
    assert found.duration == pytest.approx(values @ years[1:] / values.sum())
    assert found.standard_deviation == pytest.approx(
        120 * np.sqrt(chances @ (outcomes - chances @ outcomes) ** 2)
    )
    assert found.standard_formula.scr == pytest.approx(scrs[0])
    assert found.standard_formula.risk_margin == pytest.approx(
        0.05 * np.maximum(0.9**years, 0.4) * scrs @ discounts[1:]
    )


def test_classes_add_up_to_the_whole():
    found = value(group(10, 60, 5, "standard"), group(4, 70.2, 2, "impaired"), group(7), regime="qis4")
    assert [(each.name, each.lives) for each in found.classes] == [
        ("standard", 10),
        ("impaired", 4),
        ("population", 7),
    ]
    assert sum(each.best_estimate for each in found.classes) == pytest.approx(found.best_estimate)
    assert sum(each.standard_formula.total for each in found.classes) == pytest.approx(
        found.standard_formula.total
    )


def test_a_book_of_several_blocks_is_worth_what_it_is_in_one(monkeypatch):
    groups = [{"life": {"age": age}, "benefit": age, "count": 3} for age in (60, 95, 72.5, 81, 66)]
    whole = value(*groups, regime="qis4")
    monkeypatch.setattr("annuitas.studies.valuation.POINTS_A_BLOCK", 2)

    def figures(found):
        flows = [flow.amount for flow in found.cash_flows]
        return [found.lives, found.standard_deviation, found.standard_formula.total, found.duration, *flows]

    assert figures(value(*groups, regime="qis4")) == pytest.approx(figures(whole), rel=1e-12)


def test_the_shock_spares_policies_whose_value_it_lowers():
    widow = {"life": {"age": 45}, "fraction": 1, "overlap": True}
    hedge = group(1, 85, annuity={"guarantee_years": 15, "term_years": 15, "dependant": widow})
    shocked = BASIS | {"classes": [{"name": "light", "multiplier": 0.8}]}
    lighter = hedge | {"life": {"age": 85, "risk_class": "light"}}
    assert value(lighter, basis=shocked).best_estimate < value(hedge).best_estimate
    together, alone = (value(*groups, regime="solvency2_2016") for groups in ([group(1), hedge], [group(1)]))
    assert together.standard_formula.scr == pytest.approx(alone.standard_formula.scr)


@pytest.mark.parametrize("form", FORMS)
def test_a_policy_in_force_has_the_benefit_that_its_premium_bought_at_issue(form):
    basis, annuity = BASIS | {"loadings": {"initial": 0.02, "margin": 0.03}}, FORMS[form]
    at_issue = Quote.model_validate(
        {"basis": basis, "life": {"age": 65}, "annuity": annuity, "premium": 100}
    ).run()
    if dependant := annuity.get("dependant"):
        annuity = annuity | {"dependant": dependant | {"life": dependant["life"] | {"age": 61.7 + 6}}}
    found = value({"life": {"age": 71}, "annuity": annuity, "premium": 100, "duration_years": 6}, basis=basis)
    assert found.benefits == pytest.approx(at_issue.benefit, rel=1e-12)


def test_escalation_and_guarantee_run_from_issue():
    annuity = {"escalation": 0.05, "guarantee_years": 10}
    in_force = value(group(1, 71, annuity=annuity, duration_years=6))
    as_new = value(group(1, 71, 1.05**6, annuity=annuity | {"guarantee_years": 4}))
    assert in_force.best_estimate == pytest.approx(as_new.best_estimate, rel=1e-12)


def test_a_misclassed_group_gets_the_other_classs_benefit():
    wrong = value({"life": {"age": 65, "risk_class": "standard"}, "premium": 100, "priced_as": "impaired"})
    assert wrong.benefits == pytest.approx(
        value({"life": {"age": 65, "risk_class": "impaired"}, "premium": 100}).benefits
    )
    assert wrong.best_estimate > 100


@pytest.mark.parametrize(
    ("faulty", "path"),
    [
        (group(1, 30), ("life", "age")),
        (group(1, risk_class="smoker"), ("life", "risk_class")),
        (group(1, priced_as="smoker"), ("priced_as",)),
        (
            group(1, annuity={"dependant": {"life": {"age": 20}, "fraction": 1}}),
            ("annuity", "dependant", "life", "age"),
        ),
        (group(1, duration_years=70), ("duration_years",)),
        (group(1, yearly_premium=5), ("yearly_premium",)),
        ({"life": {"age": 65, "life_expectancy": 60}, "benefit": 1}, ("life", "life_expectancy")),
        ({"life": {"birth_date": "1960-01-01"}, "benefit": 1}, ("life", "birth_date")),
        ({"life": {"age": 65}, "annuity": {"deferred_years": 60}, "premium": 1}, ("premium",)),
    ],
)
def test_a_fault_points_at_its_group(faulty, path):
    with pytest.raises(InputError) as refusal:
        value(group(5), group(5), faulty)
    assert refusal.value.path == ("portfolio", "groups", 2, *path)


def test_an_experience_update_is_bayes_rule():
    observed = [{"deaths": 7, "expected": 7.4}, {"deaths": 31, "expected": 25}]
    found = ExperienceUpdate.model_validate({"alpha": 75, "beta": 100, "observed": observed}).run()
    levels = np.linspace(0.2, 2, 200_001)
    masses = (
        stats.gamma(75, scale=0.01).pdf(levels)
        * stats.poisson.pmf(7, 7.4 * levels)
        * stats.poisson.pmf(31, 25 * levels)
    )
    masses /= masses.sum()
    mean, (lowest, lower, upper) = (
        masses @ levels,
        np.interp([0.005, 0.025, 0.975], np.cumsum(masses), levels),
    )
    assert (found.alpha, found.beta) == pytest.approx((113, 132.4))
    assert (found.mean, found.shock) == pytest.approx((mean, 1 - mean))
    assert found.cv == pytest.approx(np.sqrt(masses @ (levels - mean) ** 2) / mean)
    ends = (found.credible_interval.lower, found.credible_interval.upper, found.tail_shock)
    assert ends == pytest.approx((lower, upper, 1 - lowest), abs=1e-5)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("options", [{}, {"within_year": "constant_force", "multipliers_scale": "force"}])
def test_policies_that_differ_in_their_multiplier_alone_are_each_worth_their_quote(form, options):
    lives = [{"age": age, "multiplier": multiplier} for multiplier in (0.3, 1, 7) for age in (65, 88.6)]
    terms = [{"life": life, "annuity": FORMS[form], "benefit": 10} for life in lives]
    book = Valuation.model_validate({"basis": BASIS | options, "portfolio": portfolio(*terms)}).book
    quotes = [Quote.model_validate({"basis": BASIS | options, **each}).run() for each in terms]
    assert policy_values(book) == pytest.approx([quote.net_value for quote in quotes], rel=1e-12)
    assert book.premium == pytest.approx([quote.premium for quote in quotes], rel=1e-12)


def test_a_class_is_found_however_it_is_capitalised():
    found = value(group(2, risk_class="Impaired"), group(3, risk_class="IMPAIRED"))
    assert [(each.name, each.lives) for each in found.classes] == [("impaired", 5)]


@pytest.mark.parametrize(
    ("now", "duration", "issued"),
    [("2026-12-31", 0.9, 2026), ("2027-01-01", 0.4, 2027), ("2027-01-01", 0.6, 2026)],
)
def test_a_policy_in_force_is_priced_in_the_calendar_year_of_its_issue(now, duration, issued):
    quote = Quote(basis=TREND_BASIS | {"year": issued}, life={"age": 65}, premium=100).run()
    policy = {"life": {"age": 65 + duration}, "premium": 100, "duration_years": duration}
    assert value(policy, basis=TREND_BASIS, start_date=now).benefits == pytest.approx(
        quote.benefit, rel=1e-12
    )


def test_the_shock_lowers_best_estimate_rates_that_a_multiplier_had_capped():
    found = value({"life": {"age": 108, "multiplier": 5}, "benefit": 1}, regime="solvency2_2016")
    assert found.standard_formula.scr == pytest.approx(0.2 / 1.03 + 0.2**2 / 1.03**2)


def test_a_select_table_that_outlasts_its_ultimate_table_reaches_its_closing_age():
    ultimate = {"first_age": 100, "qx": [0.3, 0.4, 0.5]}
    select = {"type": "select_table", "first_age": 103, "select_qx": [[0.1, 0.2, 0.3]], "ultimate": ultimate}
    closing = group(1, 106, annuity={"timing": "advance"}, duration_years=3)
    assert value(closing, basis={"mortality": select, "interest": 0}).best_estimate == 1
