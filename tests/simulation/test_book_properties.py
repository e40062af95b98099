"""What must hold of any book, at later times and other sizes too."""

import numpy as np
import pytest

from annuitas import CapitalRun, Simulation, Valuation
from tests.support import single_lives
from tests.support.books import BASIS, FORMS, RATES, codes, group, portfolio, within_errors
from tests.support.mixed_books import mixed_groups, mixed_request

RULES = ["R1", "R2", "R3", "one_year"]
LEVEL = {"type": "persistent", "alpha": 50, "beta": 50}


@pytest.mark.parametrize("seed", range(2))
def test_splitting_groups_and_reordering_rows_change_nothing(seed):
    groups = mixed_groups(12, seed, most=6, giant=10)
    singles = [each | {"count": 1} for each in groups for _ in range(each["count"])]
    shuffled = np.random.default_rng(seed).permutation(singles).tolist()
    fields = {"rules": RULES, "horizon": 6, "valuation_times": [0, 7], "uncertainty": {"level": LEVEL}}
    whole, split = (
        CapitalRun(**mixed_request(each, **fields), regime="solvency_uk", paths=3000, seed=run).run().by_time
        for run, each in enumerate((groups, shuffled))
    )
    for one, other in zip(whole, split, strict=True):
        assert one.best_estimate == pytest.approx(other.best_estimate, rel=1e-12)
        assert one.standard_formula.total == pytest.approx(other.standard_formula.total, rel=1e-12)
        for first, second in zip(one.capital.values(), other.capital.values(), strict=True):
            assert within_errors(first.amount, second.amount, first.standard_error, second.standard_error)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("method", ["auto", "exact"])
def test_simulated_means_are_the_best_estimates_at_every_time(seed, method):
    request = mixed_request(
        mixed_groups(30, seed, most=3, giant=20), valuation_times=[0, 4, 15], method=method
    )
    uncertainty = {"trend": False, "heterogeneity": "none"}
    for value in (
        Simulation(**request, uncertainty=uncertainty, sampling="plain", paths=4000, seed=1).run().by_time
    ):
        assert within_errors(value.mean, value.best_estimate, value.mean_standard_error)


def test_a_later_book_of_single_policies_is_the_expected_one():
    pensions = {75: 1, 80: 1, 85: 1, 86: 1000}
    policies = portfolio(*(group(1, *each) for each in pensions.items()))
    for value in (
        Simulation(basis=BASIS, portfolio=policies, valuation_times=[2, 3, 4], paths=20_000, seed=1)
        .run()
        .by_time
    ):
        mean = variance = 0
        for age, benefit in pensions.items():
            survival = np.prod(1 - RATES[age - 40 :][: value.time])
            later = Valuation(basis=BASIS, portfolio=portfolio(group(1, age + value.time, benefit))).run()
            mean, variance = (
                mean + survival * later.best_estimate,
                variance + survival * later.standard_deviation**2,
            )
        assert value.best_estimate == pytest.approx(mean, rel=1e-12)
        assert within_errors(value.standard_deviation, variance**0.5, value.standard_deviation_standard_error)


@pytest.mark.parametrize("deaths", ["binomial", "poisson"])
def test_a_fraction_of_a_policy_has_its_capital_times_the_root(deaths):
    fields = {"rules": ["R3", "one_year"], "scales": [0.09], "paths": 5000, "seed": 1}
    whole = CapitalRun(basis=BASIS, portfolio=portfolio(group(1, 85)), **fields).run().by_time[0]
    result = CapitalRun(
        basis=BASIS, portfolio=portfolio(group(1, 85)), uncertainty={"deaths": deaths}, **fields
    ).run()
    [part] = result.by_scale[0].by_time
    assert part.best_estimate == pytest.approx(0.09 * whole.best_estimate)
    for rule, capital in part.capital.items():
        own = whole.capital[rule]
        assert within_errors(
            capital.amount, 0.3 * own.amount, capital.standard_error, own.standard_error, 1e-6
        )


def test_rounding_a_large_group_to_a_few_lives_is_warned_of():
    def warned(time):
        run = Simulation(basis=BASIS, portfolio=portfolio(group(100, 90)), valuation_times=[time], paths=64)
        return "counts_rounded" in codes(run.run())

    assert (warned(1), warned(17)) == (False, True)


def test_every_rule_matches_a_simulation_of_single_lives():
    """A need is what has been paid plus the reserve, so it is the mean value given who is alive by then."""
    stream, paths, horizon = np.random.default_rng(3), 100_000, 4
    wife = {"life": {"age": 70.2}, "fraction": 0.6}
    forms = [
        FORMS["monthly in advance"],
        {"frequency": 4, "dependant": wife},
        {"guarantee_years": 3, "escalation": 0.03},
    ]
    groups = [
        group(3, float(stream.uniform(70, 92)), float(stream.lognormal(0, 0.7)), annuity=forms[number % 3])
        for number in range(12)
    ]
    needs, basis = np.zeros((horizon + 1, paths)), {"mortality": BASIS["mortality"], "interest": 0.03}
    for each in groups:
        request = {"basis": basis, "annuity": each["annuity"]}
        for _ in range(each["count"]):
            lives = [each["life"], wife["life"]]
            deaths = [single_lives.draw_lifetimes(basis, life, stream.random(paths)) for life in lives]
            needs[-1] += single_lives.present_values(request, 0, each["benefit"], *deaths)
            for time in range(1, horizon + 1):
                needs[time - 1] += _need(request, each["benefit"], lives, deaths, time)
    fields = {"rules": RULES, "horizon": horizon, "confidence": 0.95, "paths": 20_000, "seed": 1}
    [found] = CapitalRun(basis=basis, portfolio=portfolio(*groups), **fields).run().by_time
    by_rule = {
        "R1": needs[:horizon].max(axis=0),
        "R2": needs[horizon - 1],
        "R3": needs[-1],
        "one_year": needs[0],
    }
    for rule, values in by_rule.items():
        low, assets, high = np.quantile(values, 0.95 + np.array([-2, 0, 2]) * (0.95 * 0.05 / paths) ** 0.5)
        capital = found.capital[rule]
        assert within_errors(
            found.best_estimate + capital.amount,
            assets,
            (high - low) / 4,
            capital.standard_error,
            1e-7 * assets,
        )


def _need(request, benefit, lives, deaths, time):
    """Σ payment × discount, with each life's survival known up to `time` and expected after it."""
    annuity = request["annuity"]
    frequency, fraction = annuity.get("frequency", 1), annuity.get("dependant", {}).get("fraction", 0)
    periods = np.arange(45 * frequency)
    dates = (periods + (annuity.get("timing") != "advance")) / frequency
    amounts = benefit / frequency * (1 + annuity.get("escalation", 0)) ** (periods // frequency) / 1.03**dates
    certain = dates <= annuity.get("guarantee_years", 0) if "guarantee_years" in annuity else dates < 0
    curve, amounts, need = np.cumprod(np.append(1, 1 - RATES)), amounts * ~certain, amounts @ certain
    alive = [death > time for death in deaths]
    later = [np.interp(life["age"] + np.append(time, dates), np.arange(40, 112), curve) for life in lives]
    first, second = (survival[1:] / survival[0] * (dates > time) for survival in later)
    need += alive[0] * (amounts @ first) + fraction * alive[1] * (
        amounts @ second - alive[0] * (amounts @ (first * second))
    )
    for date, amount in zip(dates[dates <= time], amounts, strict=False):
        need += amount * np.where(deaths[0] >= date, 1, fraction * (deaths[1] >= date))
    return need
