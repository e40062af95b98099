"""How an income rises, and what that makes of the benefit as it was stated.

A model point's `income` is its first year's, for a stated benefit of 1. In the deferment, revaluation
compounds up to the start, over part of a year too. A current benefit in payment is taken back through its
anniversaries. Past inflation isn't known, so the coming year's rise stands in for it.
"""

from functools import partial
from typing import Any

import numpy as np

from annuitas.basis import Basis
from annuitas.common.arrays import Floats
from annuitas.contracts.records import INSTANT, MOST_YEARS
from annuitas.contracts.terms import NO_CLASS
from annuitas.errors import InputError
from annuitas.finance.interest import Interest

_MOST_COLLARS = 1000
_CHANGE_THE_INCOME = frozenset(("index", "revaluation", "revaluation_index", "is_current"))
_NO_RISES = np.zeros(2)


class Rises:
    """The mean rises of each index, floor and cap in use, by month, laid end to end for the kernels."""

    def __init__(self, basis: Basis) -> None:
        self.basis = basis
        self.places: dict[tuple[str, float, float], tuple[int, int, float]] = {}
        self._parts = [_NO_RISES]

    @property
    def table(self) -> Floats:
        return np.concatenate(self._parts) if self.places else _NO_RISES

    @property
    def curves(self) -> dict[str, Interest]:
        """Those of the indexes in use that have one."""
        if not self.places:
            return {}
        return {key[0]: self.basis.inflation[key[0]].rate for key, place in self.places.items() if place[1]}

    def place(
        self, names: tuple[str, ...], field: str, index: int, floor: float, cap: float
    ) -> tuple[Any, ...]:
        """The row where they begin, their last month, and the first of them."""
        if index == NO_CLASS:
            return 0, 0, 0.0
        key = self.basis.index_name(names[index], field), floor, cap
        if key not in self.places:
            if len(self.places) >= _MOST_COLLARS:
                raise InputError(f"A book may have {_MOST_COLLARS:,} different floors and caps.", field)
            rises = self.basis.mean_rises(*key)
            self.places[key] = sum(map(len, self._parts)), len(rises) - 1, rises.item(0)
            self._parts += [rises, rises[-1:]]
        return self.places[key]


def with_increases(policies: Any, rises: Rises) -> Any:
    """Policies that are `on_basis`, with the model point's `income` and its place among the `rises`."""
    given = policies.columns
    if "income" in given or _CHANGE_THE_INCOME.isdisjoint(given):
        return policies
    start, income = policies["deferred_years"] - policies["duration_years"], 1.0
    row, months, first = _placed(policies, "", rises)
    is_current = policies["is_current"] if "is_current" in given else False
    if "is_current" in given:
        anniversaries = np.floor(np.maximum(-start, 0) + INSTANT)
        income = (1 + policies["escalation"] + first) ** (-anniversaries * is_current)
    if "revaluation" in given or "revaluation_index" in given:
        past = np.minimum(policies["duration_years"], policies["deferred_years"]) * np.logical_not(is_current)
        income = income * _revalued(policies, rises, past, np.maximum(start, 0))
    return policies.having(income=income + 0 * start, rise_row=row, rise_months=months, indexed_from=start)


def _placed(policies: Any, prefix: str, rises: Rises) -> Any:
    keys = (policies[prefix + column] for column in ("index", "floor", "cap"))
    return policies.for_each("", partial(rises.place, policies.class_names, prefix + "index"), *keys)


def _revalued(policies: Any, rises: Rises, past: Any, ahead: Any) -> Any:
    row, months, first = _placed(policies, "revaluation_", rises)
    factor = (1 + policies["revaluation"] + first) ** (past + ahead)
    if np.any(months):
        rows, kinds = np.unique([np.ravel(row), np.ravel(months)], axis=1, return_inverse=True)
        starts, lasts = rows.astype(np.int64)[:, :, np.newaxis]
        logs = np.log1p(rises.table[starts + np.minimum(12 * np.arange(1, MOST_YEARS), lasts)])
        logs -= logs[:, :1].copy()
        whole, part = np.divmod(ahead, 1)
        place = kinds.reshape(np.shape(ahead)), whole.astype(np.int64)
        factor = factor * np.exp(np.cumsum(logs, axis=1)[place] - (1 - part) * logs[place])
    return factor
