"""Many model points year by year, a part at a time.

numba optimises a kernel again inside each of its callers, and those of `yearly.py` take seconds. So they
have this one caller, and other code reads its arrays.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from annuitas.common.arrays import Floats, Ints, Records
from annuitas.common.compiled import compiled, inlined
from annuitas.contracts.at_risk import OwnYears, new_deaths, pool_tranches
from annuitas.contracts.records import MOST_YEARS, Assumptions, whole_people
from annuitas.contracts.states import FIRST, STATE_SLOTS
from annuitas.contracts.year_steps import SPARE_YEARS, add_paid
from annuitas.contracts.yearly import Years, add_means, add_variances, new_years, schedule_years, take_rates

_POINTS_AT_ONCE = 256  # few enough to stay in cache


class Projections(NamedTuple):
    """The arrays of `Years`, with a first axis by model point. What lies past a point's `last` is stale."""

    last: Ints
    values: Floats
    rates: Floats
    dying: Floats
    chances: Floats
    reserves: Floats
    paid: Floats
    variances: Floats


def projections(
    points: Records,
    assumptions: Assumptions,
    until: int = MOST_YEARS,
    own_rates: Callable[[Records, Floats], None] | None = None,
    *,
    variances: bool = True,
) -> Iterator[tuple[slice, Projections]]:
    """Each part of `points` with its projections, which the next part overwrites.

    `own_rates` fills a part's rates, in place of the best estimate.
    """
    guaranteed = np.where(points["guarantee_years"] > 0, points["start"] + points["guarantee_years"], 0)
    longest = max(
        each.max(initial=0) for each in (points["first"]["ages"], points["second"]["ages"], guaranteed)
    )
    parts = whole_people(points, _POINTS_AT_ONCE)
    count = max((part.stop - part.start for part in parts), default=0)
    years = min(int(longest) + SPARE_YEARS, MOST_YEARS + 2)
    shapes = (2, 2), (2,), *((STATE_SLOTS,),) * 3, ()
    whole = Projections(
        np.zeros(count, np.int64), np.zeros(count), *(np.zeros((count, *each, years)) for each in shapes)
    )
    for part in parts:
        if own_rates:
            own_rates(points[part], whole.rates)
        _project(points[part], assumptions, until, own_rates is None, variances, whole)
        yield part, Projections._make([each[: part.stop - part.start] for each in whole])


@compiled
def _project(
    points: Records, assumptions: Assumptions, until: int, central: bool, variances: bool, found: Projections
) -> None:
    scratch, deaths = new_years(), new_deaths()
    for index in range(len(points)):
        point, years = points[index], _years_of(found, index, scratch)
        if central:
            take_rates(point, 1.0, assumptions, years)
        found.last[index] = schedule_years(point, assumptions, until, years)
        add_paid(point.state | FIRST, years.steps, years.sheets[0], years.paid)
        add_means(point, assumptions, years)
        if variances:
            add_variances(point, years)
            if point.tranche:
                pool_tranches(point, OwnYears(*years[:6]), found.last[index], deaths)
        found.values[index] = years.paid[point.state, 0] + years.reserves[point.state, 0]


@inlined
def _years_of(found: Projections, index: int, scratch: Years) -> Years:
    by_state = found.chances[index], found.reserves[index], found.paid[index]
    return Years(
        found.rates[index],
        found.dying[index],
        *by_state,
        found.variances[index],
        scratch.steps,
        scratch.sheets,
    )
