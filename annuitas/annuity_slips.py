"""Warnings for a policy's terms that are valid, but are more likely a slip than meant."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from annuitas.common.frozen import Notice
from annuitas.contracts.terms import DEATH_IN_DEFERMENT, FIRST_DEATH, NO_CLASS
from annuitas.unusual import HIGHEST_MULTIPLIER, LOWEST_MULTIPLIER, if_unusual_multiplier, unusual

_CAN_BE_IDLE = frozenset(("refund_on", "retirement_age", "revaluation", "revaluation_index"))
_YOUNGEST_RETIREMENT, _LONGEST_GUARANTEE = 40, 35


def may_have_slips(policy: Any) -> bool:
    """Most quotes have none, and have no time to spare."""
    return not (
        LOWEST_MULTIPLIER <= policy["multiplier"] <= HIGHEST_MULTIPLIER
        and LOWEST_MULTIPLIER <= policy["dependant_multiplier"] <= HIGHEST_MULTIPLIER
        and policy["guarantee_years"] <= _LONGEST_GUARANTEE
        and _CAN_BE_IDLE.isdisjoint(policy.columns)
    )


def slips_in_terms(policies: Any, deferment: Any) -> Iterator[Notice]:
    """For one policy or a table."""
    for column, whose in (("multiplier", "A life's"), ("dependant_multiplier", "A dependant's")):
        if column in policies.columns:
            for value in dict.fromkeys((np.max(policies[column]), np.min(policies[column]))):
                yield from if_unusual_multiplier(float(value), f"{whose} `multiplier`")
    if (longest := float(np.max(policies["guarantee_years"]))) > _LONGEST_GUARANTEE:
        yield unusual(f"A guarantee lasts {longest:g} years. If those are months, write {longest / 12:.4g}.")
    if not _CAN_BE_IDLE.isdisjoint(policies.columns):
        yield from _idle_terms(policies, deferment)


def _idle_terms(policies: Any, deferment: Any) -> Iterator[Notice]:
    """A file may give all rows a term, so one row that uses it is enough."""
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
