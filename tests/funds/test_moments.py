"""The linear sums against brute force, which takes every pair of payments."""

import numpy as np
import pytest

from annuitas.contracts.cash_flows import projection_of
from annuitas.contracts.states import DEPENDANT, DIED_IN_PAYMENT, FIRST, payment
from annuitas.finance.vasicek import Vasicek
from annuitas.funds.moments import DAYS_KEPT, Accumulator, moments, payments_of
from annuitas.studies.valuation import Valuation
from tests.support.books import BASIS, FORMS, group, portfolio

RATES = {
    "usual": (0.2, 0.01),
    "wild": (0.1, 0.04),
    "a random walk": (1e-4, 0.01),
    "restless": (100, 1),
    "all but sure": (0.3, 1e-4),
}


def terms_of(point, assumptions):
    """Each term is an amount at a date, paid if the first life reaches one step and the dependant another."""
    steps = projection_of(point, assumptions)
    time, due, alive, sure = steps["time"], steps["due"], steps["first_alive"], np.ones(len(steps))
    alive_before, none = np.append(1.0, alive[:-1]), 0 * sure
    outlives_deferment = np.maximum(alive, alive[~steps["in_payment"]].min(initial=1.0))
    accrued = steps["accrual"] * np.diff(time, prepend=0)
    parts = [
        (due, steps["claim"], alive_before, sure, (alive_before - alive) * accrued**2 / 12),
        (due, -steps["claim"], alive, sure, none),
    ]
    paid = [
        [[payment(point, first | second, step) for step in steps] for second in (0, DEPENDANT)]
        for first in (0, DIED_IN_PAYMENT, FIRST)
    ]
    added = np.diff(np.diff(paid, axis=0, prepend=0), axis=1, prepend=0)
    for (alone, both), first in zip(added, (sure, outlives_deferment, alive), strict=True):
        parts += [(time, alone, first, sure, none), (time, both, first, steps["second_alive"], none)]
    table = np.concatenate(parts, axis=1)
    return table[:, table[1:4].all(axis=0)]


def by_pairs(book, assets, accumulator):
    rate, insurance, flows = accumulator.rate, 0, [[[0], [-assets]]]
    for point, benefit, square in zip(book.points, book.point_benefits, book.point_squares, strict=True):
        dates, amounts, first, second, timing = terms_of(point, book.assumptions)
        both = np.minimum.outer(first, first) * np.minimum.outer(second, second)
        covariance = np.outer(amounts, amounts) * (both - np.outer(first * second, first * second))
        covariance = (covariance + np.diag(timing)) * np.exp(rate.covariance(dates, dates))
        weights = accumulator.factors(dates)[1]
        insurance += square * (weights @ covariance * weights).sum(axis=1)
        flows.append([dates, benefit * amounts * first * second])
    dates, expected = np.concatenate(flows, axis=1)
    dates, places = np.unique(dates, return_inverse=True)
    means, weights = np.array(accumulator.factors(dates)) * np.bincount(places, expected)
    investment = (weights @ np.expm1(rate.covariance(dates, dates)) * weights).sum(axis=1)
    investment += (weights - means).sum(axis=1) * (weights + means).sum(axis=1)
    return means.sum(axis=1), investment, insurance


def assert_agree(groups, rate, subject):
    book = Valuation(basis=BASIS, portfolio=portfolio(*groups)).book
    speed, volatility = RATES[rate]
    rate = Vasicek(speed=speed, long_term_rate=0.04, volatility=volatility, initial_rate=0.01)
    accumulator = Accumulator(rate, subject, np.array([0.0, 4, 9]))
    linear = moments([payments_of(book, 3.0, accumulator)], accumulator)
    for ours, expected in zip(linear, by_pairs(book, 3.0, accumulator), strict=True):
        assert ours == pytest.approx(expected, rel=1e-9, abs=1e-20)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("rate", "subject"), [("usual", "initial_value"), ("wild", "surplus")])
def test_every_contract_form(form, rate, subject):
    terms = {"annuity": FORMS[form], "premium": 9}
    assert_agree([group(3, 85.3, **terms), group(2, 90, 7, duration_years=2.61, **terms)], rate, subject)


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("subject", ["initial_value", "fund", "surplus"])
def test_payments_on_more_days_of_the_month_than_are_kept(rate, subject):
    stream = np.random.default_rng(0)
    groups = [
        group(1, 95, benefit, duration_years=duration)
        for benefit, duration in stream.lognormal(0, 0.8, (DAYS_KEPT + 6, 2)).tolist()
    ]
    saver = group(1, 90, annuity={"deferred_years": 4, "timing": "advance"}, yearly_premium=0.5)
    assert_agree([*groups, saver], rate, subject)
