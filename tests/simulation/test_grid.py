"""The grid gives what following every life does."""

from functools import cache

import numpy as np
import pytest
from scipy import optimize, stats

from annuitas import CapitalRun, FundProjection, Portfolio, Simulation, Valuation
from annuitas.policy_table import PolicyTable
from annuitas.simulation.engine import Draws
from annuitas.simulation.grid import engine as grid_engine
from annuitas.simulation.grid import pooling
from annuitas.simulation.lines import quantile_along
from annuitas.simulation.moments import cumulants
from tests.support.books import (
    BASIS,
    FORMS,
    RATES,
    TABLE,
    TREND_BASIS,
    codes,
    group,
    portfolio,
    within_errors,
)
from tests.support.mixed_books import MIXED_BASIS, mixed_groups, mixed_request

RULES = ["R1", "R2", "R3", "one_year"]
PERSISTENT = {"level": {"type": "persistent", "alpha": 60, "beta": 70}}
YEARLY = {"level": {"type": "independent", "alpha": 40, "beta": 40}}
SELECT = {
    "type": "select_table",
    "first_age": 40,
    "select_qx": [
        [0.5 * rate, 0.7 * later, 0.9 * last]
        for rate, later, last in zip(RATES, RATES[1:], RATES[2:-1], strict=False)
    ],
    "ultimate": TABLE,
}
CBD = {
    "type": "cbd",
    "first_age": 40,
    "last_age": 95,
    "mean_age": 70,
    "last_year": 2022,
    "last_kt": [-3.9, 0.1],
    "drift": [-0.02, 0.0003],
    "covariance": [[6e-4, 1e-5], [1e-5, 1e-6]],
}
MARKOV = {
    "type": "markov_ageing",
    "initial_shares": [0.8, 0.2, 0],
    "bands": [{"from_age": 40, "ageing": [0.05, 0.06], "death": [0.001, 0.01, 0.15]}],
    "time_change_variance": 0.1,
}
SETTINGS = {
    "trend and classes": ({}, {"parameters": "drift"}),
    "a level and persistent classes": ({}, PERSISTENT | {"heterogeneity": "persistent"}),
    "select, with a yearly level": ({"mortality": SELECT}, YEARLY),
    "forces": ({"multipliers_scale": "force", "within_year": "constant_force"}, PERSISTENT),
    "two indexes, extended": ({"mortality": CBD, "old_ages": "kannisto", "max_age": None}, {}),
    "a clock": ({"mortality": MARKOV, "max_age": 100}, {"heterogeneity": "none"}),
}


@cache
def mixed(size):
    return Portfolio(groups=mixed_groups(size))


@cache
def yearly_book(size, giant):
    """Cheap to follow exactly."""
    stream = np.random.default_rng(1)
    ages, benefits = stream.uniform(62, 90, size), stream.lognormal(0, 0.8, size)
    benefits[0] *= giant
    wives = [
        {"dependant": {"life": {"age": age - 3}, "fraction": 0.6}} if age % 1 < 0.3 else {}
        for age in ages.tolist()
    ]
    return Portfolio(
        groups=[
            group(1, *each[:2], annuity=each[2])
            for each in zip(ages.tolist(), benefits.tolist(), wives, strict=True)
        ]
    )


@pytest.fixture(autouse=True)
def always_on_the_grid(monkeypatch):
    monkeypatch.setattr("annuitas.simulation.cases._SLOW_PATH", 0)
    monkeypatch.setattr("annuitas.simulation.cases._WORTH_A_GRID", 0)


