"""The kernels that take all years at once, against those that go step by step."""

import math
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from annuitas.basis import Basis
from annuitas.contracts.cash_flows import add_interest, add_mortality, expected_cash_flows, project
from annuitas.contracts.opening import open_book
from annuitas.contracts.projections import projections
from annuitas.contracts.records import INSTANT, MOST_YEARS
from annuitas.contracts.reserves import reserve_buffer, reserve_recursion
from annuitas.contracts.schedule import build_schedule, step_buffer
from annuitas.contracts.states import DEPENDANT, DIED_IN_PAYMENT, FIRST, STATES, can_reach, chance_of, payment
from annuitas.contracts.survival import ages_between, dying, time_of_death
from annuitas.contracts.values import point_values, run_off
from annuitas.contracts.yearly import EARLY, LATE
from annuitas.policy_table import PolicyTable

TABLE = {"type": "table", "first_age": 80, "qx": [*np.geomspace(0.001, 0.6, 25).tolist(), 1]}
CURVE = {"type": "spot_curve", "maturities": [0.5, 1, 2.25, 7, 20], "rates": [0.9, 0.4, 0.1, -0.01, 0.04]}
BASES = [
    Basis(mortality=TABLE, interest=interest, within_year=within_year, multipliers_scale=scale)
    for interest, (within_year, scale) in product(
        (0.03, CURVE), (("uniform", "rate"), ("constant_force", "force"))
    )
]
on_each_basis = pytest.mark.parametrize("seed", range(len(BASES)))


def random_book(seed, rows=300):
    """Contracts that mix every term, in every state. Many dates fall on whole years or on each other."""
    random = np.random.default_rng(seed)

    def years(most):
        grid = random.choice([1, 4, 12, 1e6], rows)
        return np.floor(random.uniform(0, most, rows) * grid) / grid

    def some(share, values, otherwise=0.0):
        return np.where(random.random(rows) < share, values, otherwise)

    advance, guarantee = random.random(rows) < 0.4, some(0.5, years(30))
    columns = {
        "age": 88 + years(17.9),
        "multiplier": some(0.3, random.uniform(0.3, 4, rows), 1.0),
        "benefit": random.uniform(1, 2, rows),
        "frequency": random.choice([1, 2, 3, 4, 6, 12], rows).astype(np.int8),
        "advance": advance,
        "duration_years": some(0.7, years(8)),
        "deferred_years": some(0.5, years(12)),
        "guarantee_years": guarantee,
        "term_years": some(0.3, guarantee + 1 + years(10), np.inf),
        "escalation": some(0.5, random.uniform(-0.1, 0.1, rows)),
        "proportion": ~advance & (random.random(rows) < 0.3),
        "dependant_fraction": some(0.6, random.uniform(0.1, 1, rows)),
        "dependant_age": 80 + years(25.9),
        "overlap": random.random(rows) < 0.5,
    }
    book = open_book(BASES[seed], PolicyTable(rows, columns))
    points = book.points[book.point]
    points["protected"], points["contribution"] = some(0.25, years(15)), some(0.5, random.random(rows))
    dead = points["state"] & DEPENDANT | some(0.6, DIED_IN_PAYMENT, 0)
    points["state"] = some(0.25, dead, points["state"])
    each = np.arange(rows)
    return replace(book, points=points, point=each, batches=each)


def steps_on(point, rates, assumptions, until):
    """The point's steps up to `until`, on rates by life, EARLY or LATE, and year."""
    steps = build_schedule(point, assumptions.rises, step_buffer())
    steps = steps[steps["time"] <= until]
    steps["first_dies"] = steps["second_dies"] = steps["claim"] = 0
    for start, step in zip(steps["time"], steps[1:], strict=False):
        year = int(start + INSTANT)
        for index, life in ((1, "second"), (0, "first")):
            age, first, last = ages_between(point[life]["offset"], start, step["time"])
            span = (*rates[index, [age - year, LATE], year], first, last, assumptions.constant_force)
            step[f"{life}_dies"] = dying(*span)
        step["claim"] = step["lump"] + step["accrual"] * time_of_death(*span)
    expected_cash_flows(point, steps)
    add_interest(assumptions, steps)
    return steps


def assert_close(ours, theirs, size=None):
    """To 1e-12 of the largest, as premiums and payments may cancel."""
    size = np.abs(theirs).max() if size is None else size
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-12 * size)


