"""The distribution of the remaining lifetime T of one kind of life.

With its survival function S, E[T] = ∫ S(t) dt and E[T²] = 2 ∫ t·S(t) dt. Both are summed by Gauss-Legendre
between birthdays, where S is smooth. S is a law's own where the model has one and a multiplier keeps it
exact. Otherwise it follows from the yearly rates, as in a quote. Either way it ends with the last age.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.optimize import minimize_scalar

from annuitas.basis import Basis
from annuitas.common.arrays import Floats
from annuitas.mortality.model import Cohort

WithinYear = Literal["exact", "uniform", "constant_force"]

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
# Further knots in the first year, for lives of whom most die within it.
_EARLY_KNOTS = 4.0 ** np.arange(-20, 0)
_SMALLEST_CHANCE = 1e-200
_BISECTIONS = 40


class Survival:
    """The survival of a cohort's lives that are `offset` years past their birthday."""

    def __init__(self, basis: Basis, cohort: Cohort, offset: float = 0.0, multiplier: float = 1.0) -> None:
        self.basis, self.cohort, self.offset, self.multiplier = basis, cohort, offset, multiplier
        rates = basis.death_rates(cohort)[:-1]
        if offset and basis.blends_issue_ages:  # These lives are selected now, between two birthdays.
            rates = rates + offset * (basis.death_rates(basis.selected_later(cohort))[:-1] - rates)
        scales_force = basis.multipliers_scale == "force"
        scaled = -np.expm1(multiplier * np.log1p(-rates)) if scales_force else multiplier * rates
        self._rates = np.append(np.minimum(scaled, 1), 1.0)
        self.last_year = len(rates)
        self.within_year: WithinYear = basis.within_year

        reached = basis.mortality.exact_survival(cohort, np.array([offset]))
        self._reached = 0.0 if reached is None else float(reached[0])
        if (scales_force or multiplier == 1) and self._reached > _SMALLEST_CHANCE:
            # The basis stops at a rate that has rounded to 1, but the law goes on.
            last_year = max(self.last_year, len(basis.mortality.rates(cohort)) - 1)
            self.last_year = (
                last_year if basis.max_age is None else min(last_year, basis.max_age - cohort.age)
            )
            if self.last_year:
                self.within_year = "exact"

    def __call__(self, times: Floats) -> Floats:
        """The chance of living `times` more years."""
        since_birthday = self.offset + times
        if self.within_year == "exact":
            law = self.basis.mortality.exact_survival(self.cohort, np.minimum(since_birthday, self.last_year))
            assert law is not None
            closing = self._through_year(np.ones(1), 0.0, np.clip(since_birthday - self.last_year, 0, 1))
            return np.asarray(np.minimum(law / self._reached, 1) ** self.multiplier * closing)
        years = np.minimum(since_birthday, self.last_year).astype(np.int64)
        starts, ends = np.where(years, 0.0, self.offset), np.minimum(since_birthday - years, 1)
        return self._at_birthdays[years] * self._through_year(self._rates[years], starts, ends)

    @property
    def reached(self) -> float:
        """The chance of having lived from the last birthday until now, with no multiplier."""
        rate = self.basis.death_rates(self.cohort)[:1]
        return self._reached or float(self._through_year(rate, 0.0, self.offset)[0])

    @cached_property
    def _at_birthdays(self) -> Floats:
        first = self._through_year(self._rates[:1], self.offset, 1.0)
        return np.cumprod(np.concatenate([[1.0], first, 1 - self._rates[1:]]))

    def _through_year(self, rates: Floats, start: Floats | float, end: Floats | float) -> Floats:
        if self.basis.within_year == "constant_force":
            return np.asarray((1 - rates) ** (end - start))
        return np.asarray((1 - end * rates) / (1 - start * rates))


class Lifetime:
    """The remaining lifetime under one survival, or a weighted blend of several at the same age."""

    def __init__(self, parts: Sequence[Survival], weights: Sequence[float] = (1.0,)) -> None:
        self.parts, self.weights = parts, weights
        self.exact = all(part.within_year == "exact" for part in parts)
        years = max(part.last_year for part in parts) + 1
        self.birthdays = np.append(0.0, np.arange(1, years + 1) - parts[0].offset)

    def survival(self, times: Floats) -> Floats:
        return np.asarray(np.average([part(times) for part in self.parts], axis=0, weights=self.weights))

    @cached_property
    def _knots(self) -> Floats:
        first = self.birthdays[1:2]
        early = first * _EARLY_KNOTS if self.survival(first)[0] < 0.5 else []
        return np.concatenate([[0.0], early, self.birthdays[1:]])

    @cached_property
    def _years_lived(self) -> tuple[Floats, Floats]:
        """The quadrature's times, and the years lived about each."""
        halves = np.diff(self._knots)[:, np.newaxis] / 2
        times = (self._knots[:-1, np.newaxis] + halves * (_NODES + 1)).ravel()
        return times, (halves * _WEIGHTS).ravel() * self.survival(times)

    @cached_property
    def mean(self) -> float:
        return float(self._years_lived[1].sum())

    @property
    def standard_deviation(self) -> float:
        times, lived = self._years_lived
        return math.sqrt(max(2 * float(times @ lived) - self.mean**2, 0.0))

    def quantiles(self, levels: Floats) -> Floats:
        """The times by which the parts `levels` of these lives have died."""
        alive = np.minimum.accumulate(self.survival(self._knots))
        after = np.clip(np.searchsorted(-alive, levels - 1), 1, len(alive) - 1)
        early, late = self._knots[after - 1], self._knots[after]
        # Bisection, as survival may be flat or may jump.
        for _ in range(_BISECTIONS):
            middle = (early + late) / 2
            passed = self.survival(middle) <= 1 - levels
            early, late = np.where(passed, early, middle), np.where(passed, middle, late)
        return np.asarray(early)

    @property
    def mode(self) -> float:
        """Where deaths are densest. Yearly rates only tell the year of age, whose start stands for it."""
        knots = self._knots if self.exact else self.birthdays
        densest = int(np.argmax(-np.diff(self.survival(knots)) / np.diff(knots)))
        if not self.exact or densest == len(knots) - 2:
            return float(knots[densest])
        step = 1e-4 * self.standard_deviation
        start, end = knots[max(densest - 1, 0)], knots[min(densest + 2, len(knots) - 2)]

        def fall(time: float) -> float:
            return float(np.diff(self.survival(np.array([time, time + step])))[0])

        if end - start <= step:
            return float(start)
        best = minimize_scalar(
            fall, bounds=(start, end - step), method="bounded", options={"xatol": step / 100}
        )
        return float(start if fall(start) <= best.fun else best.x + step / 2)
