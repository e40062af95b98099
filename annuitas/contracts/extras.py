"""The extra death rates of impaired lives, by year of age, laid end to end for the kernels."""

from functools import partial
from typing import Any

import numpy as np

from annuitas.basis import Basis
from annuitas.common.arrays import Floats
from annuitas.contracts.records import NO_EXTRAS
from annuitas.contracts.terms import NO_CLASS

_NEGLIGIBLE = 1e-12
_YEARS = np.arange(len(NO_EXTRAS), dtype=float)


class Extras:
    """Row 0 is for lives that have none."""

    def __init__(self, basis: Basis) -> None:
        self.basis = basis
        self._parts, self._size = [NO_EXTRAS], len(NO_EXTRAS)

    @property
    def table(self) -> Floats:
        return np.concatenate(self._parts) if len(self._parts) > 1 else NO_EXTRAS

    def rate(self, policies: Any, prefix: str, ages: Any, offset: Any) -> tuple[Any, Any]:
        """For each policy's life with that `prefix`: its conditions' multiplier, and its row."""
        rated = partial(self._rated, policies.class_names)
        multiplier, *amounts = policies.for_each(prefix, rated, policies[prefix + "conditions"])
        parts = [
            *zip(amounts, self.basis.half_lives, strict=True),
            (policies[prefix + "extra_rate"], policies[prefix + "half_life"]),
        ]
        elapsed = policies["duration_years"] - offset
        if isinstance(elapsed, float):
            if not any(amounts) and not parts[-1][0]:
                return multiplier, 0
            years = _YEARS[: ages + 1] + elapsed
            found = [amount * np.exp2(years / -half_life) for amount, half_life in parts if amount]
            return multiplier, self._add(sum(found[1:], found[0]))
        held = np.flatnonzero(
            (sum(amount * np.exp2(-elapsed / half) for amount, half in parts) > _NEGLIGIBLE) & (ages > 0)
        )
        years = _YEARS[: int(ages.max()) + 1] + elapsed[held, np.newaxis]
        extras, rows = np.zeros(years.shape), np.zeros(policies.rows, dtype=np.int64)
        for amount, half_life in parts:
            some = np.flatnonzero(amount[held])
            halves = np.broadcast_to(half_life, policies.rows)[held[some], np.newaxis]
            extras[some] += amount[held[some], np.newaxis] * np.exp2(-years[some] / halves)
        rows[held] = self._add(extras.ravel()) + years.shape[1] * np.arange(len(held))
        return multiplier, rows

    def _rated(self, names: tuple[str, ...], conditions: int) -> tuple[float, ...]:
        """The multiplier, and the extra rate for each of the basis's half-lives."""
        rating = self.basis.rating("" if conditions == NO_CLASS else names[conditions])
        return rating.multiplier, *[rating.extras.get(each, 0.0) for each in self.basis.half_lives]

    def _add(self, extras: Floats) -> int:
        self._parts.append(extras)
        self._size += len(extras)
        return self._size - len(extras)
