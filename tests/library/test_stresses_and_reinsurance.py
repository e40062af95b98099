"""Stresses, the life module and reinsurance, against recursions written out here."""

import numpy as np
import pytest

from annuitas import CapitalRun, Valuation
from annuitas.errors import InputError
from tests.support import recursions
from tests.support.books import (
    BASIS,
    PERSISTENT,
    RATES,
    codes,
    group,
    portfolio,
    unequal_policies,
    within_errors,
)

COSTED = BASIS | {"expenses": {"yearly": 50, "inflation": 0.02}}
LONGER = {"name": "longevity", "basis": {"mortality": {"type": "adjusted", "multiplier": 0.8}}}


def test_stresses_hold_the_benefits_and_the_underwriting_fixed():
    bought = {"life": {"age": 65, "life_expectancy": 12}, "premium": 10_000}
    stresses = [
        LONGER,
        {"name": "rates", "basis": {"spread": -0.01}},
        {"name": "costs", "basis": {"expenses": {"yearly": 55}}},
    ]
    request = Valuation(basis=COSTED, portfolio=portfolio(bought), stresses=stresses)
    result = Valuation.model_validate_json(request.model_dump_json()).run()
    rates = recursions.shocked(RATES[25:], request.book.points["first"]["multiplier"][0])

    def value(rates, interest=0.03, yearly=50):
        expenses = yearly * (1 + 1.02 * recursions.reserves(rates, interest, 0.02)[0])
        return result.benefits * recursions.reserves(rates, interest)[0] + expenses

    longer = recursions.shocked(RATES[25:], 0.8 * request.book.points["first"]["multiplier"][0])
    expected = [value(longer), value(rates, interest=0.02), value(rates, yearly=55)]
    assert [each.best_estimate for each in result.stresses] == pytest.approx(expected)
    assert [each.change for each in result.stresses] == pytest.approx(np.array(expected) - 10_000)


def test_a_stress_names_its_faults_and_its_slips():
    def run(**changes):
        return Valuation(
            basis=BASIS, portfolio=portfolio(group(1, 45)), stresses=[{"name": "x", "basis": changes}]
        ).run()

    with pytest.raises(InputError, match="Under the stress 'x'") as caught:
        run(mortality={"type": "table", "first_age": 99, "qx": [1]})
    assert caught.value.path == ("stresses", 0, "basis")
    assert codes(run(spread=1)) == ["unusual_input"]
    assert codes(run(loadings={"margin": 0.1})) == ["stress_without_effect"]


def test_the_life_module_matches_a_recursion():
    """One annuity gains from long life, and one whose premium is returned in a long deferment from death."""
    refund = {"deferred_years": 20, "term_years": 1, "value_protection": 1, "refund_on": "death_in_deferment"}
    book = portfolio(group(1, 65, 1000), group(1, 65, 1, premium=90_000, annuity=refund))
    formula = Valuation(basis=COSTED, portfolio=book, regime="solvency2_2016").run().standard_formula
    base = RATES[25:]

    def benefits_and_expenses(rates, time, growth=0.02):
        """By policy, for one who is alive at `time`. The expense that is due then is still to be paid."""
        times = np.arange(time, len(rates))
        alive = recursions.alive(rates[time:]) / 1.03 ** (times - time)
        costs = 50 * 1.02**time * (1 + growth) ** (times - time) * alive
        deferred = 90_000 / 1.03 * (alive * rates[time:])[times < 20].sum() + alive[1:][times[1:] == 21].sum()
        return np.array([[1000 * alive[1:].sum(), deferred], [costs.sum(), costs[times < 21].sum()]])

    scrs, parts = [], []
    for time in range(len(base)):
        now = benefits_and_expenses(base, time)
        longevity, mortality, catastrophe = (
            np.maximum(
                (benefits_and_expenses(recursions.shocked(base, *shock), time) - now).sum(axis=0), 0
            ).sum()
            for shock in ((0.8, 0), (1.15, 0), (1, 0.0015 * (np.arange(45) == time)))
        )
        expense = 1.1 * benefits_and_expenses(base, time, 0.03)[1].sum() - now[1].sum()
        squares = longevity**2 + mortality**2 + expense**2 + catastrophe**2
        products = expense * (longevity + mortality + catastrophe) + mortality * (catastrophe - longevity)
        scr = np.sqrt(squares + 0.5 * products)
        parts.append([longevity, mortality, expense, catastrophe, scr, min(0.0045 * now.sum(), 0.3 * scr)])
        scrs.append(recursions.alive(base)[time] * sum(parts[-1][-2:]))
    assert min(parts[0]) > 0
    expected = [*parts[0], recursions.risk_margin(np.array(scrs), 0.03, 0.06)]
    assert list(formula.life.model_dump().values()) == pytest.approx(expected, rel=1e-9)
    assert formula.scr == formula.life.longevity


