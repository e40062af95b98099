"""Warnings for the terms of an annuity that are valid, but do nothing."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from annuitas.common.frozen import Notice
from annuitas.contracts.terms import DEATH_IN_DEFERMENT, FIRST_DEATH, NO_CLASS
from annuitas.unusual import unusual

# Every slip needs one of these columns. Most quotes have none, and have no time to spare.
CAN_BE_IDLE = frozenset(("refund_on", "retirement_age", "revaluation", "revaluation_index"))
_YOUNGEST_RETIREMENT = 40


def idle_terms(policies: Any, deferment: Any) -> Iterator[Notice]:
    """For one policy or a table. A file may give all rows a term, so one row that uses it is enough."""
    refund_on, is_deferred = policies["refund_on"], deferment > 0
    for is_given, is_used, detail in (
        (
            refund_on != FIRST_DEATH,
            policies["value_protection"] > 0,
            "`refund_on` does nothing without `value_protection`. For the whole premium, set that to 1.",
        ),
        (
            (refund_on == DEATH_IN_DEFERMENT) & (policies["value_protection"] > 0),
            is_deferred,
            "With no deferment, a refund on `death_in_deferment` is never paid. For a refund after the "
            "income starts, leave `refund_on` out.",
        ),
        (
            policies["retirement_age"] < _YOUNGEST_RETIREMENT,
            is_deferred,
            f"`retirement_age` is under {_YOUNGEST_RETIREMENT} and was past at issue, so nothing is "
            "deferred. If it is the years until the income starts, give it as `deferred_years`.",
        ),
        (
            (policies["revaluation"] != 0) | (policies["revaluation_index"] != NO_CLASS),
            is_deferred | (policies["retirement_age"] >= 0),
            "With no deferment, `revaluation` does nothing. Later rises are `escalation` or `indexation`.",
        ),
    ):
        if np.any(is_given) and not np.any(is_given & is_used):
            yield unusual(detail)