@pytest.mark.parametrize("setting", SETTINGS)
def test_in_tail_scenarios_every_rule_is_within_a_quarter_of_the_target_of_the_exact_kernels(setting):
    changes, uncertainty = SETTINGS[setting]
    fields = {"basis": MIXED_BASIS | changes, "uncertainty": uncertainty | {"deaths": "expected"}}
    request = mixed_request([], **fields, rules=RULES, horizon=4, valuation_times=[0, 6], target_error=0.004)
    for case in CapitalRun(**request | {"portfolio": mixed(300)}).cases:
        noise = np.random.default_rng(5).standard_normal((case.dimensions, 4))
        normals = np.hstack([noise, -noise])
        case.sampler.shift_to(normals, np.full(8, 2.576))
        grid, exact = (case.measure(engine, Draws.at(normals)) for engine in (case.engine, case.exact))
        assert case.engine.method == "grid"
        for name, figures in exact.items():
            assert grid[name][0].mean() == pytest.approx(figures[0].mean(), rel=0.001), name
            assert grid[name] == pytest.approx(figures, abs=0.02 * figures[0].mean()), name


@pytest.mark.parametrize("form", FORMS)
def test_poolings_steps_have_the_exact_variance_and_about_the_third_cumulant(form):
    request = {
        "basis": TREND_BASIS,
        "portfolio": portfolio(group(1, 66.3, annuity=FORMS[form], duration_years=1.3)),
    }
    [case] = Simulation(**request).cases
    sums, _ = case.accuracy.grid.whole
    _, variance, third, _ = cumulants(case.exact.book, case.exact.risks.central, poisson=False)[:, 0]
    assert sums.variances.sum() == pytest.approx(variance, rel=1e-10)
    assert (sums.thirds + 3 * sums.carried).sum() == pytest.approx(
        third, rel=pooling.third_missed(case.exact.book.points, 100)[0]
    )


@pytest.mark.parametrize(
    ("size", "giant", "fields"),
    [
        (200, 1, {"rules": ["one_year"], "uncertainty": PERSISTENT, "paths": 600}),
        (200, 40, {"rules": ["one_year"], "uncertainty": YEARLY, "valuation_times": [3]}),
        (1500, 1, {"rules": ["R1", "R3"], "confidence": 0.9}),
        (1500, 300, {"rules": ["R1", "R3"], "uncertainty": PERSISTENT}),
        (1500, 1, {"rules": ["R1", "R2"], "horizon": 2, "confidence": 0.9999, "basis": BASIS}),
        (1500, 1, {"rules": ["R3"], "inner_paths": 4, "paths": 2500}),
    ],
)
def test_capital_agrees_with_following_every_life(size, giant, fields):
    request = {"basis": TREND_BASIS, "portfolio": yearly_book(size, giant), "paths": 10_000} | fields
    grid, exact = (
        CapitalRun(**request, method=each, seed=seed).run() for seed, each in enumerate(("auto", "exact"))
    )
    assert (grid.method, exact.method, exact.grid_error) == ("grid", "exact", None)
    assert grid.by_time[0].best_estimate == pytest.approx(exact.by_time[0].best_estimate, rel=1e-12)
    for ours, theirs in zip(grid.by_time[0].capital.values(), exact.by_time[0].capital.values(), strict=True):
        assert within_errors(ours.amount, theirs.amount, ours.standard_error, theirs.standard_error)


def test_few_lives_of_a_large_book_are_followed_even_with_pooling_risk_alone():
    stream = np.random.default_rng(2)
    columns = {"age": stream.integers(60, 90, 100_000) + 0.0, "benefit": stream.lognormal(0, 0.9, 100_000)}
    run = CapitalRun(basis=BASIS, portfolio=PolicyTable(100_000, columns), rules=["R3", "one_year"])
    assert max(len(case.engine.followed.book.count) for case in run.cases) < 5000