def test_a_retention_is_for_the_whole_person():
    tranches = [group(1, 70, 30_000, life_id=1), group(1, 70, 10_000, life_id=1), group(1, 70, 15_000)]
    treaty = {"share": 0.6, "retention": 20_000, "fee": 0.04}
    result = Valuation(
        basis=COSTED, portfolio=portfolio(*tranches), reinsurance=treaty, regime="solvency2_2016"
    ).run()
    ceded = 12_000 * recursions.reserves(RATES[30:], 0.03)[0]
    saved = 12_000 * recursions.risk_margin(recursions.longevity_scrs(RATES[30:], 0.03, 0.2), 0.03, 0.06)
    net = result.net
    assert (net.ceded, net.benefits, net.break_even_fee) == pytest.approx((ceded, 43_000, saved / ceded))
    assert net.best_estimate == pytest.approx(result.best_estimate - 0.96 * ceded)
    assert net.standard_formula.life.expense == pytest.approx(result.standard_formula.life.expense)


@pytest.mark.parametrize("share", [0.6, 1])
def test_a_quota_share_takes_its_share_of_every_figure_on_the_same_paths(share):
    request = {
        "basis": BASIS,
        "portfolio": portfolio(*unequal_policies(30, annuity={"value_protection": 0.5})),
    }
    fields = {
        "rules": ["R3", "one_year"],
        "valuation_times": [0, 4],
        "regime": "qis4",
        "paths": 1500,
        "seed": 1,
    }
    run = CapitalRun(
        **request, **fields, uncertainty={"level": PERSISTENT}, reinsurance={"share": share}
    ).run()
    for gross in run.by_time:
        net = gross.net
        assert net.best_estimate + net.ceded == pytest.approx(gross.best_estimate)
        assert net.standard_formula.scr == pytest.approx((1 - share) * gross.standard_formula.scr)
        for rule, capital in gross.capital.items():
            assert net.capital[rule].amount == pytest.approx((1 - share) * capital.amount, rel=1e-4)


def test_net_capital_is_that_of_the_book_that_is_kept():
    policies = unequal_policies(60)
    kept = [each | {"benefit": min(each["benefit"], 3000)} for each in policies]
    fields = {"basis": COSTED, "rules": ["R3"], "paths": 8000}
    [net] = (
        CapitalRun(**fields, portfolio=portfolio(*policies), reinsurance={"retention": 3000}, seed=1)
        .run()
        .by_time[0]
        .net.capital.values()
    )
    [own] = CapitalRun(**fields, portfolio=portfolio(*kept), seed=2).run().by_time[0].capital.values()
    assert within_errors(net.amount, own.amount, net.standard_error, own.standard_error)


def test_a_treaty_that_cedes_nothing_says_so():
    result = Valuation(basis=BASIS, portfolio=portfolio(group(1)), reinsurance={"retention": 1e6}).run()
    assert (codes(result), result.net.break_even_fee) == (["nothing_ceded"], None)


