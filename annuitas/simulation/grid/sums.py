"""One pass over the policies, which adds up all that a path needs of them.

Let S(t) be a life's survival, ΔS its change on a path, q(t) its chance of dying in year t, and A(t) what such
a death adds to the present value. Deaths beyond the expected ones move need(t) by

    Σ A(k)·[(1 − q(k))·ΔS(k − 1) − ΔS(k)] over k ≤ t  =  Σ flow(k)·ΔS(k) + closing(t)·ΔS(t).

That is exact for one life, and for a couple but for a term in the product of their two changes. The same
yearly deaths give the variance and the third cumulant that pooling adds in each year.
"""

from typing import NamedTuple

import numpy as np

from annuitas.common.arrays import Floats, Ints, Record, Records
from annuitas.common.compiled import compiled, inlined
from annuitas.contracts.at_risk import Deaths, OwnYears, dead_states, find_deaths, new_deaths, owed_jointly
from annuitas.contracts.book import Book
from annuitas.contracts.projections import Projections, projections
from annuitas.contracts.records import EARLIER, LAST, MOST_YEARS
from annuitas.contracts.states import COUPLE, DEPENDANT, FIRST, STATES, can_reach
from annuitas.contracts.yearly import EARLY, LATE
from annuitas.simulation.grid.extras import EXTRAS_NODE, OWN_NODE, Extras, find_multiples
from annuitas.simulation.grid.nodes import Nodes, Places
from annuitas.simulation.scenarios import Risks

FLOW, CLOSING = 0, 1


class Sums(NamedTuple):
    """Those of two books on the same nodes add up."""

    central: Floats  # by class and time: need(t), or the payments up to t, on the best estimate
    singles: Floats  # by node, side, FLOW or CLOSING, and year
    pairs: Floats  # by pair of bands, FLOW or CLOSING, and year
    lives: Floats  # by node and side
    couples: Floats  # the same for their benefits, where both lives are alive
    variances: Floats  # by class and year
    thirds: Floats  # of that year's own surprise
    carried: Floats  # the covariance of its variance with all earlier years' surprises
    death_variances: Floats  # by kind of class: of the first year's number of deaths
    covariances: Floats  # by kind of class and class: of that number with the first year's loss

    def less(self, other: "Sums") -> "Sums":
        return Sums(*(own - theirs for own, theirs in zip(self, other, strict=True)))


class Weights(NamedTuple):
    """By model point: the sums over its policies of the benefit's powers, from 0 to 3."""

    counts: Floats
    benefits: Floats
    squares: Floats
    cubes: Floats

    @staticmethod
    def of(book: Book) -> "Weights":
        whole, fraction = np.divmod(book.count, 1)
        cubes = book.by_point((whole + fraction**1.5) * book.benefit**3)
        return Weights(book.point_counts, book.point_benefits, book.point_squares, cubes)


class Unit(NamedTuple):
    """By model point, for a benefit of 1."""

    values: Floats
    moments: (
        Floats  # by point, horizon and power: pooling's variance, third cumulant and a bound on its fourth
    )


def add_up(
    nodes: Nodes, risks: Risks, part: Book, weights: Weights, horizons: Ints, *, reserves: bool
) -> tuple[Sums, Unit]:
    """For `part` of the nodes' book. Without `reserves`, for the payments alone."""
    size, classes, kinds, years = len(nodes.lives), len(part.classes), 1 + len(risks.varying), risks.years + 2
    shapes = (
        (classes, MOST_YEARS + 1),
        (size, 2, 2, years),
        (len(nodes.pairs), 2, years),
        *((size, 2),) * 2,
        *((classes, years),) * 3,
        (kinds,),
        (kinds, classes),
    )
    sums = Sums(*map(np.zeros, shapes))
    unit = Unit(np.zeros(len(part.points)), np.zeros((len(part.points), len(horizons), 3)))
    places = nodes.places(part)
    for own, found in projections(part.points, part.assumptions):
        unit.values[own] = found.values
        _add_up(
            part.points,
            part.point_classes,
            risks.kinds,
            places,
            Extras(part.assumptions.extras, nodes.lives),
            weights,
            own.start,
            found,
            horizons,
            reserves,
            sums,
            unit.moments,
        )
    return sums._replace(central=np.cumsum(sums.central, axis=1)), unit


