"""One uniform draw gives a life its exact time of death.

A life dies where its path's survival curve falls to U times its value now. Tilting draws U from the
density ∝ exp(−λ·U), which favours long lives, for a steepness of λ.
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
from annuitas.simulation.kernel_inputs import Tilt
from annuitas.simulation.scenarios import Scenario, rates_by_path
from annuitas.simulation.uniforms import fill_uniforms

_ROUGH_ONE = 32_767


class Lifetimes(NamedTuple):
    """One life's survival curves by year of age and path, and a time of death on each path."""

    curves: Floats
    levels: Floats
    times: Floats
    rough_curves: NDArray[np.int16]  # these two are rounded down, in parts of _ROUGH_ONE
    rough_levels: NDArray[np.int16]
    ages: NDArray[np.int16]


@compiled
def new_lifetimes(paths: int) -> Lifetimes:
    shape = OLDEST_AGE + 6, paths
    rough = np.empty(shape, np.int16), np.empty(paths, np.int16), np.empty(paths, np.int16)
    return Lifetimes(np.empty(shape), np.empty(paths), np.empty(paths), *rough)


@inlined
def same_curve(life: Record, other: Record) -> bool:
    same_cohort = life.row == other.row and life.ages == other.ages
    return bool(same_cohort and life.risk_class == other.risk_class and life.multiplier == other.multiplier)


@compiled
def survive(life: Record, scenario: Scenario, assumptions: Assumptions, lifetimes: Lifetimes) -> None:
    """Fill the curves with the chance of reaching each birthday, from the last one."""
    curves, rough_curves = lifetimes.curves, lifetimes.rough_curves
    rates_by_path(life, scenario, assumptions.scales_force, curves[1:])
    curves[0].fill(1.0)
    for age in range(life.ages):
        this, following, rough = curves[age], curves[age + 1], rough_curves[age + 1]
        for path in range(len(this)):
            following[path] = this[path] * (1 - following[path])
            rough[path] = np.int32(_ROUGH_ONE * following[path])
    curves[life.ages : life.ages + 2].fill(0.0)
    rough_curves[life.ages : life.ages + 4].fill(0)


@inlined
def die(
    life: Record,
    by_year: bool,
    steepness: float,
    tilt: Tilt,
    assumptions: Assumptions,
    stream: Generator,
    lifetimes: Lifetimes,
) -> None:
    curves, levels, times, ages = lifetimes.curves, lifetimes.levels, lifetimes.times, lifetimes.ages
    paths, offset, constant_force = len(levels), life.offset, assumptions.constant_force
    fill_uniforms(stream, levels)
    for path in range(paths):
        levels[path] = 1 - levels[path]
    if abs(steepness) > 1e-9:
        steepness = max(-30.0, min(30.0, steepness))
        fall = math.expm1(-steepness)
        log_scale = math.log(-fall / steepness)
        for path in range(paths):
            if tilt.chosen[path]:
                levels[path] = min(1.0, -math.log1p(levels[path] * fall) / steepness)
            tilt.log_ratio[path] -= steepness * levels[path] + log_scale
    if offset > 0:
        for path in range(paths):
            levels[path] *= 1 - dying_within(1 - curves[1, path], 0.0, offset, constant_force)
    _count_birthdays(life.ages, lifetimes)
    if by_year and offset == 0:
        for path in range(paths):
            times[path] = ages[path] + 0.5
        return
    for path in range(paths):
        reached = np.uint32(ages[path])
        start, end = curves[reached, path], curves[reached + 1, path]
        if constant_force:
            part = math.log(levels[path] / start) / math.log(end / start) if end > 0 else 0.0
        else:
            part = (start - levels[path]) / (start - end)
        times[path] = max(0.0, reached + part - offset)


@inlined
def _count_birthdays(most: int, lifetimes: Lifetimes) -> None:
    """How many birthdays each path's life reaches.

    Small whole numbers are compared on many paths at once. That misses only ties, which are settled exactly.
    """
    curves, levels, _, rough, rough_levels, ages = lifetimes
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
