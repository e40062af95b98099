"""What a death in each year adds to a policy's present value, and from that the variance of a person.

A year's surprise is a sum of uncorrelated parts: each life's death where it is alone, and where both are
alive each one's death and the two together. What is left of a tranche's exact variance comes from the timing
of a death within the year. One person's tranches move together in each part, so their parts add up.
"""

import math
from typing import NamedTuple

import numpy as np

from annuitas.common.arrays import Floats, Record
from annuitas.common.compiled import compiled, inlined
from annuitas.contracts.records import LAST, MOST_YEARS
from annuitas.contracts.states import COUPLE, DEPENDANT, DIED_IN_PAYMENT, FIRST, can_reach

_WIDOWED = DEPENDANT | DIED_IN_PAYMENT
_NO_CHANCE = 1e-12
_TIMING = 5


class OwnYears(NamedTuple):
    """One policy's figures by year, as in `Years`."""

    rates: Floats
    dying: Floats
    chances: Floats
    reserves: Floats
    paid: Floats
    variances: Floats


class Deaths(NamedTuple):
    """One policy's, by year."""

    at_risk: Floats  # by life, whether the other is alive at the year's start, and year
    alive: Floats  # by life and year: the chance at the year's end
    surprises: Floats  # by part and year: the standard deviations of a person's tranches so far


@compiled
def new_deaths() -> Deaths:
    size = MOST_YEARS + 2
    return Deaths(np.zeros((2, 2, size)), np.zeros((2, size)), np.zeros((_TIMING + 1, size)))


@inlined
def dead_states(point: Record, year: int) -> tuple[int, int]:
    """Those that the first life's death mostly leads to by `year`: with the dependant alive, and without."""
    if point.state & DIED_IN_PAYMENT or (point.state & FIRST and point.start < year - 0.5):
        return _WIDOWED, DIED_IN_PAYMENT if can_reach(point, DIED_IN_PAYMENT) else 0
    return DEPENDANT, 0


@inlined
def _at_risk(years: OwnYears, state: int, year: int, dying: float, changed: float) -> float:
    """From the reserve at the year's start, and the value if the life survives the year."""
    survived = years.paid[state, year] + years.reserves[state, year] + changed
    return float((years.reserves[state, year - 1] - survived) / dying if dying > _NO_CHANCE else 0.0)


@inlined
def owed_jointly(point: Record, amounts: Floats, year: int) -> float:
    """The part of `amounts`, by state and year, that is owed to both lives together."""
    widowed, dead = dead_states(point, year)
    return float(amounts[COUPLE, year] - amounts[FIRST, year] - amounts[widowed, year] + amounts[dead, year])


@compiled
def find_deaths(point: Record, years: OwnYears, last: int, deaths: Deaths) -> None:
    at_risk, alive, paid, reserves = deaths.at_risk, deaths.alive, years.paid, years.reserves
    has_first, has_second = point.state & FIRST > 0, point.state & DEPENDANT > 0
    alive[0, 0], alive[1, 0] = has_first, has_second
    for year in range(1, last + 1):
        first, second = years.dying[0, year], years.dying[1, year]
        alive[0, year] = alive[0, year - 1] * (1 - first) if has_first else 0.0
        alive[1, year] = alive[1, year - 1] * (1 - second) if has_second else 0.0
        at_risk[0, 0, year] = _at_risk(years, FIRST, year, first, 0.0) if has_first else 0.0
        at_risk[0, 1, year] = at_risk[1, 0, year] = at_risk[1, 1, year] = 0.0
        if has_second:
            at_risk[1, 0, year] = _at_risk(years, dead_states(point, year)[0], year, second, 0.0)
        if has_first and has_second:
            # The dependant dies at mid-year, and if both die is paid alone for a sixth of the year.
            lost = (paid[FIRST, year] - paid[COUPLE, year]) / 2
            changed = second * (reserves[FIRST, year] - reserves[COUPLE, year] + lost)
            at_risk[0, 1, year] = _at_risk(years, COUPLE, year, first, changed)
            died = reserves[FIRST, year - 1] - lost - first * owed_jointly(point, paid, year) / 6
            at_risk[1, 1, year] = (died - reserves[COUPLE, year - 1]) / max(1 - second, 0.1)


@compiled
def pool_tranches(point: Record, years: OwnYears, last: int, deaths: Deaths) -> None:
    """For each of a person's tranches in turn. The last gets the person's `variances`, and the rest 0."""
    find_deaths(point, years, last, deaths)
    at_risk, alive, surprises = deaths
    for year in range(1, last + 1):
        one, two, both = years.dying[0, year], years.dying[1, year], alive[0, year - 1] * alive[1, year - 1]
        together = (at_risk[0, 0, year] - at_risk[0, 1, year]) / max(1 - two, 0.1)
        one, two = one * (1 - one), two * (1 - two)
        parts = (
            math.sqrt((alive[0, year - 1] - both) * one) * at_risk[0, 0, year],
            math.sqrt((alive[1, year - 1] - both) * two) * at_risk[1, 0, year],
            math.sqrt(both * one) * at_risk[0, 1, year],
            math.sqrt(both * two) * at_risk[1, 1, year],
            math.sqrt(both * one * two) * together,
        )
        variance, explained = max(years.variances[year], 0.0), 0.0
        for part in parts:
            explained += part * part
        scale = math.sqrt(variance / explained) if explained > variance else 1.0
        for place in range(_TIMING):
            surprises[place, year] += scale * parts[place]
        surprises[_TIMING, year] += math.sqrt(max(variance - explained, 0.0))
        years.variances[year] = 0.0
        for place in range(_TIMING + 1 if point.tranche == LAST else 0):
            years.variances[year] += surprises[place, year] ** 2
    if point.tranche == LAST:
        surprises.fill(0.0)
