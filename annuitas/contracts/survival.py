"""One life's chances, from its death rates by year of age.

Between the fractions a and b of a year of age with the rate q, a life survives with the chance
(1 − b·q) / (1 − a·q) where deaths are uniform, and (1 − q)^(b − a) under a constant force.
"""

import math

import numpy as np

from annuitas.common.arrays import Floats, Record, Records
from annuitas.common.compiled import compiled, inlined
from annuitas.contracts.records import INSTANT, MOST_YEARS, Assumptions

# The multipliers among which a life expectancy is sought.
LEAST_MULTIPLIER, GREATEST_MULTIPLIER = 1e-6, 1e6


@inlined
def scaled(rate: float, multiplier: float, extra: float, factor: float, scales_force: bool) -> float:
    """A death rate under a life's multiplier and extra, which give its best estimate, and then a shock."""
    own = -math.expm1(multiplier * math.log1p(-rate)) if scales_force else multiplier * rate
    return min(1.0, factor * min(1.0, own + extra))


@inlined
def blended(life: Record, rate: float, later_rate: float) -> float:
    return float(rate + life.later_share * (later_rate - rate))


@inlined
def base_rate(life: Record, age: int, assumptions: Assumptions) -> float:
    """The basis's rate for the life, `age` birthdays from now."""
    rates = assumptions.rates
    return blended(life, rates[np.uint32(life.row + age)], rates[np.uint32(life.later_row + age)])


@inlined
def extra_rate(life: Record, age: int, assumptions: Assumptions) -> float:
    return float(assumptions.extras[np.uint32(life.extra_row + age)])


@compiled
def own_rates(life: Record, factor: float, assumptions: Assumptions) -> Floats:
    """The life's rates by year from now. They are 1 from its last age on, whatever scales them."""
    rates = np.ones(MOST_YEARS + 2)
    for age in range(life.ages - 1):
        rate, extra = base_rate(life, age, assumptions), extra_rate(life, age, assumptions)
        rates[age] = scaled(rate, life.multiplier, extra, factor, assumptions.scales_force)
    return rates


@inlined
def ages_between(offset: float, start: float, end: float) -> tuple[int, float, float]:
    """The year of age in which a step starts, and the step's two ends as fractions of that year."""
    age = int(offset + start + INSTANT)
    first, last = offset + start - age, offset + end - age
    return age, first if first > INSTANT else 0.0, last if abs(last - 1) > INSTANT else 1.0


@inlined
def informs_level(life: Record, end: float) -> bool:
    """Whether deaths in a step up to `end` say anything of the level. At the last age all die regardless."""
    return bool(life.offset + end <= life.ages - 1 + INSTANT)


@inlined
def dying_within(rate: float, first: float, last: float, constant_force: bool) -> float:
    if constant_force:
        return -math.expm1((last - first) * math.log1p(-rate)) if rate < 1 else 1.0
    return min(1.0, (last - first) * rate / (1 - first * rate))


@inlined
def dying(rate: float, next_rate: float, first: float, last: float, constant_force: bool) -> float:
    """The chance of dying in a step, which may pass a birthday."""
    if last <= 1:
        return dying_within(rate, first, last, constant_force)
    before = dying_within(rate, first, 1.0, constant_force)
    return before + (1 - before) * dying_within(next_rate, 0.0, last - 1, constant_force)


@compiled
def dying_at_each(
    rates: Floats, next_rates: Floats, first: float, last: float, constant_force: bool, buffer: Floats
) -> Floats:
    """`dying` for many rates at once."""
    if first == 0 and last == 1:
        return rates
    for index in range(len(buffer)):
        buffer[index] = dying(rates[index], next_rates[index], first, last, constant_force)
    return buffer


@inlined
def lived_within(rate: float, first: float, last: float, constant_force: bool) -> float:
    dies = dying_within(rate, first, last, constant_force)
    if constant_force and rate > 1e-12:
        return -dies / math.log1p(-rate) if rate < 1 else 0.0
    return (last - first) * (1 - dies / 2)


@compiled
def time_of_death(rate: float, next_rate: float, first: float, last: float, constant_force: bool) -> float:
    """The mean years from a step's start to a death in it."""
    dies = dying(rate, next_rate, first, last, constant_force)
    if dies < 1e-9:
        return (last - first) / 2
    lived = lived_within(rate, first, min(last, 1.0), constant_force)
    if last > 1:
        reaches = 1 - dying_within(rate, first, 1.0, constant_force)
        lived += reaches * lived_within(next_rate, 0.0, last - 1, constant_force)
    return (lived - (last - first) * (1 - dies)) / dies


@compiled
def life_expectancy(
    life: Record, factor: float, assumptions: Assumptions, less: float, decay: float
) -> float:
    """The complete expectation of life, with the life's multiplier scaled by `factor`.

    `less` is taken off its extra rate, and shrinks by `decay` at each birthday.
    """
    years, alive, first = 0.0, 1.0, life.offset
    for age in range(life.ages):
        rate = 1.0
        if age < life.ages - 1:
            rate, extra = base_rate(life, age, assumptions), extra_rate(life, age, assumptions) - less
            rate = scaled(rate, life.multiplier * factor, max(extra, 0.0), 1.0, assumptions.scales_force)
        years += alive * lived_within(rate, first, 1.0, assumptions.constant_force)
        alive *= 1 - dying_within(rate, first, 1.0, assumptions.constant_force)
        first, less = 0.0, less * decay
    return years


@compiled
def solve_multipliers(lives: Records, weights: Floats, targets: Floats, assumptions: Assumptions) -> Floats:
    """For each row of `lives`, blended by `weights`: the multiplier that gives the target expectancy.

    A row of the answer also holds the shortest and the longest expectancy that any multiplier gives.
    It is NaN where there is no target.
    """
    answers = np.full((len(targets), 3), np.nan)
    for row in np.flatnonzero(~np.isnan(targets)):
        low, high = math.log(LEAST_MULTIPLIER), math.log(GREATEST_MULTIPLIER)
        shortest = _blended_expectancy(lives[row], weights, high, assumptions)
        longest = _blended_expectancy(lives[row], weights, low, assumptions)
        while high - low > 1e-13:
            middle = (low + high) / 2
            if _blended_expectancy(lives[row], weights, middle, assumptions) > targets[row]:
                low = middle
            else:
                high = middle
        answers[row] = math.exp((low + high) / 2), shortest, longest
    return answers


@compiled
def _blended_expectancy(
    lives: Records, weights: Floats, log_factor: float, assumptions: Assumptions
) -> float:
    years = 0.0
    for index in range(len(weights)):
        years += weights[index] * life_expectancy(lives[index], math.exp(log_factor), assumptions, 0.0, 1.0)
    return years
