"""The rates at which a portfolio's policies were sold, for the amounts that it leaves out."""

from datetime import date
from typing import NamedTuple

import numpy as np

from annuitas.basis import Basis
from annuitas.common.arrays import Flags, Floats, Ints
from annuitas.contracts.cohorts import Cohorts, blend_of
from annuitas.contracts.model_points import AMOUNTS, describe, distinct_terms, settle
from annuitas.contracts.pricing import NO_SINGLE_BENEFIT, price
from annuitas.errors import BasisError, InputError
from annuitas.life import years_since
from annuitas.policy_table import NO_CLASS, SEXES, PolicyTable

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
        rates = _price(settle(table.take(firsts), basis, start_date), basis, start_date, at_issue)
        whole.premiums[rows], whole.contributions[rows] = rates.premiums[kinds], rates.contributions[kinds]
    return whole


def _price(table: PolicyTable, basis: Basis, start_date: date | None, at_issue: bool) -> Tariff:
    misclassed = table["priced_as"] != NO_CLASS
    back = table["duration_years"] * at_issue
    table = table.having(
        risk_class=np.where(misclassed, table["priced_as"], table["risk_class"]),
        multiplier=np.where(misclassed, 1.0, table["multiplier"]),
        age=np.maximum(table["age"] - back, 0),
        dependant_age=np.maximum(table["dependant_age"] - back, 0),
        duration_years=table["duration_years"] - back,
    )
    years = _years_of_issue(basis, start_date, back)
    cohorts, blend = Cohorts(basis), blend_of(basis, dependants=bool(table["dependant_fraction"].any()))
    variants = []
    for sexes in blend.sexes:
        columns = zip(("sex", "dependant_sex"), sexes, strict=True)
        imposed = {column: np.full(table.rows, SEXES.index(sex)) for column, sex in columns if sex}
        try:
            variants.append(describe(table.having(**imposed), cohorts, years))
        except BasisError as error:
            table.refuse(
                back > 0, "duration_years", f"The policy can't be priced at its issue. {error.detail}"
            )
            raise
        except InputError as error:
            if back.any():
                error.detail += " A missing benefit is priced as at the policy's issue."
            raise
    lines, assumptions, gross_up = np.stack(variants, axis=1), cohorts.assumptions(), basis.loadings.gross_up
    protection = table["value_protection"] * gross_up
    factors = price(lines, blend.weights, protection, assumptions)[:, 0]
    table.refuse(np.isnan(factors), "value_protection", NO_SINGLE_BENEFIT)

    # The value is linear in the yearly premium, so what a premium of 1 takes off is its own value.
    contributions = np.zeros(table.rows)
    paying = np.flatnonzero((lines["start"][:, 0] > 0) & (protection == 0))
    if len(paying):
        lines = lines[paying]
        lines["contribution"] = 1
        contributions[paying] = (
            factors[paying] - price(lines, blend.weights, protection[paying], assumptions)[:, 0]
        )
    return Tariff(factors * gross_up, contributions)


def _years_of_issue(basis: Basis, start_date: date | None, back: Floats) -> Ints | None:
    """The calendar years `back` years ago. With no date to count from, to the nearest year."""
    if start_date:
        into_year = years_since(start_date.replace(month=1, day=1), start_date, "start_date")
        return np.floor(start_date.year + into_year - back + _HALF_A_DAY).astype(np.int64)
    return None if basis.year is None else basis.year - np.rint(back).astype(np.int64)
