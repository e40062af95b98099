"""The mean and variance of a book's payments, carried to a time t at Vasicek interest.

A payment at u is carried by V(u) = exp(I(t) − I(u)), which is lognormal. With C the covariance of I,
E V(u)·V(v) = w(u)·w(v)·exp C(u, v), where w(u) = exp(E I(t) − E I(u) + C(u, u)/2 + C(t, t) − 2·C(u, t)).
A variance is a sum of such terms over all pairs of dates u ≤ v. Three steps make it linear in the dates.

1. A policy's payment at v is a sum of amounts y, each paid if its lives reach some stage. Its covariance with
   an earlier payment X is Σ y·P(stage)·(E[X | stage] − E X): a factor of v times a factor of u.
2. C(u, v) = C(u, u) + c(u)·B(v − u), with c = σ²·B²/2, and exp(c·B) is a series of positive terms, which is
   cut off below 1e-13. As B(d + e) = B(d) + exp(−a·d)·B(e), the sums of Bⁿ/n! over all later dates follow
   from those at the next date.
3. The investment risk pairs the expected payments of all policies. Where they fall on many days of the month,
   they are first moved to Chebyshev points of their month, by the weights of polynomial interpolation.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from annuitas.common.arrays import Flags, Floats, Ints, Record, Records
from annuitas.common.compiled import compiled, inlined
from annuitas.contracts.book import Book
from annuitas.contracts.cash_flows import add_mortality, expected_cash_flows
from annuitas.contracts.records import INSTANT, MOST_YEARS, Assumptions
from annuitas.contracts.schedule import build_schedule, step_buffer, years_to_run
from annuitas.contracts.states import DEPENDANT, DIED_IN_PAYMENT, FIRST, payment
from annuitas.finance.vasicek import Vasicek

Subject = Literal["initial_value", "fund", "surplus"]

# The days of the month that are kept as they are, and the Chebyshev points that stand for any more.
DAYS_KEPT = 64
_SERIES_ERROR = 1e-13
# No rate that `Vasicek.check_span` accepts has a larger c·B.
_LARGEST_EXPONENT = 30.0
# Model points × times that are summed side by side: enough to vectorise, and few enough for the cache.
_SIDE_BY_SIDE = 64
# The first life is born, outlives the deferment or is alive. Each is a stage alone, and with the dependant.
_STAGES = 6


class Payments(NamedTuple):
    """What the moments need of a book. Those of its parts are joined by `moments`."""

    dates: Floats
    expected: Floats
    insurance: Floats  # by time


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


def series(rate: Vasicek, dates: Floats) -> Floats:
    """By rising date u and power n: the coefficient of B(v − u)ⁿ/n! in exp C(u, v)."""
    pull = (rate.volatility * rate.duration(dates)) ** 2 / 2
    largest = min((pull * rate.duration(dates[-1] - dates)).max(), _LARGEST_EXPONENT)
    terms = 2
    while largest ** (terms - 1) / math.factorial(terms) > _SERIES_ERROR:
        terms += 1
    return np.asarray(np.exp(rate.variance(dates))[:, np.newaxis] * np.vander(pull, terms, increasing=True))


def payments_of(book: Book, assets: float, accumulator: Accumulator) -> Payments:
    """What a book pays, less the `assets` that it brings in at time 0."""
    calendars = list(_calendars(book))
    days = np.unique([0.0, *(day for day, *_ in calendars)])
    nodes, shares = _nodes(days)
    expected, insurance = np.zeros((len(nodes), 12 * MOST_YEARS + 24)), np.zeros(len(accumulator.times))
    expected[0, 0] = -assets
    for day, month, frequency, held in calendars:
        count = int(_longest_run(book.points[held]) * frequency) + 2
        months = slice(month, month + count * 12 // frequency, 12 // frequency)
        dates = day + month / 12 + np.arange(count) / frequency
        flows, variance = _on_one_calendar(book, held, dates, accumulator)
        expected[:, months] += np.outer(shares[np.searchsorted(days, day)], flows)
        insurance += variance
    month_of, node_of = np.nonzero(expected.T)
    return Payments(nodes[node_of] + month_of / 12, expected[node_of, month_of], insurance)


def moments(parts: Sequence[Payments], accumulator: Accumulator) -> Moments:
    """Of the book that has these `parts`."""
    dates, places = np.unique(np.concatenate([[0.0], *(part.dates for part in parts)]), return_inverse=True)
    expected = np.bincount(places, np.concatenate([[0.0], *(part.expected for part in parts)]))
    rate, ones = accumulator.rate, np.ones((1, len(dates)))
    means, weights = (factor * expected for factor in accumulator.factors(dates))
    # Σ w·w′·exp C − (Σ E V)², arranged so that nothing large cancels at a low volatility.
    terms = series(rate, dates)
    terms[:, 0] = np.expm1(rate.variance(dates))
    investment = 2 * _sum_over_pairs(ones, ones, weights, terms, rate.duration(np.diff(dates)), rate.speed)
    investment += (weights**2 * terms[:, 0]).sum(axis=1)
    investment += (weights - means).sum(axis=1) * (weights + means).sum(axis=1)
    insurance = np.sum([part.insurance for part in parts], axis=0)
    return Moments(means.sum(axis=1), np.maximum(investment, 0), np.maximum(insurance, 0))


def _calendars(book: Book) -> Iterator[tuple[float, int, int, Ints]]:
    """The model points that pay on the same dates, after their day of the month, first month and frequency.

    A day is in years since the month began.
    """
    held = np.flatnonzero(book.point_counts)
    start, frequency = book.points["start"][held], book.points["frequency"][held].astype(float)
    first = start + np.ceil(-start * frequency - INSTANT) / frequency
    month = np.floor(12 * (first + INSTANT))
    day = (first - month / 12).round(13)
    keys = np.array([np.where(day > INSTANT, day, 0), month, frequency])
    order = np.lexsort(keys)
    for alike in np.split(order, 1 + np.flatnonzero(np.diff(keys[:, order]).any(axis=0))):
        if len(alike):
            own = keys[:, alike[0]]
            yield own[0], int(own[1]), int(own[2]), held[alike]


def _nodes(days: Floats) -> tuple[Floats, Floats]:
    """The days that stand for `days`, and by day and node the share of a payment that goes there.

    Day 0 stays, as a payment at a whole time counts with the past and one just after it doesn't.
    """
    if len(days) <= 1 + DAYS_KEPT:
        return days, np.eye(len(days))
    points, shares = chebyshev.chebpts1(DAYS_KEPT), np.eye(len(days), 1 + DAYS_KEPT)
    at_points, at_days = (chebyshev.chebvander(x, DAYS_KEPT - 1) for x in (points, 24 * days[1:] - 1))
    shares[1:, 1:] = np.einsum("dk,pk->dp", at_days, at_points / (at_points**2).sum(axis=0))
    return np.append(0.0, (points + 1) / 24), shares


def _on_one_calendar(
    book: Book, held: Ints, dates: Floats, accumulator: Accumulator
) -> tuple[Floats, Floats]:
    """For the model points `held`: the expected payments by date, and the insurance risk by time."""
    rate, weights = accumulator.rate, accumulator.factors(dates)[1]
    terms, gaps = series(rate, dates), rate.duration(np.diff(dates))
    expected, own, variance = np.zeros(len(dates)), np.zeros(len(dates)), np.zeros(len(weights))
    size = max(8, _SIDE_BY_SIDE // len(weights))
    for start in range(0, len(held), size):
        some = held[start : start + size]
        amounts = book.point_benefits[some], book.point_squares[some]
        earlier, later = _covariances(book.points[some], *amounts, book.assumptions, expected, own)
        variance += 2 * _sum_over_pairs(earlier, later, weights, terms, gaps, rate.speed)
    return expected, variance + np.where(own != 0, weights**2 * terms[:, 0] * own, 0).sum(axis=1)


@compiled
def _longest_run(points: Records) -> float:
    longest = 0.0
    for index in range(len(points)):
        longest = max(longest, years_to_run(points[index]))
    return longest


@compiled
def _covariances(
    points: Records, benefits: Floats, squares: Floats, assumptions: Assumptions, means: Floats, own: Floats
) -> tuple[Floats, Floats]:
    """Adds each date's mean and `own` variance. Returns step 1's factors of u and of v, by stage and date."""
    shape = _STAGES * len(points), len(means)
    earlier, later = np.empty(shape), np.empty(shape)
    buffer, rows = step_buffer(), 0
    for index in range(len(points)):
        point, first_row = points[index], rows
        steps = build_schedule(point, assumptions.rises, buffer)
        add_mortality(point, 1.0, assumptions, steps)
        expected_cash_flows(point, steps)
        left, right = earlier[rows : rows + _STAGES], later[rows : rows + _STAGES]
        date, claims, claims_squared = 0, 0.0, 0.0
        for number in range(len(steps)):
            step, before = steps[number], steps[max(number - 1, 0)]
            # Proportion makes the claim depend on the day of death, which is all but uniform in a step.
            accrued = step.accrual * (step.time - before.time)
            claims += step.claims
            claims_squared += before.first_alive * step.first_dies * (step.claim**2 + accrued**2 / 12)
            if step.time == step.due:
                variance = _at_date(point, step, claims, left, right, date) + claims_squared
                means[date] += benefits[index] * (step.payments + claims)
                own[date] += squares[index] * variance
                date, claims, claims_squared = date + 1, 0.0, 0.0
        # Most stages make no difference to most contracts, and the first is certain.
        for row in range(first_row + 1, first_row + _STAGES):
            if later[row, 1:date].any():
                for each in range(len(means)):
                    earlier[rows, each] = squares[index] * earlier[row, each] if each < date else 0.0
                    later[rows, each] = later[row, each] if each < date else 0.0
                rows += 1
    return earlier[:rows], later[:rows]


@inlined
def _at_date(point: Record, step: Record, claims: float, left: Floats, right: Floats, date: int) -> float:
    """Fills in each stage's two factors. Returns the payment's variance, but for the claims' mean square."""
    alive, died, second = step.first_alive, step.died_in_payment, step.second_alive
    mean, chances = step.payments + claims, (step.died_in_deferment, died, alive)
    # Where nobody can die in the deferment, outliving it is no stage of its own.
    lowest = DIED_IN_PAYMENT if step.in_payment and chances[0] == 0 else 0
    reached = 1.0, died + alive, alive
    variance = alone_before = extra_before = 0.0
    for stage in range(3):
        state = FIRST if stage == 2 else DIED_IN_PAYMENT if stage else lowest
        alone = payment(point, state, step)
        extra = payment(point, state | DEPENDANT, step) - alone
        right[2 * stage, date] = (alone - alone_before) * reached[stage] + claims * (stage == 2)
        right[2 * stage + 1, date] = (extra - extra_before) * reached[stage] * second
        left[2 * stage, date], left[2 * stage + 1, date] = alone + second * extra, alone + extra
        gap, alone_before, extra_before = alone + second * extra - mean, alone, extra
        variance += chances[stage] * (gap**2 + second * (1 - second) * extra**2)
        variance += 2 * claims * gap * (stage == step.in_payment)
    # `left` holds what is paid if the first life gets so far and no further. Now, if it gets at least so far.
    for both in range(2):
        living = left[4 + both, date]
        outliving = died * left[2 + both, date] + alive * living + claims
        left[both, date] = chances[0] * left[both, date] + outliving - mean
        left[2 + both, date] = (outliving / reached[1] if step.in_payment and reached[1] else living) - mean
        left[4 + both, date] = living - mean
    return float(variance)


