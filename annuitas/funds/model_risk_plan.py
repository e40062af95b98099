"""Cuts a book into parts of like work for model risk, from its columns alone."""

import math
from typing import NamedTuple

import numpy as np

from annuitas.common.arrays import Ints
from annuitas.contracts.distinct import distinct
from annuitas.contracts.model_points import distinct_terms
from annuitas.funds.candidate_books import CandidateBooks
from annuitas.funds.moments import DAYS_KEPT, Accumulator, series

# Rough seconds of work. They are constants, so that a request is always cut into the same blocks.
SECONDS_A_BOOK, SECONDS_A_ROW = 2.5e-3, 1.5e-6
_A_BLOCK, _A_CALENDAR = 3.0, 2e-4
_A_DATE, _A_DATE_PRICED, _A_DATE_AND_TIME, _A_TERM = 60e-9, 30e-9, 200e-9, 0.33e-9
_USUAL_YEARS = 50


class Plan(NamedTuple):
    parts: list[Ints]  # the portfolio's rows
    seconds: float
    dates: float


def plan_of(books: CandidateBooks, accumulator: Accumulator) -> Plan:
    """Like policies stay together."""
    policies, models = books.policies, len(books.bases)
    # A refund or a yearly premium gives a policy a model point of its own.
    alone = (policies["value_protection"] > 0) | (policies["yearly_premium"] > 0)
    firsts, kinds = distinct(policies.rows, [alone * np.arange(policies.rows)], distinct_terms(policies))
    each = policies.take(firsts)
    dates = each["frequency"] * np.minimum(each["deferred_years"] + each["term_years"], _USUAL_YEARS)
    days = ((each["deferred_years"] - each["duration_years"]) * each["frequency"]).round(9) % 1
    calendars = distinct(each.rows, [days, each["frequency"]])[0]
    with np.errstate(all="ignore"):
        terms = series(accumulator.rate, np.arange(_USUAL_YEARS + 1.0)).shape[1] ** 2 * len(accumulator.times)
    pricings = 2 * books.is_sold + models * np.isnan(each["benefit"]) * (not books.premium_basis)
    couple = 1 + (each["dependant_fraction"] > 0)
    seconds = np.full(policies.rows, SECONDS_A_ROW)
    seconds[firsts] += dates * (_A_DATE + pricings * _A_DATE_PRICED + couple * terms * _A_TERM)
    seconds[firsts[calendars]] += _A_CALENDAR + dates[calendars] * len(accumulator.times) * _A_DATE_AND_TIME
    order = np.argsort(kinds, kind="stable")
    spent = np.cumsum(seconds[order])
    ends = np.linspace(0, spent[-1], math.ceil(spent[-1] / _A_BLOCK), endpoint=False)[1:]
    parts = [np.sort(rows) for rows in np.split(order, np.searchsorted(spent, ends)) if len(rows)]
    copies = (1 + len(books.issue_ages)) * models
    stored = len(parts) * min(dates.sum(), (1 + DAYS_KEPT) * 12 * _USUAL_YEARS)
    return Plan(parts, copies * (spent[-1] + len(parts) * SECONDS_A_BOOK), copies * stored)
