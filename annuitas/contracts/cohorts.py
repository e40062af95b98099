"""The cohorts that a request touches, with their death rates laid end to end for the kernels."""

from itertools import product
from typing import NamedTuple

import numpy as np

from annuitas.basis import Basis
from annuitas.common.arrays import Flags, Floats, Records
from annuitas.common.compiled import compiled
from annuitas.common.frozen import Notice, Sex
from annuitas.contracts.records import DEPENDANT, FIRST, Assumptions
from annuitas.contracts.schedule import years_to_run
from annuitas.contracts.survival import own_rates, room_for_rates
from annuitas.finance.interest import discounting, extrapolation_notices
from annuitas.finance.spot_curve import SpotCurve
from annuitas.mortality.model import Cohort

# Closing a table that fewer lives than this outlast moves no value that matters.
NOTICEABLE_CHANCE = 1e-4


class Cohorts:
    """Collects cohorts on one basis, as seen from a whole number of years after its time 0."""

    def __init__(self, basis: Basis, time: int = 0) -> None:
        self.basis = basis
        self.time = time
        self.places: dict[Cohort, tuple[int, int, int]] = {}
        self._rates: list[Floats] = []
        self._rows = 0

    def place(self, cohort: Cohort) -> tuple[int, int, int]:
        """The cohort's number, the row where its rates begin, and how many it has."""
        place = self.places.get(cohort)
        if place is None:
            rates = self.basis.death_rates(cohort)
            place = self.places[cohort] = (len(self._rates), self._rows, len(rates))
            self._rates.append(rates)
            self._rows += len(rates)
        return place

    def assumptions(self) -> Assumptions:
        basis = self.basis
        factors, slopes = discounting(basis.interest, self.time) if self.time else basis.discounting
        return Assumptions(
            np.concatenate(self._rates) if self._rates else np.ones(1),
            factors,
            slopes,
            basis.multipliers_scale == "force",
            basis.within_year == "constant_force",
        )

    def notices(self, lines: Records, assumptions: Assumptions) -> list[Notice]:
        """What a result on `lines` should say about the ends of the mortality and of the curve."""
        notices = list(self.basis.mortality.notices)
        closed = [self.basis.was_closed(cohort) for cohort in self.places]
        if any(closed) or isinstance(self.basis.interest, SpotCurve):
            years, chance = _reach(lines, np.array(closed, dtype=bool), assumptions)
            notices += extrapolation_notices(self.basis.interest, self.time + years)
            if chance > NOTICEABLE_CHANCE:
                detail = (
                    "The last death rate is below 1, so one more age was added, at which all die. Up to "
                    f"{chance:.2%} of these lives reach it. Set `max_age` or `old_ages` to choose otherwise."
                )
                notices.append(Notice(code="table_closed", detail=detail))
        return notices


class Blend(NamedTuple):
    """The sexes of a first life and a dependant that a price averages over. `None` keeps the true sex."""

    sexes: tuple[tuple[Sex | None, Sex | None], ...]
    weights: Floats


_TRUE_SEXES = Blend(((None, None),), np.ones(1))


def blend_of(basis: Basis, *, dependants: bool) -> Blend:
    shares = basis.mortality.unisex_blend
    if not shares:
        return _TRUE_SEXES
    pairs = list(product(shares, shares if dependants else ((None, 1.0),)))
    return Blend(
        tuple((first[0], second[0]) for first, second in pairs),
        np.array([first[1] * second[1] for first, second in pairs]),
    )


@compiled
def _reach(lines: Records, closed: Flags, assumptions: Assumptions) -> tuple[float, float]:
    """The longest that a line runs, and the highest chance of being paid at an age that was added."""
    rates = room_for_rates()
    longest = highest = 0.0
    for index in range(len(lines)):
        line = lines[index]
        years = years_to_run(line)
        longest = max(longest, years)
        for bit in (FIRST, DEPENDANT):
            life = line.first if bit == FIRST else line.second
            if line.state & bit and closed[life.cohort] and years > life.ages - life.offset - 1:
                own_rates(life, 1.0, assumptions, rates)
                chance = 1.0
                for age in range(life.ages - 1):
                    chance *= 1 - rates[age]
                highest = max(highest, chance)
    return longest, highest