@compiled
def _add_up(
    points: Records,
    classes: Ints,
    kinds: Ints,
    places: Places,
    extras: Extras,
    weights: Weights,
    start: int,
    found: Projections,
    horizons: Ints,
    reserves: bool,
    sums: Sums,
    moments: Floats,
) -> None:
    """For the points from `start` on that have been projected."""
    deaths, person, terms = new_deaths(), new_deaths(), np.zeros((2, MOST_YEARS + 2))
    ones, of_extras = np.ones((2, 2, MOST_YEARS + 2)), np.zeros((2, 2, MOST_YEARS + 2))
    for place in range(len(found.last)):
        index, last = start + place, found.last[place]
        point, own, benefit = points[index], classes[index], weights.benefits[index]
        by_state = found.chances[place], found.reserves[place], found.paid[place]
        years = OwnYears(found.rates[place], found.dying[place], *by_state, found.variances[place])
        _add_central(point, years, last, benefit, reserves, sums.central, own)
        last = min(last, sums.variances.shape[1] - 2)
        find_deaths(point, years, last, deaths)
        is_couple, count = point.state & COUPLE == COUPLE, weights.counts[index] * (point.tranche != EARLIER)
        for life, bit in enumerate((FIRST, DEPENDANT)):
            if point.state & bit:
                record, presence = (point.second, point.presence) if life else (point.first, 1.0)
                _find_terms(point, life, years, last, reserves, deaths, terms)
                amounts, multiples = (presence * count, presence * benefit, is_couple), ones
                own_place = places.nodes[life, index], places.steps[life, index], places.extras[life, index]
                if record.extra_row:
                    multiples = of_extras
                    find_multiples(record, years.rates[life], last, extras, own_place[2], multiples)
                _add_to_nodes(record, years.rates[life], last, terms, own_place, amounts, multiples, sums)
                if last and record.ages - record.offset > 1.5:
                    # A dependant who isn't there is gone in the first year too, but is no death.
                    gone, kind = years.dying[life, 1], kinds[record.risk_class]
                    dying, at_risk = gone - (1 - presence), deaths.at_risk[life, int(is_couple), 1]
                    sums.death_variances[kind] += count * dying * (1 - dying)
                    sums.covariances[kind, own] += benefit * dying * (1 - gone) * at_risk
        if is_couple:
            _add_pair(point, years, last, point.presence * benefit, reserves, sums.pairs, places.pairs[index])
        if point.tranche:
            _add_tranche(point, last, deaths.at_risk, person.at_risk)
        if point.tranche != EARLIER:
            _add_pooling(years, last, deaths, weights, index, own, horizons, sums, moments)


@compiled
def _add_tranche(point: Record, last: int, own: Floats, person: Floats) -> None:
    """Add a tranche's amounts at risk to its person's, and give the last tranche their sum."""
    for life in range(2):
        for other in range(2):
            for year in range(1, last + 1):
                own[life, other, year] = person[life, other, year] = (
                    person[life, other, year] + own[life, other, year]
                )
    if point.tranche == LAST:
        person.fill(0.0)


@inlined
def _add_central(
    point: Record, years: OwnYears, last: int, benefit: float, reserves: bool, central: Floats, own: int
) -> None:
    """By year: what it adds."""
    central[own, 0] += benefit * (years.paid[point.state, 0] + years.reserves[point.state, 0])
    before = 0.0
    for year in range(0 if reserves else last + 1):
        to_come = 0.0
        for state in STATES:
            if can_reach(point, state):
                to_come += years.chances[state, year] * years.reserves[state, year]
        central[own, year] += benefit * (before - to_come)
        before = to_come


@compiled
def _find_terms(
    point: Record, life: int, years: OwnYears, last: int, reserves: bool, deaths: Deaths, terms: Floats
) -> None:
    later, at_risk = 0.0, deaths.at_risk
    for year in range(last, 0, -1):
        partner = deaths.alive[1 - life, year - 1]
        mean = at_risk[life, 0, year] + partner * (at_risk[life, 1, year] - at_risk[life, 0, year])
        terms[FLOW, year], terms[CLOSING, year] = later - mean, -later
        later = mean * (1 - years.dying[life, year])
    for year in range(1, 1 if reserves else last + 1):
        widowed, dead = dead_states(point, year)
        reserve = years.reserves[widowed if life else FIRST, year] - years.reserves[dead, year]
        if point.state & COUPLE == COUPLE:
            reserve += deaths.alive[1 - life, year] * owed_jointly(point, years.reserves, year)
        terms[CLOSING, year] -= reserve


