"""One uniform draw gives a life its exact time of death.

A life dies where its path's survival curve falls to U times its value now. Tilting draws U from a density
that favours long lives. It is ∝ exp(−λ·U), or, where most lives outlast the horizon, it cuts the odds of a
death before then by exp(−λ).
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from annuitas.common.arrays import Floats, Record
from annuitas.common.compiled import compiled, inlined
from annuitas.common.frozen import OLDEST_AGE
from annuitas.contracts.records import Assumptions
from annuitas.contracts.survival import dying_within
from annuitas.contracts.yearly import EARLY, LATE
from annuitas.simulation.kernel_inputs import Tilt
from annuitas.simulation.scenarios import Scenario, changes_within_ages, rates_by_path
from annuitas.simulation.uniforms import fill_uniforms

_ROUGH_ONE = 32_767
MOSTLY = 0.5


class Lifetimes(NamedTuple):
    """One life's survival curves by year of age and path, and a time of death on each path."""

    curves: Floats
    breaks: Floats  # the same at the whole year from now in each year of age, if the rate changes there
    levels: Floats
    times: Floats
    rough_curves: NDArray[np.int16]  # these two are rounded down, in parts of _ROUGH_ONE
    rough_levels: NDArray[np.int16]
    ages: NDArray[np.int16]


@compiled
def new_lifetimes(paths: int) -> Lifetimes:
    shape = OLDEST_AGE + 6, paths
    rough = np.empty(shape, np.int16), np.empty(paths, np.int16), np.empty(paths, np.int16)
    return Lifetimes(np.empty(shape), np.empty(shape), np.empty(paths), np.empty(paths), *rough)


class LifeTilt(NamedTuple):
    """How one life is tilted."""

    steepness: float  # λ
    survival: float  # the best-estimate chance of outlasting the horizon


@inlined
def same_curve(life: Record, other: Record, scenario: Scenario) -> bool:
    same_cohort = life.row == other.row and life.ages == other.ages and life.later_share == other.later_share
    same_factors = life.risk_class == other.risk_class and life.multiplier == other.multiplier
    same_factors &= life.extra_row == other.extra_row
    breaks = changes_within_ages(life, scenario) or changes_within_ages(other, scenario)
    return bool(same_cohort and same_factors and (life.offset == other.offset or not breaks))


@compiled
def survive(life: Record, scenario: Scenario, assumptions: Assumptions, lifetimes: Lifetimes) -> None:
    """Fill the curves with the chance of reaching each birthday, from the last one."""
    curves, breaks, rough_curves = lifetimes.curves, lifetimes.breaks, lifetimes.rough_curves
    offset, constant_force, broken = (
        life.offset,
        assumptions.constant_force,
        changes_within_ages(life, scenario),
    )
    rates_by_path(life, EARLY, scenario, assumptions.scales_force, curves[1:])
    if broken:
        rates_by_path(life, LATE, scenario, assumptions.scales_force, breaks[1:])
        breaks[0].fill(0.0)
    curves[0].fill(1.0)
    for age in range(life.ages):
        this, middle, following, rough = curves[age], breaks[age], curves[age + 1], rough_curves[age + 1]
        if broken:
            for path in range(len(this)):
                middle[path] = this[path] * (1 - dying_within(middle[path], 0.0, offset, constant_force))
                following[path] = middle[path] * (
                    1 - dying_within(following[path], offset, 1.0, constant_force)
                )
        else:
            for path in range(len(this)):
                following[path] = this[path] * (1 - following[path])
        for path in range(len(this)):
            rough[path] = np.int32(_ROUGH_ONE * following[path])
    curves[life.ages : life.ages + 2].fill(0.0)
    rough_curves[life.ages : life.ages + 4].fill(0)


@compiled
def die(
    life: Record,
    by_year: bool,
    broken: bool,
    own: LifeTilt,
    tilt: Tilt,
    constant_force: bool,
    stream: Generator,
    lifetimes: Lifetimes,
) -> None:
    """`broken` says that the curves have breaks, and `by_year` that the year of death is enough."""
    curves, breaks, levels, times = lifetimes.curves, lifetimes.breaks, lifetimes.levels, lifetimes.times
    paths, offset, ages = len(levels), life.offset, lifetimes.ages
    fill_uniforms(stream, levels)
    for path in range(paths):
        levels[path] = 1 - levels[path]
    if abs(own.steepness) > 1e-9:
        _tilt(own, tilt, levels)
    if offset > 0 and not broken:
        for path in range(paths):
            levels[path] *= 1 - dying_within(1 - curves[1, path], 0.0, offset, constant_force)
    _count_birthdays(life.ages, lifetimes)
    if by_year and offset == 0:
        for path in range(paths):
            times[path] = ages[path] + 0.5
        return
    for path in range(paths):
        reached, level, first, last = np.uint32(ages[path]), levels[path], 0.0, 1.0
        start, end = curves[reached, path], curves[reached + 1, path]
        if broken:
            middle = breaks[reached, path]
            start, end, first, last = (
                (start, middle, 0.0, offset) if level > middle else (middle, end, offset, 1.0)
            )
        if constant_force:
            part = math.log(level / start) / math.log(end / start) if end > 0 else 0.0
        else:
            part = (start - level) / (start - end)
        times[path] = max(0.0, reached + first + part * (last - first) - offset)


@inlined
def _tilt(own: LifeTilt, tilt: Tilt, levels: Floats) -> None:
    steepness, survival = max(-30.0, min(30.0, own.steepness)), own.survival
    if survival > MOSTLY:
        odds = math.exp(-steepness)
        total = survival + odds * (1 - survival)
        log_scale = math.log(total)
        for path in range(len(levels)):
            tilted = levels[path] * total
            tilted = tilted if tilted <= survival else min(1.0, survival + (tilted - survival) / odds)
            levels[path] = tilted if tilt.chosen[path] else levels[path]
            tilt.log_ratio[path] -= steepness * (levels[path] > survival) + log_scale
        return
    fall = math.expm1(-steepness)
    log_scale = math.log(-fall / steepness)
    for path in range(len(levels)):
        if tilt.chosen[path]:
            levels[path] = min(1.0, -math.log1p(levels[path] * fall) / steepness)
        tilt.log_ratio[path] -= steepness * levels[path] + log_scale


@inlined
def steepness_of(variance: float, survival: float) -> float:
    """The λ that tilts a policy with this variance by exp(loss)."""
    spread = survival * (1 - survival) if survival > MOSTLY else 1 / 12
    return math.sqrt(variance / spread) if variance > 0 and spread > 0 else 0.0


@inlined
def _count_birthdays(most: int, lifetimes: Lifetimes) -> None:
    """How many birthdays each path's life reaches.

    Small whole numbers are compared on many paths at once. That misses only ties, which are settled exactly.
    """
    curves, _, levels, _, rough, rough_levels, ages = lifetimes
    for path in range(len(levels)):
        rough_levels[path], ages[path] = np.int32(_ROUGH_ONE * levels[path]), 0
    for age in range(1, most, 4):
        one, two, three, four = rough[age], rough[age + 1], rough[age + 2], rough[age + 3]
        for path in range(len(levels)):
            level = rough_levels[path]
            ages[path] += (
                (one[path] > level) + (two[path] > level) + (three[path] > level) + (four[path] > level)
            )
    for path in range(len(levels)):
        if rough[np.uint32(ages[path] + 1), path] == rough_levels[path]:
            while curves[ages[path] + 1, path] > levels[path]:
                ages[path] += 1
