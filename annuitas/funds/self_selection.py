"""Buyers who know their own health, and buy only an annuity that is worth its price to them.

A life's health is its state or its frailty, where the mortality has those, and else its class and its
multiplier. A group keeps its count, and is filled with those of its lives who would buy. As an annuity is
worth less in worse health, they are the group's healthiest, up to a limit that bisection finds. Death
benefits can also draw in the sickest, which no one cohort describes, so that is refused.
"""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from annuitas.common.arrays import Flags, Floats, Record
from annuitas.contracts.book import Book
from annuitas.contracts.cash_flows import present_value, projection_of
from annuitas.contracts.cohorts import Cohorts
from annuitas.contracts.distinct import distinct
from annuitas.contracts.values import point_values
from annuitas.errors import InputError
from annuitas.mortality.adjusted import underlying
from annuitas.mortality.gompertz_gamma import GompertzGamma
from annuitas.mortality.le_bras import LeBras
from annuitas.mortality.markov_ageing import MarkovAgeing
from annuitas.mortality.model import Cohort, MortalityModel

# A trial values one offer for one health. A search makes a trial of each listed state, or about this many.
_MOST_TRIALS, _TRIALS_A_SEARCH, _PROBES = 15_000, 50, 25
# A life for which the price is fair, but for rounding, buys.
_INDIFFERENCE = 1e-7
_HIGHEST_STATE = 10**9
_LOWEST_FRAILTY, _HIGHEST_FRAILTY, _FRAILTY_STEPS = 1e-6, 1e6, 2**24

Declines = Callable[[Cohort], bool]


class _Search(NamedTuple):
    """Finds the buyers among one cohort, if it has any."""

    find: Callable[[Declines], Cohort | None]
    trials: int = _TRIALS_A_SEARCH


def self_selected(book: Book, is_new: Flags) -> Book:
    """The book of those who buy. A row in which nobody does gets a count of 0."""
    if book.points["tranche"].any():
        raise InputError("Each buyer chooses one policy, so leave `life_id` out.", "self_selected")
    choosing = is_new & (book.count > 0)
    prices = np.where(choosing, (book.premium / book.benefit).round(8), -np.inf)
    firsts, kinds = distinct(len(prices), [book.point, prices])
    points, limits = book.points[book.point[firsts]], prices[firsts] * (1 - _INDIFFERENCE) - _INDIFFERENCE
    offers = book.points.copy()
    offers["expense"] = 0
    buys = point_values(book.having(points=offers))[book.point[firsts]] >= limits

    known, cohorts = list(book.cohorts.places), Cohorts(book.basis, like=book.cohorts)
    for cohort in known:
        cohorts.place(cohort)
    searches = [_search_for(book, cohort) for cohort in known]
    trials = np.array([search.trials if search else 0 for search in searches])[points["first"]["cohort"]]
    searched = np.flatnonzero(trials * choosing[firsts])
    if (excess := trials[searched].sum() / _MOST_TRIALS) > 1:
        raise InputError(
            f"Self-selection can be solved for about {int(len(searched) / excess):,} different offers here, "
            f"not {len(searched):,}. Group like policies, and give either their premium or their benefit.",
            "self_selected",
        )
    for kind in searched.tolist():
        life = points[kind]["first"]
        search = searches[life["cohort"]]
        buyers = search and search.find(partial(_declines, book, points[kind], limits[kind]))
        buys[kind] = buyers is not None
        if buyers:
            life["cohort"], life["row"], life["ages"] = cohorts.place(buyers)
            life["later_row"] = life["row"]
    batches, counts = np.arange(len(points)), book.count * buys[kinds]
    return replace(book, cohorts=cohorts, points=points, batches=batches, point=kinds, count=counts)


def _search_for(book: Book, cohort: Cohort) -> _Search | None:
    """`None` if the cohort's lives are all alike."""
    mortality = book.basis.mortality
    model, as_seen = underlying(mortality, cohort)
    if isinstance(model, GompertzGamma):
        return _Search(partial(_by_frailty, cohort))
    if cohort.states and cohort.states[0] == cohort.states[1]:
        return None
    if isinstance(model, LeBras) and as_seen.age > model.origin_age:
        return _Search(partial(_by_endless_states, cohort))
    if isinstance(model, MarkovAgeing):
        return _Search(partial(_by_listed_states, cohort, mortality), len(model.initial_shares))
    return None


def _declines(book: Book, point: Record, limit: float, cohort: Cohort) -> bool:
    """Whether the model point is worth less than `limit` to a first life from `cohort`."""
    point, own = point.copy(), book.basis.death_rates(cohort)
    first, rates = point["first"], np.append(book.assumptions.rates, own)
    first["row"] = first["later_row"] = len(book.assumptions.rates)
    first["ages"] = len(own)
    steps = projection_of(point, book.assumptions._replace(rates=rates))
    return present_value(steps) < limit


def _by_frailty(cohort: Cohort, declines: Declines) -> Cohort | None:
    lower, upper = cohort.frailty or (0.0, None)
    highest = upper or max(_HIGHEST_FRAILTY, 2 * lower)
    lowest = lower or min(_LOWEST_FRAILTY, highest / 2)

    def frailty(step: int) -> float:
        return float(lowest * (highest / lowest) ** (step / _FRAILTY_STEPS))

    def declines_at(step: int) -> bool:
        return declines(cohort._replace(frailty=(frailty(step), frailty(step) * (1 + 1e-6))))

    steps = _healthiest_buying(_FRAILTY_STEPS, np.linspace(1, _FRAILTY_STEPS, _PROBES), declines_at)
    if steps == _FRAILTY_STEPS:
        return cohort
    return cohort._replace(frailty=(lower, frailty(steps))) if steps else None


def _by_endless_states(cohort: Cohort, declines: Declines) -> Cohort | None:
    first, last = cohort.states or (0, None)
    states = range(first, (last or _HIGHEST_STATE) + 1)

    def declines_at(step: int) -> bool:
        return declines(cohort._replace(states=(states[step], states[step])))

    buying = _healthiest_buying(len(states), np.geomspace(1, len(states), _PROBES), declines_at)
    if buying == len(states):
        return cohort
    return cohort._replace(states=(first, states[buying - 1])) if buying else None


def _healthiest_buying(grades: int, probes: Floats, declines_at: Callable[[int], bool]) -> int:
    """How many grades of health buy. `probes` are grades, from 1, at which to check that no others do."""
    answers = [declines_at(round(probe) - 1) for probe in probes.tolist()]
    if answers != sorted(answers):
        raise InputError(
            "Lives in poor health would buy, for what is paid on death, where healthier ones would not. "
            "Split the population into classes, and leave out those that wouldn't buy.",
            "self_selected",
        )
    return bisect_left(range(grades), True, key=declines_at)


def _by_listed_states(cohort: Cohort, model: MortalityModel, declines: Declines) -> Cohort | None:
    held = [state for state, share in (model.state_shares(cohort) or {}).items() if share > 0]
    buying = [state for state in held if not declines(cohort._replace(states=(state, state)))]
    if not buying:
        return None
    if buying != [state for state in held if buying[0] <= state <= buying[-1]]:
        raise InputError(
            f"At age {cohort.age} the states {buying} would buy, and those between them would not. Give each "
            "state a class and a group of its own.",
            "self_selected",
        )
    return cohort if buying == held else cohort._replace(states=(buying[0], buying[-1]))
