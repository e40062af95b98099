"""Prices quotes on one basis, all in one pass of the kernel."""

import math
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from annuitas.annuity_slips import may_have_slips, slips_in_terms
from annuitas.basis import Basis
from annuitas.common.arrays import Floats, Records
from annuitas.common.compiled import compiled
from annuitas.common.frozen import Notice
from annuitas.conditions import RatedCondition
from annuitas.contracts.cash_flows import projection_of
from annuitas.contracts.cohorts import Cohorts, blend_of
from annuitas.contracts.model_points import by_sex, model_points, on_basis
from annuitas.contracts.policy import QUOTE_FIELDS, Policy
from annuitas.contracts.pricing import price
from annuitas.contracts.records import MODEL_POINT, Assumptions
from annuitas.contracts.survival import life_expectancy
from annuitas.errors import InputError


class Price(NamedTuple):
    """One quote, for a benefit of 1."""

    row: int
    age: float
    multiplier: float
    factor: float  # NaN where no single benefit solves the value protection
    life_expectancy: float
    expenses: float  # of the whole policy
    capital: list[list[float]] | None  # for a benefit of 1 and then for the expenses: the SCR, and the charge


class Effect(NamedTuple):
    """What one condition does to its life."""

    is_dependant: bool
    condition: RatedCondition
    extra_rate: float
    years: float  # that it adds to the life expectancy


class QuotePricer:
    """`prices` has a `Price` for each quote, or the error that stopped it."""

    def __init__(self, basis: Basis, quotes: list[tuple[Any, date | None]], dependants: bool) -> None:
        """Each quote has a `life`, an `annuity` and an amount, and comes with its start date."""
        self._cohorts = cohorts = Cohorts(basis)
        self._blend = blend = blend_of(basis, dependants=dependants)
        lives: list[tuple[int, float, float] | InputError] = []
        rows: list[list[Records]] = []
        amounts: list[tuple[float, ...]] = []
        self._given: list[Policy] = []
        self._notices: list[tuple[Notice, ...]] = []
        for quote, start_date in quotes:
            try:
                given = Policy(quote, QUOTE_FIELDS)
                policy = on_basis(given, basis, start_date, blend)
                year = basis.year_at(start_date)
                rows.append([model_points(each, cohorts, year) for each in by_sex(policy, blend)])
                amounts.append((quote.premium or 0.0, quote.benefit or 0.0, basis.expenses.initial, 0.0, 0.0))
                lives.append((len(rows) - 1, policy["age"], policy["multiplier"]))
                notices = basis.notices(start_date)
                if may_have_slips(given):
                    notices += tuple(slips_in_terms(given, policy["deferred_years"]))
                self._notices.append(notices)
                self._given.append(given)
            except InputError as error:
                lives.append(error)
        self._assumptions = cohorts.assumptions()
        if rows:
            self._points = np.array(rows, MODEL_POINT)
            if basis.expenses.yearly:
                self._points["expense"] = basis.expenses.yearly
            found, capital = price(self._points, blend.weights, np.array(amounts), cohorts, self._assumptions)
            prices, charges = found.tolist(), [None] * len(rows) if capital is None else capital.tolist()
        self.prices = [
            each if isinstance(each, InputError) else Price._make((*each, *prices[each[0]], charges[each[0]]))
            for each in lives
        ]

    def notices(self, row: int) -> list[Notice]:
        return [*self._notices[row], *self._cohorts.notices(self._points[row], self._assumptions)]

    def first_instalment(self, row: int) -> float:
        """For a benefit of 1."""
        given = self._given[row]
        is_revalued = "revaluation" in given.columns or "revaluation_index" in given.columns
        return float((self._points["income"][row, 0] if is_revalued else 1) / given["frequency"])

    def effects(self, row: int) -> list[Effect]:
        given, basis = self._given[row], self._cohorts.basis
        held = [
            (column != "conditions", *each)
            for column in ("conditions", "dependant_conditions")
            if column in given.columns
            for each in basis.rating(given.class_names[given[column]]).held
        ]
        if not held:
            return []
        ratings = [(life, each.multiplier, extra, each.half_life or math.inf) for life, each, extra in held]
        years = _years_added(self._points[row], self._blend.weights, np.array(ratings), self._assumptions)
        return [Effect(*each, own) for each, own in zip(held, years.tolist(), strict=True)]

    def cash_flows(self, row: int) -> tuple[Floats, Floats, Floats]:
        """The dates of payment, the expected amounts, and their discount factors."""
        variants = [projection_of(point, self._assumptions) for point in self._points[row]]
        steps, weights = np.concatenate(variants), np.repeat(self._blend.weights, list(map(len, variants)))
        times, firsts, dates = np.unique(steps["due"], return_index=True, return_inverse=True)
        amounts = np.bincount(dates, weights * (steps["payments"] + steps["claims"]))
        return times, amounts.astype(float), steps["due_discount"][firsts]


@compiled
def _years_added(points: Records, weights: Floats, ratings: Floats, assumptions: Assumptions) -> Floats:
    """Each of `ratings` is whether it is the dependant's, a multiplier, an extra rate and its half-life."""
    years = np.zeros(len(ratings))
    for row in range(len(ratings)):
        decay = 2 ** (-1 / ratings[row, 3])
        for index in range(len(weights)):
            life = points[index].second if ratings[row, 0] else points[index].first
            extra = ratings[row, 2] * decay**-life.offset
            without = life_expectancy(life, 1 / ratings[row, 1], assumptions, extra, decay)
            years[row] += weights[index] * (life_expectancy(life, 1.0, assumptions, 0.0, 1.0) - without)
    return years
