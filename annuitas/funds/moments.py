"""The exact mean and variance of a book's payments, carried to a time t at Vasicek interest.

Every contract is a sum of terms: an amount at a date, paid if the first life reaches one step and the
dependant another. Two terms are both paid with the chance min(p, p′)·min(s, s′), as each life must reach
the later step and the lives are independent. A death is the difference of two such terms.

A payment at u is carried by V(u) = exp(I(t) − I(u)), which is lognormal. With C the covariance of I,
E V(u)·V(v) = w(u)·w(v)·exp C(u, v), where w(u) = exp(E I(t) − E I(u) + C(u, u)/2 + C(t, t) − 2·C(u, t)).
Only w depends on t, so one matrix serves all times.
"""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from annuitas.common.arrays import Flags, Floats, Record, Records
from annuitas.common.compiled import compiled
from annuitas.contracts.book import Book
from annuitas.contracts.cash_flows import projection_of
from annuitas.contracts.records import INSTANT, Assumptions
from annuitas.contracts.states import DEPENDANT, DIED_IN_PAYMENT, FIRST, STATE_SLOTS, STATES, payment
from annuitas.finance.vasicek import Vasicek

Subject = Literal["initial_value", "fund", "surplus"]

# Matrices are built this many entries at a time, which bounds the memory.
_ENTRIES_AT_ONCE = 100_000


class ContingentPayments(NamedTuple):
    """One model point's payments, for a benefit of 1."""

    dates: Floats
    amounts: Floats
    first: Floats  # the chance that the first life lives as long as the term needs
    second: Floats
    timing_variance: Floats  # the variance that the day of death adds, under proportion


class Moments(NamedTuple):
    """By time, under one mortality."""

    mean: Floats
    investment: Floats  # the variance from interest, were deaths as expected
    insurance: Floats  # the rest of the variance


class Accumulator(NamedTuple):
    """Accumulates or discounts the payments that count towards `subject` to each of `times`."""

    rate: Vasicek
    subject: Subject
    times: Floats

    def factors(self, dates: Floats) -> tuple[Floats, Floats]:
        """By time and date: E V, and w. Both are 0 for a payment that doesn't count."""
        rate, times = self.rate, self.times
        own, joint = rate.variance(times)[:, np.newaxis] / 2, rate.covariance(times, dates)
        logs = rate.mean(times)[:, np.newaxis] + rate.log_prices(dates) + own - joint
        counted = self._counts(dates)
        return np.where(counted, np.exp(logs), 0), np.where(counted, np.exp(logs + own - joint), 0)

    def _counts(self, dates: Floats) -> Flags:
        times = self.times[:, np.newaxis]
        past = dates <= times + INSTANT
        if self.subject == "initial_value":
            return np.asarray(~past | (times == 0))
        return np.asarray(past | (self.subject == "surplus"))


def contingent_payments(point: Record, assumptions: Assumptions) -> ContingentPayments:
    steps = projection_of(point, assumptions)
    time, due, alive, sure = steps["time"], steps["due"], steps["first_alive"], np.ones(len(steps))
    alive_before, none = np.append(1.0, alive[:-1]), 0 * sure
    # A death after the deferment is outliving it, less being alive.
    outlives_deferment = np.maximum(alive, alive[~steps["in_payment"]].min(initial=1.0))
    accrued = steps["accrual"] * np.diff(time, prepend=0)
    parts = [
        (due, steps["claim"], alive_before, sure, (alive_before - alive) * accrued**2 / 12),
        (due, -steps["claim"], alive, sure, none),
    ]
    # Each further stage that a life reaches adds the difference that it makes to the payment.
    paid = _payments_by_state(point, steps)
    stages = paid[np.add.outer([0, DIED_IN_PAYMENT, FIRST], [0, DEPENDANT])]
    added = np.diff(np.diff(stages, axis=0, prepend=0), axis=1, prepend=0)
    for amounts, first in zip(added, (sure, outlives_deferment, alive), strict=True):
        parts += [
            (time, amounts[0], first, sure, none),
            (time, amounts[1], first, steps["second_alive"], none),
        ]
    table = np.concatenate(parts, axis=1)
    return ContingentPayments(*table[:, table[1:4].all(axis=0)])


@compiled
def _payments_by_state(point: Record, steps: Records) -> Floats:
    paid = np.zeros((STATE_SLOTS, len(steps)))
    for state in STATES:
        for number in range(len(steps)):
            paid[state, number] = payment(point, state, steps[number])
    return paid


class Payments:
    """What a book pays, less the `assets` that it brings in at time 0.

    `count_pairs` is told, as they are found, how many pairs of payments the moments will sum over.
    """

    def __init__(self, book: Book, assets: float, count_pairs: Callable[[int], None]) -> None:
        held = np.flatnonzero(book.point_counts)
        self.points: list[ContingentPayments] = []
        for point in book.points[held]:
            self.points.append(contingent_payments(point, book.assumptions))
            count_pairs(len(self.points[-1].dates) ** 2)
        self.squares = book.point_squares[held]
        dates, amounts = [np.zeros(1)], [np.array([-assets])]
        for terms, benefit in zip(self.points, book.point_benefits[held], strict=True):
            dates.append(terms.dates)
            amounts.append(benefit * terms.amounts * terms.first * terms.second)
        every_date = np.concatenate(dates)
        _, firsts, places = np.unique(every_date.round(9), return_index=True, return_inverse=True)
        self.dates, self.expected = every_date[firsts], np.bincount(places, np.concatenate(amounts))
        count_pairs(len(self.dates) ** 2)

    def moments(self, accumulator: Accumulator) -> Moments:
        dates = self.dates
        means, weights = (factor * self.expected for factor in accumulator.factors(dates))
        # Σ w·w′·exp C − (Σ E V)², arranged so that nothing large cancels at a low volatility.
        investment = _quadratic(
            weights, lambda rows: np.expm1(accumulator.rate.covariance(dates[rows], dates))
        )
        investment += (weights - means).sum(axis=1) * (weights + means).sum(axis=1)
        insurance = np.zeros(len(accumulator.times))
        for terms, square in zip(self.points, self.squares, strict=True):
            insurance += square * _pooling_variance(terms, accumulator)
        return Moments(means.sum(axis=1), np.maximum(investment, 0), np.maximum(insurance, 0))


def _pooling_variance(terms: ContingentPayments, accumulator: Accumulator) -> Floats:
    """By time: the variance of one policy's value on a path of interest, averaged over the paths."""
    dates, amounts, first, second, timing_variance = terms

    def entries(rows: slice) -> Floats:
        both = np.minimum.outer(first[rows], first) * np.minimum.outer(second[rows], second)
        both -= np.outer(first[rows] * second[rows], first * second)
        return np.asarray(both * np.exp(accumulator.rate.covariance(dates[rows], dates)))

    weights = accumulator.factors(dates)[1]
    return _quadratic(weights * amounts, entries) + weights**2 @ (
        timing_variance * np.exp(accumulator.rate.variance(dates))
    )


def _quadratic(vectors: Floats, entries: Callable[[slice], Floats]) -> Floats:
    """x·M·x for each row x of `vectors`. `entries` gives some of M's rows."""
    size = vectors.shape[1]
    step, total = 1 + _ENTRIES_AT_ONCE // (1 + size), np.zeros(len(vectors))
    for start in range(0, size, step):
        rows = slice(start, start + step)
        total += (vectors[:, rows] * (vectors @ entries(rows).T)).sum(axis=1)
    return total