@compiled
def _sum_over_pairs(
    earlier: Floats, later: Floats, weights: Floats, terms: Floats, gaps: Floats, speed: float
) -> Floats:
    """By time: Σ earlier(u)·w(u)·later(v)·w(v)·Σₙ terms(u, n)·B(v − u)ⁿ/n!, over rows and dates u < v.

    `gaps` holds B from each date to the next.
    """
    times, rows, powers = len(weights), len(earlier), terms.shape[1]
    sums, value, totals = np.zeros((powers, rows * times)), np.empty(rows * times), np.zeros(times)
    begun = False  # Many of the last dates have no payment, or none that counts.
    for date in range(len(gaps) - 1, -1, -1):
        for time in range(times):
            weight = weights[time, date + 1]
            for row in range(rows * (weight != 0)):
                if later[row, date + 1]:
                    sums[0, time * rows + row] += weight * later[row, date + 1]
                    begun = True
        if begun:
            _step_back(sums, gaps[date], 1 - speed * gaps[date], terms[date], value)
            for time in range(times):
                total = 0.0
                for row in range(rows * (weights[time, date] != 0)):
                    total += earlier[row, date] * value[time * rows + row]
                totals[time] += weights[time, date] * total
    return totals


@inlined
def _step_back(sums: Floats, gap: float, decay: float, terms: Floats, value: Floats) -> None:
    """Moves the sums of Bⁿ/n! one date back, by the binomial theorem. `value` gets their series."""
    lanes, scale = len(value), 1.0
    for power in range(1, len(sums)):
        scale *= decay
        for lane in range(lanes):
            sums[power, lane] *= scale
    for lane in range(lanes):
        value[lane] = terms[0] * sums[0, lane]
    for power in range(len(sums) - 1, 0, -1):
        own, factor, term = sums[power], 1.0, terms[power]
        for lower in range(power - 1, -1, -1):
            factor *= gap / (power - lower)
            other = sums[lower]
            for lane in range(lanes):
                own[lane] += factor * other[lane]
        for lane in range(lanes):
            value[lane] += term * own[lane]
