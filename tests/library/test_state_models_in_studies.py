"""Valuations, simulations and capital on the models with states."""

import numpy as np
import pytest
from scipy import stats

from annuitas.mortality.model import Cohort
from annuitas.studies.capital import CapitalRun
from annuitas.studies.present_value import Simulation
from annuitas.studies.valuation import Valuation
from tests.support.chains import AUSTRALIA, ages_at_death, rates_along

LE_BRAS_CLASSES = {"extends": "le-bras-australia", "classes": [{"name": "state1", "states": [0, 499]}]}


def pool(count=1000, **group):
    return {"groups": [{"life": {"age": 65, "risk_class": "state1"}, "count": count, "benefit": 1} | group]}


def annuity(rates):
    return (np.cumprod(1 - rates) / 1.03 ** np.arange(1, len(rates) + 1)).sum()


def test_a_policy_in_force_has_aged_from_its_state_at_issue():
    portfolio = pool(1, life={"age": 75, "risk_class": "state1"}, duration_years=10)
    expected = annuity(rates_along(AUSTRALIA, Cohort(75, 65, states=(1, 1)), np.ones(35)))
    assert Valuation(basis="markov-australia", portfolio=portfolio).run().best_estimate == pytest.approx(
        expected
    )


@pytest.mark.parametrize(
    ("variance", "count", "fund_deviation"),
    [(0, 1000, 390.05), (0.01, 1000, 911), (0.095, 1000, 2574), (0.095, 100, 283)],
)
def test_the_time_change_spreads_the_value_as_an_independent_calculation_does(
    variance, count, fund_deviation
):
    basis = {"extends": "markov-australia", "mortality": AUSTRALIA.replace(time_change_variance=variance)}
    run = Simulation(basis=basis, portfolio=pool(count), paths=60_000, sampling="plain", seed=1)
    assert run.run().by_time[0].standard_deviation * 1.03**45 == pytest.approx(fund_deviation, rel=0.015)


def test_the_value_is_that_of_single_lives_on_a_common_clock():
    stream, paths, lives = np.random.default_rng(5), 4000, 20
    deaths = ages_at_death(AUSTRALIA, 1, 65, paths * lives, stream).reshape(paths, lives, 1)
    clocks = 65 + stream.gamma(1 / 0.6, 0.6, (paths, 1, 45)).cumsum(axis=2)
    values = (deaths > clocks).sum(axis=1) @ 1.03 ** -np.arange(1, 46)
    basis = {"extends": "markov-australia", "mortality": AUSTRALIA.replace(time_change_variance=0.6)}
    found = Simulation(basis=basis, portfolio=pool(lives), paths=30_000, seed=1).run().by_time[0]
    error = values.std() / np.sqrt(paths)
    assert found.mean == pytest.approx(values.mean(), abs=4 * np.hypot(error, found.mean_standard_error))
    assert found.standard_deviation == pytest.approx(values.std(), abs=4 * error)


def test_one_year_capital_is_the_cost_of_a_slow_first_year():
    run = CapitalRun(
        basis="markov-australia",
        portfolio=pool(10**6),
        uncertainty={"deaths": "expected"},
        rules=["one_year"],
        valuation_times=[0, 10],
        paths=10_000,
        seed=1,
    )
    slow = stats.gamma.ppf(0.005, 1 / 0.095, scale=0.095)
    for found in run.run().by_time:
        cohort, steps = Cohort(65 + found.time, 65, states=(1, 1)), np.ones(45 - found.time)
        best, worst = (annuity(rates_along(AUSTRALIA, cohort, [first, *steps[1:]])) for first in (1, slow))
        capital = found.capital["one_year"]
        assert found.best_estimate == pytest.approx(found.lives * best)
        assert capital.amount == pytest.approx(found.lives * (worst - best), abs=4 * capital.standard_error)


@pytest.mark.parametrize("basis", ["markov-australia", LE_BRAS_CLASSES])
def test_capital_runs_at_later_times_under_every_rule(basis):
    run = CapitalRun(
        basis=basis,
        portfolio=pool(),
        rules=["R1", "R2", "R3", "one_year"],
        regime="solvency2_2016",
        valuation_times=[0, 20],
        paths=6000,
        seed=1,
    )
    now, later = run.run().by_time
    aged = pool(later.lives, life={"age": 85, "risk_class": "state1"}, duration_years=20)
    assert later.best_estimate == pytest.approx(Valuation(basis=basis, portfolio=aged).run().best_estimate)
    for capital in (now.capital, later.capital):
        assert capital["R1"].amount >= capital["R3"].amount > capital["one_year"].amount > 0
