"""The rates at which a portfolio's policies were sold, for the amounts that it leaves out."""

from datetime import date
from typing import NamedTuple

import numpy as np

from annuitas.basis import Basis
from annuitas.common.arrays import Flags, Floats, Ints, Records
from annuitas.contracts.batch_values import batch_values
from annuitas.contracts.cohorts import Cohorts, blend_of
from annuitas.contracts.increases import with_increases
from annuitas.contracts.members import people_of
from annuitas.contracts.model_points import (
    AMOUNTS,
    aged_since_issue,
    by_sex,
    distinct_terms,
    model_points,
    on_basis,
)
from annuitas.contracts.pricing import NO_SINGLE_BENEFIT, price
from annuitas.contracts.records import Assumptions
from annuitas.contracts.terms import NO_CLASS
from annuitas.dates import in_years
from annuitas.errors import BasisError, InputError
from annuitas.policy_table import PolicyTable

_HALF_A_DAY = 0.5 / 366


class Tariff(NamedTuple):
    """By row: the gross premium of a benefit of 1, a yearly premium of 1 as a single one, and expenses."""

    premiums: Floats
    contributions: Floats
    expenses: Floats


def tariff(
    policies: PolicyTable, basis: Basis, start_date: date | None, wanted: Flags, *, at_issue: bool
) -> Tariff:
    """The tariff for the `wanted` rows: as at their issue, or for what is left of them."""
    rows = np.flatnonzero(wanted)
    whole = Tariff(np.full(policies.rows, np.nan), *np.zeros((2, policies.rows)))
    if len(rows):
        # With expenses, what is protected depends on the size of the policy.
        sized = (policies["value_protection"] > 0) & bool(basis.expenses.initial or basis.expenses.yearly)
        benefit = np.nan_to_num(policies["benefit"])
        table = policies.having(
            bears=people_of(policies) == np.arange(policies.rows),
            given_premium=sized * np.nan_to_num(policies["premium"]) * (benefit == 0),
            given_benefit=sized * benefit,
        ).take(rows, without=AMOUNTS)
        firsts, kinds = distinct_terms(table)
        rates = _price(on_basis(table.take(firsts), basis, start_date), basis, start_date, at_issue)
        for column, own in zip(whole, rates, strict=True):
            column[rows] = own[kinds]
    return whole


def _price(table: PolicyTable, basis: Basis, start_date: date | None, at_issue: bool) -> Tariff:
    misclassed = table["priced_as"] != NO_CLASS
    aged = aged_since_issue(table)
    back = aged * at_issue
    cohorts, blend = Cohorts(basis), blend_of(basis, dependants=bool(table["dependant_fraction"].any()))
    table = with_increases(table, cohorts.rises).having(
        risk_class=np.where(misclassed, table["priced_as"], table["risk_class"]),
        multiplier=np.where(misclassed, 1.0, table["multiplier"]),
        conditions=np.where(misclassed, NO_CLASS, table["conditions"]),
        extra_rate=np.where(misclassed, 0.0, table["extra_rate"]),
        age=np.maximum(table["age"] - back, 0),
        dependant_age=np.maximum(table["dependant_age"] - back, 0),
        duration_years=table["duration_years"] * (not at_issue),
        aged=aged - back,
    )
    years = _years_of_issue(basis, start_date, back)
    try:
        points = np.stack([model_points(each, cohorts, years) for each in by_sex(table, blend)], axis=1)
    except BasisError as error:
        table.refuse(back > 0, "duration_years", f"The policy can't be priced at its issue. {error.detail}")
        raise
    except InputError as error:
        if back.any():
            error.detail += " A missing benefit is priced as at the policy's issue."
        raise
    assumptions, loadings = cohorts.assumptions(), basis.loadings
    initial = basis.expenses.initial * table["bears"] * (table["duration_years"] == 0)
    amounts = np.stack(
        [table["given_premium"], table["given_benefit"], initial, 0 * initial, 0 * initial], axis=1
    )
    costs = points.copy()
    costs["expense"] = basis.expenses.yearly * table["bears"][:, np.newaxis]
    # Most policies need nothing solved, and are valued far sooner together.
    protected = table["value_protection"] > 0
    solved = protected | bool(loadings.capital)
    prices, capital = price(costs[solved], blend.weights, amounts[solved], cohorts, assumptions)
    factors, expenses, charges = np.empty(table.rows), initial.copy(), np.zeros((table.rows, 2))
    factors[solved], expenses[solved] = prices[:, 0], prices[:, 2]
    if capital is not None:
        charges = capital[:, :, 1]
    factors[~solved] = _factors(points.compress(~solved, axis=0), blend.weights, assumptions)
    if basis.expenses.yearly:
        costs["income"] = 0
        expenses[~solved] += _factors(costs[~solved], blend.weights, assumptions)
    table.refuse(np.isnan(factors), "value_protection", NO_SINGLE_BENEFIT)

    # The value is linear in the yearly premium, so what a premium of 1 takes off is its own value.
    contributions = np.zeros(table.rows)
    paying = np.flatnonzero((points["start"][:, 0] > 0) & ~protected)
    if len(paying):
        points = points[paying]
        points["contribution"] = 1
        contributions[paying] = factors[paying] - _factors(points, blend.weights, assumptions)
    return Tariff(
        factors * loadings.gross_up + charges[:, 0] / loadings.kept,
        contributions,
        (expenses + charges[:, 1]) / loadings.kept,
    )


def _factors(points: Records, weights: Floats, assumptions: Assumptions) -> Floats:
    """Each row's annuity factor, blended by `weights`, where there is no value protection to solve for."""
    values = batch_values(points.ravel(), np.arange(points.size), assumptions)
    return np.asarray((values.reshape(points.shape) * weights).sum(axis=1))


def _years_of_issue(basis: Basis, start_date: date | None, back: Floats) -> Ints | None:
    """The calendar years `back` years ago. With no date to count from, to the nearest year."""
    if start_date:
        return np.asarray(np.floor(in_years(start_date) - back + _HALF_A_DAY), dtype=np.int64)
    return None if basis.year is None else basis.year - np.rint(back).astype(np.int64)