def test_the_first_years_steps_and_deaths_have_the_cumulants_of_the_loss_with_learning():
    """With yearly pensions and whole ages, a death releases the payment and the reserve at the year's end."""
    ages, benefits, sensitivity = (
        np.arange(60, 90).repeat(40),
        np.random.default_rng(0).lognormal(0, 0.6, 1200),
        -20.0,
    )
    book = PolicyTable(1200, {"age": ages + 0.0, "benefit": benefits})
    sums, _ = CapitalRun(basis=BASIS, portfolio=book).cases[0].accuracy.grid.whole
    released = np.array([np.cumprod(np.append(1, 1 - RATES[age - 39 :]) / 1.03).sum() for age in ages])
    rates, jumps = RATES[ages - 40], sensitivity - benefits * released
    nodes, weights = np.polynomial.hermite_e.hermegauss(6)
    normals, weights = np.array(np.meshgrid(nodes, nodes)).reshape(2, -1), np.outer(weights, weights).ravel()
    noise, deaths = pooling.first_year(normals, sums, sensitivity, rates @ rates / rates.sum())
    losses = (sums.variances[0, 1] ** 0.5 * noise + sensitivity * deaths)[0]
    assert np.average(losses**2, weights=weights) == pytest.approx(rates * (1 - rates) @ jumps**2, rel=1e-9)
    third = rates * (1 - rates) * (1 - 2 * rates) @ jumps**3
    assert np.average(losses**3, weights=weights) == pytest.approx(third, rel=pooling._LEARNING_MISSED)


def test_the_spread_of_a_years_deaths_follows_its_rates_and_not_what_they_teach():
    request = {"basis": BASIS, "portfolio": portfolio(*(group(400, age) for age in range(62, 90)))}
    [case] = CapitalRun(**request, uncertainty=PERSISTENT, rules=["one_year"], target_error=0.02).cases
    normals = np.random.default_rng(0).standard_normal((case.dimensions, 40_000))
    normals[0] = -2
    grid, exact = (engine.one_year(Draws.at(normals)).sum(axis=0) for engine in (case.engine, case.exact))
    assert not len(case.engine.followed.book.count)
    assert grid.std() == pytest.approx(exact.std(), rel=4 / 40_000**0.5)


def test_followed_lives_release_the_reserves_that_the_year_has_revised(monkeypatch):
    """With no death at all the loss is known, and all of its surprise is revalued by one factor."""
    monkeypatch.setattr(grid_engine, "_POOLING_SHARE", 0)
    monkeypatch.setattr(grid_engine, "_REVISION_MISSED", 0)
    ages, level = range(62, 90, 3), {"type": "persistent", "alpha": 3, "beta": 3}
    request = {
        "basis": BASIS,
        "portfolio": portfolio(*(group(1, age) for age in ages)),
        "rules": ["one_year"],
    }
    grid, exact = (
        CapitalRun(**request, uncertainty={"level": level}, paths=4000, seed=1, method=each).run()
        for each in ("auto", "exact")
    )
    assert grid.method == "grid"
    ours, theirs = (each.by_time[0].capital["one_year"] for each in (grid, exact))
    assert ours.amount == pytest.approx(theirs.amount, rel=0.01)


def test_a_simulation_agrees_by_class_and_by_risk():
    request = mixed_request([], paths=3000, quantiles=[0.05, 0.5, 0.99], split_variance=False) | {
        "portfolio": mixed(300)
    }
    [exact] = Simulation(**request, method="exact", seed=1).run().by_time
    [grid] = Simulation(**request | {"split_variance": None}, seed=2).run().by_time
    pairs = [
        (grid, exact, "standard_deviation"),
        *((*each, "mean") for each in zip(grid.classes, exact.classes, strict=True)),
    ]
    for *results, name in pairs:
        assert within_errors(
            *(getattr(each, field) for field in (name, f"{name}_standard_error") for each in results)
        )
    for ours, theirs in zip(grid.quantiles, exact.quantiles, strict=True):
        assert within_errors(ours.value, theirs.value, ours.standard_error, theirs.standard_error)
    chance = Valuation(**mixed_request([]) | {"portfolio": mixed(300)}).run().standard_deviation ** 2
    assert within_errors(
        grid.variance_split.pooling.variance, chance, grid.variance_split.pooling.standard_error
    )


