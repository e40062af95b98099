"""What a fitted model says of how mortality changes, apart from its level.

With m its force, a table improves by m(x, y) ÷ m(x, base year), and a path moves it by shocked m ÷ central m.
Below the first fitted age, a ratio is that age's. Above the last, X, its logarithm is X's in the same
calendar year, times (120 − x) / (120 − X).
"""

from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from annuitas.common.arrays import Floats, Ints
from annuitas.common.elementary import exp, log
from annuitas.common.frozen import Sex
from annuitas.errors import InputError
from annuitas.mortality.by_sex import BySex, for_sex
from annuitas.mortality.model import LAST_AGE_OF_A_LAW, Cohort, MortalityModel, Shocks
from annuitas.mortality.nesting import models_in
from annuitas.mortality.period_indexes import PeriodIndexModel

# Far below any real force. It keeps a ratio of two forces finite.
_LOWEST_FORCE = 1e-12
_MOST_KEPT = 5000

Value = TypeVar("Value")


class Memo(dict[Hashable, Value]):
    """Values that a simulation would otherwise find again for every block of paths."""

    def find(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        if (value := self.get(key)) is None:
            if len(self) > _MOST_KEPT:
                self.clear()
            value = self[key] = compute()
        return value


def check_fitted(model: MortalityModel, field: str) -> None:
    if not all(isinstance(each, PeriodIndexModel | BySex) for each in models_in(model)):
        raise InputError(
            f"A mortality as `{field}` must be a model that is fitted over calendar years, such as "
            "`lee-carter-uk` or a fit of your own, or a `by_sex` of two such.",
            field,
        )


class Trend:
    """Of one sex. `field` is where the request gave the model."""

    def __init__(self, model: MortalityModel, sex: Sex | None, field: str) -> None:
        if model.is_by_sex and sex is None:
            raise InputError(
                f"The mortality's `{field}` is by sex. Give `sex` as male or female, or name one sex's "
                "model, such as `lee-carter-uk?sex=male`.",
                "sex",
            )
        own = for_sex(model, sex)
        assert isinstance(own, PeriodIndexModel)
        self.model, self._whole, self._sex = own, model, sex
        self._first, self._last = own.ages[0], own.ages[-1]
        self._central = Memo[Floats]()

    def nearest_fitted(self, ages: Ints) -> tuple[Ints, Floats]:
        """The fitted ages that stand for `ages`, and the share of their log ratio that these take."""
        taper = np.maximum(LAST_AGE_OF_A_LAW - ages, 0) / max(LAST_AGE_OF_A_LAW - self._last, 1)
        return ages.clip(self._first, self._last), np.where(ages > self._last, taper, 1.0)

    def log_reduction(self, ages: Ints, years: Ints) -> Floats:
        """As a scale's."""
        fitted, shares = self.nearest_fitted(ages)
        distinct, columns = np.unique(years, return_inverse=True)
        forces = self.model.central_force(fitted, distinct)[np.arange(len(ages)), columns]
        return np.asarray(shares * np.log(np.maximum(forces, _LOWEST_FORCE)))

    def shock_ratios(self, age: int, year: int, count: int, shocks: Shocks) -> Floats:
        """By age and path, for `count` ages of those who are `age` in `year`."""
        if shocks.first_year is None:  # They start with this cohort, whichever others stand in for it.
            given = shocks
            shocks = given.once(("from", year), lambda: replace(given, first_year=year, _shared={}))
        # A book's cohorts come youngest first, and those of one generation share their later ratios.
        start, ratios = shocks.once(
            (id(self), year - age, age + count), lambda: (age, self._ratios(age, year, count, shocks))
        )
        return ratios[age - start :] if age >= start else self._ratios(age, year, count, shocks)

    def _ratios(self, age: int, year: int, count: int, shocks: Shocks) -> Floats:
        ratios, (fitted, shares) = np.ones((count, shocks.paths)), self.nearest_fitted(age + np.arange(count))
        young, old = (min(max(edge - age, 0), count) for edge in (self._first, self._last + 1))
        if young < old:
            ratios[young:old] = self._along_cohort(age + young, year + young, old - young, shocks)
        for rows in (range(young), range(old, np.count_nonzero(shares))):
            for row in rows:
                ratios[row] = self._at_edge(int(fitted[row]), year + row, shocks)
        logs = log(ratios[old:])
        logs *= shares[old:, np.newaxis]
        ratios[old:] = exp(logs)
        return ratios

    def _at_edge(self, age: int, year: int, shocks: Shocks) -> Floats:
        key = id(self), "edge", age, year
        return shocks.once(key, lambda: self._along_cohort(age, year, 1, shocks))

    def _along_cohort(self, age: int, year: int, count: int, shocks: Shocks) -> Floats:
        cohort = Cohort(age, age, year, self._sex, steps_back=True)
        central = self._central.find(cohort, lambda: _forces(self.model.rates(cohort)))
        # The whole model is asked, as it holds the correlation of the sexes.
        forces = _forces(self._whole.shocked_rates(cohort, shocks)[:count])
        forces /= central[:count, np.newaxis]
        return forces


def _forces(rates: Floats) -> Floats:
    logs = log(1 - rates)
    return np.maximum(np.negative(logs, out=logs), _LOWEST_FORCE, out=logs)
