"""From what a file says to the terms of a table of policies."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from annuitas.contracts.terms import DEFAULTS, TERMS
from annuitas.readers.portfolios import benefits, members, tranches
from annuitas.readers.portfolios.columns import ClassNames
from annuitas.readers.portfolios.draft import Draft
from annuitas.readers.portfolios.health import settle_health
from annuitas.readers.portfolios.increases import Increases
from annuitas.readers.portfolios.pensions import BenefitIs
from annuitas.readers.portfolios.rules import check_bounds, check_rules


def settle(
    draft: Draft,
    increases: Increases,
    names: ClassNames,
    conditions: Mapping[str, Sequence[str]],
    benefit_is: BenefitIs | None,
) -> bool:
    """Leave the draft with a table's terms, or with faults. True if `benefit` is surely the first year's."""
    with np.errstate(all="ignore"):  # Faulty rows go through every step.
        members.settle_sexes(draft)
        tranches.add_up_parts(draft)
        members.settle_statuses(draft)
        members.settle_dependants_pensions(draft)
        tranches.split_into_parts(draft, increases)
        tranches.number_people(draft)
        benefits.settle_increases(draft, list(increases.places), names)
        settle_health(draft, conditions, names)
        is_settled = benefits.settle_amounts(draft, benefit_is)
        members.settle_dependants(draft)
        benefits.settle_forms(draft)
        members.settle_starts(draft)
        check_bounds(draft)
        check_rules(draft)
        tranches.check_people(draft)
    return is_settled


def typed_columns(draft: Draft) -> dict[str, NDArray[Any]]:
    """Empty a settled draft into a table's columns. One that holds only its default is left out."""
    single = ~(draft["dependant_fraction"] > 0)
    columns: dict[str, NDArray[Any]] = {}
    for name, default in DEFAULTS.items():
        if (numbers := draft.values.pop(name, None)) is None:
            continue
        given = ~np.isnan(numbers)
        if TERMS[name].is_of_the_dependant:
            given &= ~single
        elif name == "premium":
            given &= numbers != 0
        column = np.full(draft.rows, default)
        column[given] = numbers[given].astype(np.int64 if column.dtype.kind == "M" else column.dtype)
        if (column[given] != default).any():
            columns[name] = column
    return columns
