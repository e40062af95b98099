"""The rates at which a portfolio's policies were sold, for the amounts that it leaves out."""

from datetime import date
from typing import NamedTuple

import numpy as np

from annuitas.basis import Basis
from annuitas.common.arrays import Flags, Floats, Ints, Records
from annuitas.contracts.batch_values import batch_values
from annuitas.contracts.cohorts import Cohorts, blend_of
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
    """For each row: the gross premium of a benefit of 1, and the value of a yearly premium of 1."""

    premiums: Floats
    contributions: Floats


def tariff(
    policies: PolicyTable, basis: Basis, start_date: date | None, wanted: Flags, *, at_issue: bool
) -> Tariff:
    """The tariff for the `wanted` rows: as at their issue, or for what is left of them."""
    rows = np.flatnonzero(wanted)
    whole = Tariff(np.full(policies.rows, np.nan), np.zeros(policies.rows))
    if len(rows):
        table = policies.take(rows, without=AMOUNTS)
        firsts, kinds = distinct_terms(table)
        rates = _price(on_basis(table.take(firsts), basis, start_date), basis, start_date, at_issue)
        whole.premiums[rows], whole.contributions[rows] = rates.premiums[kinds], rates.contributions[kinds]
    return whole


def _price(table: PolicyTable, basis: Basis, start_date: date | None, at_issue: bool) -> Tariff:
    misclassed = table["priced_as"] != NO_CLASS
    aged = aged_since_issue(table)
    back = aged * at_issue
    table = table.having(
        risk_class=np.where(misclassed, table["priced_as"], table["risk_class"]),
        multiplier=np.where(misclassed, 1.0, table["multiplier"]),
        age=np.maximum(table["age"] - back, 0),
        dependant_age=np.maximum(table["dependant_age"] - back, 0),
        duration_years=table["duration_years"] * (not at_issue),
        aged=aged - back,
    )
    years = _years_of_issue(basis, start_date, back)
    cohorts, blend = Cohorts(basis), blend_of(basis, dependants=bool(table["dependant_fraction"].any()))
    try:
        points = np.stack([model_points(each, cohorts, years) for each in by_sex(table, blend)], axis=1)
    except BasisError as error:
        table.refuse(back > 0, "duration_years", f"The policy can't be priced at its issue. {error.detail}")
        raise
    except InputError as error:
        if back.any():
            error.detail += " A missing benefit is priced as at the policy's issue."
        raise
    assumptions, gross_up = cohorts.assumptions(), basis.loadings.gross_up
    protected = table["value_protection"] > 0
    factors = np.empty(table.rows)
    factors[~protected] = _factors(points.compress(~protected, axis=0), blend.weights, assumptions)
    factors[protected], _ = price(points.compress(protected, axis=0), blend.weights, gross_up, assumptions).T
    table.refuse(np.isnan(factors), "value_protection", NO_SINGLE_BENEFIT)

    # The value is linear in the yearly premium, so what a premium of 1 takes off is its own value.
    contributions = np.zeros(table.rows)
    paying = np.flatnonzero((points["start"][:, 0] > 0) & ~protected)
    if len(paying):
        points = points[paying]
        points["contribution"] = 1
        contributions[paying] = factors[paying] - _factors(points, blend.weights, assumptions)
    return Tariff(factors * gross_up, contributions)


def _factors(points: Records, weights: Floats, assumptions: Assumptions) -> Floats:
    """Each row's annuity factor, blended by `weights`, where there is no value protection to solve for."""
    values = batch_values(points.ravel(), np.arange(points.size), assumptions)
    return np.asarray((values.reshape(points.shape) * weights).sum(axis=1))


def _years_of_issue(basis: Basis, start_date: date | None, back: Floats) -> Ints | None:
    """The calendar years `back` years ago. With no date to count from, to the nearest year."""
    if start_date:
        return np.asarray(np.floor(in_years(start_date) - back + _HALF_A_DAY), dtype=np.int64)
    return None if basis.year is None else basis.year - np.rint(back).astype(np.int64)
