"""Prices quotes on one basis, all in one pass of the kernel."""

from datetime import date
from typing import Any, NamedTuple

import numpy as np

from annuitas.basis import Basis
from annuitas.common.arrays import Floats, Records
from annuitas.common.frozen import Notice
from annuitas.contracts.cash_flows import projection_of
from annuitas.contracts.cohorts import Cohorts, blend_of
from annuitas.contracts.model_points import by_sex, model_points, on_basis
from annuitas.contracts.policy import QUOTE_FIELDS, Policy
from annuitas.contracts.pricing import Markup, price
from annuitas.contracts.records import MODEL_POINT
from annuitas.errors import InputError
from annuitas.unusual import HIGHEST_MULTIPLIER, if_beyond


class Price(NamedTuple):
    """One quote, for a benefit of 1."""

    row: int
    age: float
    multiplier: float
    factor: float  # NaN where no single benefit solves the value protection
    life_expectancy: float
    expenses: float  # of the whole policy


class QuotePricer:
    """`prices` has a `Price` for each quote, or the error that stopped it."""

    def __init__(self, basis: Basis, quotes: list[tuple[Any, date | None]], dependants: bool) -> None:
        """Each quote has a `life`, an `annuity` and an amount, and comes with its start date."""
        self._cohorts = cohorts = Cohorts(basis)
        self._blend = blend = blend_of(basis, dependants=dependants)
        lives: list[tuple[int, float, float] | InputError] = []
        rows: list[list[Records]] = []
        amounts: list[tuple[float, float, float]] = []
        self._notices: list[tuple[Notice, ...]] = []
        for quote, start_date in quotes:
            try:
                given = Policy(quote, QUOTE_FIELDS)
                policy = on_basis(given, basis, start_date, blend)
                year = basis.year_at(start_date)
                rows.append([model_points(each, cohorts, year) for each in by_sex(policy, blend)])
                amounts.append((quote.premium or 0.0, quote.benefit or 0.0, basis.expenses.initial))
                lives.append((len(rows) - 1, policy["age"], policy["multiplier"]))
                notices, own, other = (
                    basis.notices(start_date),
                    given["multiplier"],
                    given["dependant_multiplier"],
                )
                if own > HIGHEST_MULTIPLIER or other > HIGHEST_MULTIPLIER:
                    notices += if_beyond(HIGHEST_MULTIPLIER, own, "The life's `multiplier`")
                    notices += if_beyond(HIGHEST_MULTIPLIER, other, "The dependant's `multiplier`")
                self._notices.append(notices)
            except InputError as error:
                lives.append(error)
        self._assumptions = cohorts.assumptions()
        if rows:
            self._points = np.array(rows, MODEL_POINT)
            if basis.expenses.yearly:
                self._points["expense"] = basis.expenses.yearly
            markup = Markup(basis.loadings.gross_up, basis.loadings.kept)
            prices = price(self._points, blend.weights, np.array(amounts), markup, self._assumptions).tolist()
        self.prices = [
            each if isinstance(each, InputError) else Price(*each, *prices[each[0]]) for each in lives
        ]

    def notices(self, row: int) -> list[Notice]:
        return [*self._notices[row], *self._cohorts.notices(self._points[row], self._assumptions)]

    def cash_flows(self, row: int) -> tuple[Floats, Floats, Floats]:
        """The dates of payment, the expected amounts, and their discount factors."""
        variants = [projection_of(point, self._assumptions) for point in self._points[row]]
        steps, weights = np.concatenate(variants), np.repeat(self._blend.weights, list(map(len, variants)))
        times, firsts, dates = np.unique(steps["due"], return_index=True, return_inverse=True)
        amounts = np.bincount(dates, weights * (steps["payments"] + steps["claims"]))
        return times, amounts.astype(float), steps["due_discount"][firsts]