def test_a_fund_agrees_in_every_year():
    request = {"basis": TREND_BASIS, "portfolio": yearly_book(1500, 1), "paths": 6000, "quantiles": []}
    grid, exact = (
        FundProjection(**request, method=each, seed=seed).run() for seed, each in enumerate(("auto", "exact"))
    )
    assert grid.method == "grid"
    for ours, theirs in zip(grid.by_time[1::5], exact.by_time[1::5], strict=True):
        for name in ("mean", "standard_deviation", "ruin_probability"):
            figures = (
                getattr(each, field) for field in (name, f"{name}_standard_error") for each in (ours, theirs)
            )
            assert within_errors(*figures, 1e-9), (ours.time, name)


def test_the_allocation_adds_up_and_r1_is_at_least_r3():
    groups = [each | {"count": 10**6} for each in mixed_groups(60)]
    [found] = CapitalRun(**mixed_request(groups), paths=2048, seed=1).run().by_time
    assert found.capital["R1"].amount >= found.capital["R3"].amount
    for capital in found.capital.values():
        assert sum(part.amount for part in capital.allocation) == pytest.approx(capital.amount, rel=1e-6)


def test_a_grid_that_fails_its_check_gives_way_to_following_every_life(monkeypatch):
    request = {
        "basis": TREND_BASIS,
        "portfolio": yearly_book(200, 1),
        "rules": ["R3"],
        "paths": 256,
        "seed": 1,
    }
    request["uncertainty"] = {"deaths": "expected"}
    monkeypatch.setattr(grid_engine, "_SAMPLE_SIZES", (16,))
    strict, usual = (CapitalRun(**request, target_error=error).run() for error in (1e-5, 0.01))
    assert (strict.method, "grid_not_used" in codes(strict)) == ("exact", True)
    assert (usual.method, 0 < usual.grid_error < 0.0025) == ("grid", True)


def test_a_request_that_names_no_paths_stops_early_only_if_they_would_take_long():
    large = CapitalRun(basis=TREND_BASIS, portfolio=yearly_book(1500, 1), rules=["one_year"], seed=1)
    stored = CapitalRun.model_validate_json(large.model_dump_json()).run()
    capital = stored.by_time[0].capital["one_year"]
    assert stored.paths < 100_000
    assert capital.standard_error <= 0.0025 * capital.amount
    assert CapitalRun(basis=BASIS, portfolio=portfolio(group(100, 100))).run().paths == 100_000


def test_a_block_has_the_same_digits_wherever_it_runs():
    request = mixed_request([], rules=["R3", "one_year"], uncertainty=PERSISTENT, paths=512, seed=1) | {
        "portfolio": mixed(300)
    }
    run = CapitalRun(**request)
    blocks = [run.run_block(index) for index in range(run.blocks_wanted([]))]
    again = CapitalRun(**request).run_block(len(blocks) - 1)
    assert all(np.array_equal(again[name], values) for name, values in blocks[-1].items())
    assert CapitalRun(**request).summarise(blocks) == run.run()


@pytest.mark.parametrize("level", [0.005, 0.9, 0.9999])
def test_quantiles_read_from_the_line_cover_the_truth(level):
    """A curved loss, with skewed noise that grows along the line."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(40)

    def loss(position, noise):
        return np.exp(0.1 * position) * (10 + 0.05 * (noise + 0.2 * (noise**2 - 1))) + 0.01 * position * noise

    def chance(value):
        roots = [
            optimize.brentq(lambda position, noise=noise: loss(position, noise) - value, -30, 30)
            for noise in nodes
        ]
        return weights @ stats.norm.cdf(roots) / weights.sum()

    truth, covered = optimize.brentq(lambda value: chance(value) - level, 5, 20), []
    for seed in range(400):
        positions, noise = np.random.default_rng(seed).standard_normal((2, 2048))
        positions[512:] += stats.norm.ppf(level)
        value, error = quantile_along(positions, loss(positions, noise), level)
        covered.append(within_errors(value, truth, error, times=1.96))
    assert 0.9 <= np.mean(covered) <= 0.99
    assert quantile_along(positions, positions + noise, level) is None
