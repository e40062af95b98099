"""Tranches, expenses, probable dependants and extra rates, on the grid and at later times."""

from functools import cache

import numpy as np
import pytest

from annuitas import CapitalRun, FundProjection, Portfolio, Simulation, Valuation
from annuitas.simulation.engine import Draws
from tests.support.books import TREND_BASIS, codes, group, portfolio, within_errors

REAL = TREND_BASIS | {
    "inflation": {"rpi": {"rate": 0.03, "volatility": 0.015}},
    "expenses": {"yearly": 60, "inflation": 0.03},
    "conditions": [
        {"name": "cancer", "extra_rate": 0.12, "half_life": 2},
        {"name": "heart", "multiplier": 1.4, "extra_rate": 0.02},
    ],
}
LPI = {"index": "rpi", "floor": 0, "cap": 0.05}
LEVELS = {
    "trend": {"parameters": "drift"},
    "persistent": {"level": {"type": "persistent", "alpha": 60, "beta": 60}},
    "yearly": {"level": {"type": "independent", "alpha": 40, "beta": 40}, "trend": False},
}


@cache
def members(size, frequency, impaired=0.3):
    stream, groups = np.random.default_rng(3), []
    for number in range(size):
        age, benefit = stream.uniform(58, 88), stream.lognormal(8, 0.8)
        life = {"age": age, "conditions": [stream.choice(["cancer", "heart"])] * (stream.random() < impaired)}
        spouse = {"life": {"age": age - 3}, "fraction": 0.5, "probability": 0.75}
        terms = {"frequency": frequency, "retirement_age": 65, "revaluation": LPI}
        tranches = [{"indexation": LPI, "dependant": spouse if number % 2 else None}, {"guarantee_years": 5}]
        groups += [
            {
                "life": life,
                "life_id": number,
                "annuity": terms | each,
                "current_benefit": benefit * stream.random(),
            }
            for each in tranches[: 1 + (number % 3 > 0)]
        ]
    return Portfolio(groups=groups)


@pytest.fixture(autouse=True)
def always_on_the_grid(monkeypatch):
    monkeypatch.setattr("annuitas.simulation.cases._SLOW_PATH", 0)
    monkeypatch.setattr("annuitas.simulation.cases._WORTH_A_GRID", 0)


def test_a_random_level_on_lives_who_are_all_very_ill_follows_every_life_and_says_so():
    request = {"basis": REAL, "portfolio": members(150, 4, 1), "uncertainty": LEVELS["persistent"]}
    run = CapitalRun(**request, rules=["R3"], paths=256).run()
    assert (run.method, "grid_not_used" in codes(run)) == ("exact", True)


@pytest.mark.parametrize(("risks", "impaired"), [*((each, 0.3) for each in LEVELS), ("trend", 1)])
def test_in_tail_scenarios_the_grid_is_within_a_quarter_of_the_target(risks, impaired):
    run = CapitalRun(
        basis=REAL,
        portfolio=members(150, 4, impaired),
        uncertainty=LEVELS[risks] | {"deaths": "expected"},
        rules=["R1", "R2", "R3", "one_year"],
        horizon=4,
        valuation_times=[0, 5],
        target_error=0.004,
    )
    for case in run.cases:
        noise = np.random.default_rng(5).standard_normal((case.dimensions, 4))
        normals = np.hstack([noise, -noise])
        case.sampler.shift_to(normals, np.full(8, 2.576))
        grid, exact = (case.measure(engine, Draws.at(normals)) for engine in (case.engine, case.exact))
        assert case.engine.method == "grid"
        for name in exact.keys() - {"systematic"}:
            assert grid[name][0].mean() == pytest.approx(exact[name][0].mean(), rel=0.001), name


@pytest.mark.parametrize(
    "fields",
    [
        {"rules": ["R1", "R3"], "uncertainty": {"trend": False}},
        {"rules": ["one_year"], "uncertainty": LEVELS["persistent"], "paths": 1500},
        {"rules": ["R3"], "valuation_times": [8]},
    ],
)
def test_capital_agrees_with_following_every_life(fields):
    request = {"basis": REAL, "portfolio": members(500, 1), "paths": 10_000} | fields
    grid, exact = (
        CapitalRun(**request, method=each, seed=seed).run() for seed, each in enumerate(("auto", "exact"))
    )
    assert (grid.method, exact.method) == ("grid", "exact")
    for ours, theirs in zip(grid.by_time[0].capital.values(), exact.by_time[0].capital.values(), strict=True):
        assert within_errors(ours.amount, theirs.amount, ours.standard_error, theirs.standard_error)


@pytest.mark.parametrize("method", ["auto", "exact"])
def test_a_pension_cut_in_two_needs_the_capital_of_the_whole(method):
    ages = np.linspace(65, 85, 40).tolist()
    whole = [group(1, age, 1000, annuity={"frequency": 2}) for age in ages]
    halves = [each | {"benefit": part, "life_id": str(each["life"])} for part in (300, 700) for each in whole]
    fields = {
        "rules": ["R3", "one_year"],
        "valuation_times": [0, 6],
        "scales": [2.5],
        "method": method,
        "paths": 3000,
    }
    one, two = (
        CapitalRun(
            basis=REAL, portfolio=portfolio(*groups), uncertainty=LEVELS["persistent"], seed=seed, **fields
        ).run()
        for seed, groups in enumerate((whole, halves))
    )
    for ours, theirs in zip(
        *([*each.by_time, *each.by_scale[0].by_time] for each in (one, two)), strict=True
    ):
        assert (ours.lives, ours.level.alpha, ours.best_estimate) == pytest.approx(
            (theirs.lives, theirs.level.alpha, theirs.best_estimate)
        )
        for own, other in zip(ours.capital.values(), theirs.capital.values(), strict=True):
            assert within_errors(own.amount, other.amount, own.standard_error, other.standard_error)


def test_a_later_book_is_worth_what_is_still_to_be_paid():
    request = {"basis": REAL, "portfolio": members(60, 4)}
    now, run = Valuation(**request).run(), Simulation(**request, valuation_times=[7], paths=64).run()
    costs = Valuation(**request | {"basis": REAL | {"expenses": {}}}).run()
    # The expense of time 7 is in that year's flows, and is still to be paid then.
    due = now.cash_flows[7].amount - next(flow.amount for flow in costs.cash_flows if flow.time == 7)
    later = sum(flow.present_value for flow in now.cash_flows[8:]) * 1.03**7
    assert run.by_time[0].best_estimate == pytest.approx(later + due, rel=1e-10)


def test_a_fund_agrees_with_following_every_life():
    request = {
        "basis": REAL,
        "portfolio": members(300, 1),
        "uncertainty": LEVELS["persistent"],
        "paths": 4000,
    }
    grid, exact = (
        FundProjection(**request, method=each, seed=seed).run() for seed, each in enumerate(("auto", "exact"))
    )
    assert grid.method == "grid"
    for time in (5, 20, -1):
        ours, theirs = grid.by_time[time], exact.by_time[time]
        assert within_errors(
            ours.value_at_risk,
            theirs.value_at_risk,
            ours.value_at_risk_standard_error,
            theirs.value_at_risk_standard_error,
        )