@pytest.mark.parametrize(
    "terms", [{"indexation": {"index": "rpi"}}, {"revaluation": {"index": "rpi"}, "deferred_years": 15}]
)
def test_stresses_and_retentions_start_from_the_income_as_it_is_now(terms):
    fields = {
        "basis": BASIS | {"inflation": {"rpi": {"rate": 0.03}}},
        "stresses": [{"name": "prices", "basis": {"inflation": {"RPI": {"rate": 0.04}}}}],
        "reinsurance": {"retention": 1100},
    }
    first_year, current = (
        Valuation(
            **fields,
            portfolio=portfolio({"life": {"age": 70}, "annuity": terms, "duration_years": 10} | each),
        ).run()
        for each in ({"benefit": 1000}, {"current_benefit": 1000 * 1.03**10})
    )
    assert current.stresses[0].change > 0
    assert first_year.stresses[0].change == pytest.approx(current.stresses[0].change)
    assert first_year.net.ceded == pytest.approx((1 - 1100 / 1000 / 1.03**10) * current.best_estimate)


def test_a_stress_keeps_what_it_does_not_name_and_reaches_the_young_ages():
    short = {"type": "table", "first_age": 60, "qx": RATES[20:].tolist()}
    basis = BASIS | {
        "mortality": short,
        "young_ages": BASIS["mortality"],
        "dependants": {"age_gap": 3, "probability": 0.8},
    }
    book = portfolio(
        {"life": {"age": 45, "sex": "male"}, "annuity": {"dependant": {"fraction": 0.5}}, "benefit": 1}
    )
    married = {"name": "married", "basis": {"dependants": {"probability": 0.9}}}
    result = Valuation(basis=basis, portfolio=book, stresses=[LONGER, married], regime="solvency_uk").run()
    spouse = result.best_estimate - recursions.reserves(RATES[5:], 0.03)[0]
    assert [each.change for each in result.stresses] == pytest.approx(
        [result.standard_formula.scr, spouse / 8]
    )


def projected(long_term_rate):
    scale = {"type": "converging", "initial": 0.01, "from_year": 2020, "long_term_rate": long_term_rate}
    return {"type": "projected", "table": BASIS["mortality"], "base_year": 2015, "improvement": scale}


def fitted(mortality):
    effects = {"coefficients": [{"name": "level", "value": 0.12}], "population": {"values": [1]}}
    both = {"type": "by_sex", "male": mortality, "female": mortality}
    return BASIS | {"mortality": {"type": "experience", "mortality": both, "effects": effects}, "year": 2026}


def valued(basis, *mortalities):
    stresses = [{"name": str(at), "basis": {"mortality": each}} for at, each in enumerate(mortalities)]
    book = portfolio({"life": {"age": 65, "sex": "female"}, "benefit": 1})
    return Valuation(basis=basis, portfolio=book, stresses=stresses).run()


def test_a_stress_of_the_improvement_keeps_the_fitted_level():
    result = valued(
        fitted(projected(0.015)), {"improvement": {"long_term_rate": 0.02}}, {"improvement": 0.02}
    )
    by_hand = [valued(fitted(each)) for each in (projected(0.02), projected(0) | {"improvement": 0.02})]
    assert [each.best_estimate for each in result.stresses] == pytest.approx(
        [each.best_estimate for each in by_hand], rel=1e-12
    )
    flat = valued(fitted(projected(0) | {"improvement": 0.01}), {"improvement": {"long_term_rate": 0.02}})
    assert flat.stresses[0].best_estimate == result.stresses[1].best_estimate
    assert "fit_dropped" not in codes(result)
    assert "fit_dropped" in codes(valued(fitted(projected(0.015)), projected(0.02)))


@pytest.mark.parametrize("mortality", [BASIS["mortality"], "lee-carter-uk"])
def test_a_stress_of_an_improvement_that_is_not_there_is_refused(mortality):
    with pytest.raises(InputError, match=r"stresses\[0\].basis.mortality.improvement: .*no such improvement"):
        valued(fitted(mortality), {"improvement": {"long_term_rate": 0.02}})