def assert_as_steps(point, years, last_year, steps):
    reserves = reserve_buffer()
    _, variance, _ = reserve_recursion(point, steps, False, reserves)
    year_of = np.ceil(steps["time"] - INSTANT).astype(int)
    assert last_year == year_of[-1]
    span, ends = slice(last_year + 1), np.flatnonzero(np.diff(year_of, append=-1))
    for index, (life, bit) in enumerate((("first", FIRST), ("second", DEPENDANT))):
        if point["state"] & bit:
            alive = np.multiply.reduceat(1 - steps[f"{life}_dies"], np.append(0, ends[:-1] + 1))
            assert_close(years.dying[index, span], 1 - alive, 1)
    for state in filter(lambda state: can_reach(point, state), STATES):
        paid = [payment(point, state, step) * step["discount"] for step in steps]
        assert_close(years.paid[state, span], np.bincount(year_of, paid))
        assert_close(years.chances[state, span], [chance_of(state, step) for step in steps[ends]], 1)
        assert_close(years.reserves[state, span], reserves[ends, state])
    assert not years.reserves[0].any()
    assert not years.paid[0].any()

    # What is left of the variance once the steps up to a year's end are known, is that of the later years.
    size = max(variance, 1e-16 * np.abs(reserves[0]).max() ** 2)
    assert_close(years.variances[span].sum(), variance, size)
    year = last_year // 2
    later, left = steps[ends[year] :].copy(), 0.0
    later[0]["first_dies"] = later[0]["second_dies"] = 0
    for state in filter(lambda state: can_reach(point, state), STATES):
        then = point.copy()
        then["state"] = state
        left += chance_of(state, later[0]) * reserve_recursion(then, later, False, reserves)[1]
    assert_close(years.variances[year + 1 : last_year + 1].sum(), left, size)


def each_projection(book, *arguments, **options):
    for part, found in projections(book.points, book.assumptions, *arguments, **options):
        for index, point in enumerate(book.points[part]):
            yield point, found._make(each[index] for each in found)


@on_each_basis
def test_years_on_the_best_estimate_are_the_steps(seed):
    book = random_book(seed)
    for point, years in each_projection(book):
        assert_as_steps(point, years, years.last, project(point, book.assumptions, step_buffer()))


@on_each_basis
def test_years_may_stop_early_and_have_rates_of_their_own(seed):
    book, random = random_book(seed), np.random.default_rng(seed)

    def own_rates(points, rates):
        rates[:] = random.uniform(0, 0.4, rates.shape)

    for until in (0, 1, int(random.integers(2, 30))):
        for point, years in each_projection(book, until, own_rates):
            rates = years.rates.copy()
            for index, life in enumerate(("first", "second")):
                rates[index, EARLY : LATE + 1, point[life]["ages"] :] = 1
            assert_as_steps(point, years, years.last, steps_on(point, rates, book.assumptions, until))


@on_each_basis
def test_a_run_off_is_the_sum_of_its_steps(seed):
    book, shock = random_book(seed), 0.2
    expected, values = np.zeros((5, MOST_YEARS)), []
    for point, benefit in zip(book.points, book.benefit, strict=True):
        steps = project(point, book.assumptions, step_buffer())
        reserves, stressed = reserve_buffer(), reserve_buffer()
        value, variance, _ = reserve_recursion(point, steps, False, reserves)
        add_mortality(point, 1 - shock, book.assumptions, steps)
        reserve_recursion(point, steps, False, stressed)
        values.append(value)
        expected[4, 0] += benefit**2 * variance
        for step, rises in zip(
            steps, np.maximum(stressed[: len(steps)] - reserves[: len(steps)], 0), strict=True
        ):
            for flow in (["payments", "time", "discount"], ["claims", "due", "due_discount"]):
                amount, time, discount = step[flow].item()
                expected[:3, math.ceil(time - INSTANT)] += (
                    benefit * amount * np.array([1, discount, discount * time])
                )
            if step["time"] % 1 == 0:
                expected[3, int(step["time"])] += benefit * sum(chance_of(s, step) * rises[s] for s in STATES)
    years = np.flatnonzero(expected.any(axis=0))[-1] + 1
    for ours, theirs in zip(run_off(book, shock)[:5], expected[:, :years], strict=True):
        assert_close(ours[0], theirs)
    assert_close(point_values(book), values)