@compiled
def _add_to_nodes(
    record: Record,
    rates: Floats,
    last: int,
    terms: Floats,
    place: tuple[int, float, int],
    amounts: tuple[float, float, bool],
    multiples: Floats,
    sums: Sums,
) -> None:
    """`place` is the life's in `Places`. `amounts` are its policies, its benefits, and if it has a spouse."""
    (nearest, step, extras_node), (count, benefit, is_couple) = place, amounts
    rate, singles = rates[EARLY, 0], sums.singles
    upper = record.offset * (1 - rate) / (1 - record.offset * rate)
    for shift, parabola in enumerate(
        (step * (step - 1) / 2, 1 - step * step, step * (step + 1) / 2, 1.0 * (record.extra_row > 0))
    ):
        for side in range(EARLY, LATE + 1):
            share = parabola * (upper if side == LATE else 1 - upper)
            if share == 0:
                continue
            kind, node, curve = (
                (OWN_NODE, nearest + shift - 1, side) if shift < 3 else (EXTRAS_NODE, extras_node, EARLY)
            )
            sums.lives[node, curve] += share * count * (multiples[kind, side, 0] if kind else 1)
            sums.couples[node, curve] += share * benefit * (is_couple and not kind)
            for term in range(FLOW, CLOSING + 1):
                for year in range(np.uint32(1), np.uint32(last + 1)):
                    singles[node, curve, term, year] += (
                        share * benefit * terms[term, year] * multiples[kind, side, year]
                    )


@inlined
def _add_pair(
    point: Record, years: OwnYears, last: int, benefit: float, reserves: bool, pairs: Floats, pair: int
) -> None:
    """A year's payments are split between its two ends."""
    later = 0.0
    for year in range(last, 0, -1):
        half = owed_jointly(point, years.paid, year) / 2
        pairs[pair, FLOW, year] += benefit * (half + later)
        pairs[pair, CLOSING, year] += benefit * (reserves * owed_jointly(point, years.reserves, year) - later)
        later = half


@inlined
def _year_of(
    chance: float, gain: float, one: float, first: float, two: float, second: float
) -> tuple[float, float, float, float]:
    """For one state with two ways out: the year's mean change, and its parts of `thirds`, `carried` and κ₄.

    The state has `chance`, and `gain` is the mean, over it, of all earlier years' surprises.
    """
    mean, square = one * first + two * second, one * first * first + two * second * second
    third = one * first**3 + two * second**3 - 3 * mean * square + 2 * mean**3
    fourth = (one * first**4 + two * second**4) * (1 - one - two)
    return mean, chance * third, gain * (square - mean * mean), chance * fourth


@compiled
def _add_pooling(
    years: OwnYears,
    last: int,
    deaths: Deaths,
    weights: Weights,
    index: int,
    own: int,
    horizons: Ints,
    sums: Sums,
    moments: Floats,
) -> None:
    at_risk, alive = deaths.at_risk, deaths.alive
    both_gain = first_gain = second_gain = variance = third = fourth = 0.0
    for year in range(1, last + 1):
        one, two, both = years.dying[0, year], years.dying[1, year], alive[0, year - 1] * alive[1, year - 1]
        first, second = alive[0, year - 1] - both, alive[1, year - 1] - both
        mean, skew, carried, fourths = _year_of(first, first_gain, one, at_risk[0, 0, year], 0.0, 0.0)
        first_gain = (1 - one) * (first_gain - first * mean)
        if alive[1, 0]:
            widowed, single = at_risk[0, 1, year], at_risk[1, 1, year]
            alone = _year_of(second, second_gain, two, at_risk[1, 0, year], 0.0, 0.0)
            joint = _year_of(both, both_gain, one, widowed, two * (1 - one), single)
            both_gain -= both * joint[0]
            first_gain += two * (1 - one) * (both_gain + both * single)
            second_gain = (1 - two) * (second_gain - second * alone[0] + one * (both_gain + both * widowed))
            both_gain *= (1 - one) * (1 - two)
            skew, carried = skew + alone[1] + joint[1], carried + alone[2] + joint[2]
            fourths += alone[3] + joint[3]
        sums.variances[own, year] += weights.squares[index] * years.variances[year]
        sums.thirds[own, year] += weights.cubes[index] * skew
        sums.carried[own, year] += weights.cubes[index] * carried
        variance, third, fourth = (
            variance + years.variances[year],
            third + skew + 3 * carried,
            fourth + fourths,
        )
        for place in range(len(horizons)):
            if year == min(horizons[place], last):
                moments[index, place, 0], moments[index, place, 1] = variance, third
                moments[index, place, 2] = fourth
