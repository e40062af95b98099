"""The cohorts that a request touches, with their death rates laid end to end for the kernels."""

from itertools import product
from typing import NamedTuple

import numpy as np

from annuitas.basis import Basis
from annuitas.common.arrays import Flags, Floats, Records
from annuitas.common.compiled import compiled
from annuitas.common.frozen import Notice
from annuitas.contracts.extras import Extras
from annuitas.contracts.increases import Rises
from annuitas.contracts.records import Assumptions
from annuitas.contracts.schedule import years_to_run
from annuitas.contracts.states import DEPENDANT, FIRST
from annuitas.contracts.survival import own_rates
from annuitas.contracts.terms import SEXES
from annuitas.finance.interest import discounting, extrapolation_notices
from annuitas.finance.spot_curve import SpotCurve
from annuitas.mortality.model import Cohort

# Closing a table that fewer lives than this outlast moves no value that matters.
NOTICEABLE_CHANCE = 1e-4


class Cohorts:
    """Collects cohorts on one basis, as seen from a whole number of years after its time 0."""

    def __init__(self, basis: Basis, time: int = 0, like: "Cohorts | None" = None) -> None:
        """Model points that were built on `like` keep their rises and their extra rates."""
        self.basis, self.time = basis, time
        self.rises: Rises = like.rises if like else Rises(basis)
        self.extras: Extras = like.extras if like else Extras(basis)
        self.places: dict[Cohort, tuple[int, int, int]] = {}
        self._rates: list[Floats] = []
        self._closed: list[bool] = []
        self._rows = 0

    def place(self, cohort: Cohort) -> tuple[int, int, int]:
        """The cohort's number, the row where its rates begin, and how many it has."""
        place = self.places.get(cohort)
        if place is None:
            rates, closed = self.basis.closed_rates(cohort)
            place = self.places[cohort] = (len(self._rates), self._rows, len(rates))
            self._rates.append(rates)
            self._closed.append(closed)
            self._rows += len(rates)
        return place

    def place_later(self, cohort: Cohort) -> int:
        """The row of those selected a year later. The cohort's own stands in where the table has none."""
        return self.place(self.basis.selected_later(cohort))[1]

    def assumptions(self) -> Assumptions:
        basis = self.basis
        factors, slopes = (
            discounting(basis.interest, self.time, basis.spread) if self.time else basis.discounting
        )
        return Assumptions(
            self._rates[0] if len(self._rates) == 1 else np.concatenate(self._rates or [np.ones(1)]),
            factors,
            slopes,
            basis.multipliers_scale == "force",
            basis.within_year == "constant_force",
            isinstance(basis.interest, float),
            self.rises.table,
            self.extras.table,
        )

    def notices(self, points: Records, assumptions: Assumptions) -> list[Notice]:
        """What a result on `points` should say about the ends of the mortality and of the curve."""
        notices: list[Notice] = []
        curves = self.rises.curves
        if curves or any(self._closed) or isinstance(self.basis.interest, SpotCurve):
            years, chance = _reach(points, np.array(self._closed, dtype=bool), assumptions)
            notices += extrapolation_notices(self.basis.interest, self.time + years)
            for name, curve in curves.items():
                found = extrapolation_notices(curve, self.time + years)
                notices += [each.replace(detail=f"On the index {name!r}: {each.detail}") for each in found]
            if chance > NOTICEABLE_CHANCE:
                detail = (
                    "The last death rate is below 1, so one more age was added, at which all die. Up to "
                    f"{chance:.2%} of these lives reach it. Set `max_age` or `old_ages` to choose otherwise."
                )
                notices.append(Notice(code="table_closed", detail=detail))
        return notices


class Blend(NamedTuple):
    """What a unisex price averages over: each pair of sexes as the columns that it sets, and its weight."""

    columns: tuple[dict[str, int], ...]
    weights: Floats


TRUE_SEXES = Blend(({},), np.ones(1))


def blend_of(basis: Basis, *, dependants: bool) -> Blend:
    shares = basis.mortality.unisex_blend
    if not shares:
        return TRUE_SEXES
    pairs = list(product(shares, shares if dependants else ((None, 1.0),)))
    return Blend(
        tuple(
            {"sex": SEXES.index(one), "dependant_sex": SEXES.index(other)} for (one, _), (other, _) in pairs
        ),
        np.array([first[1] * second[1] for first, second in pairs]),
    )


@compiled
def _reach(points: Records, closed: Flags, assumptions: Assumptions) -> tuple[float, float]:
    """The longest that a model point runs, and the highest chance of being paid at an age that was added."""
    longest = highest = 0.0
    for index in range(len(points)):
        point = points[index]
        years = years_to_run(point)
        longest = max(longest, years)
        for bit in (FIRST, DEPENDANT):
            life = point.first if bit == FIRST else point.second
            if point.state & bit and closed[life.cohort] and years > life.ages - life.offset - 1:
                rates, chance = own_rates(life, 1.0, assumptions), 1.0
                for age in range(life.ages - 1):
                    chance *= 1 - rates[age]
                highest = max(highest, chance)
    return longest, highest
