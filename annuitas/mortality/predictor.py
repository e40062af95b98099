"""A period model's death rates from its parameters: central, as quantiles, and along paths.

Every array of parameters ends in an axis of bootstrap replicates or of paths, which has a length of 1 for the
fit itself. A row is an age, counted from the model's first.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self, TypeVar

import numpy as np

from annuitas.common.arrays import Floats, Ints
from annuitas.mortality.cohort_effect import CohortArrays
from annuitas.mortality.index_paths import Clock, PeriodArrays
from annuitas.mortality.links import Link, probability_of, rate_of
from annuitas.mortality.model import Shocks

Arrays = TypeVar("Arrays", PeriodArrays, CohortArrays)


def stacked(replicates: Sequence[Arrays]) -> Arrays:
    return type(replicates[0])(*(np.stack(column, axis=-1) for column in zip(*replicates, strict=True)))


@dataclass(frozen=True)
class Predictor:
    link: Link
    ages: range
    last_year: int
    drift_years: int | None
    observed: Floats | None  # the last year's rates, to jump off from
    periods: PeriodArrays
    cohorts: CohortArrays | None
    last_cohort: int

    def picked(self, replicates: Ints) -> Self:
        """With one of the replicates for each path."""
        periods = PeriodArrays(*(each[..., replicates] for each in self.periods))
        cohorts = self.cohorts and CohortArrays(*(each[..., replicates] for each in self.cohorts))
        return replace(self, periods=periods, cohorts=cohorts)

    def central_rates(self, rows: Ints, years: Ints, earlier_kt: Floats) -> Floats:
        """q by row and year. `earlier_kt` runs up to the last fitted year, and has NaN in a gap."""
        ahead, periods = years - self.last_year, self.periods
        indexes = periods.central(ahead)[..., 0]
        for factor, fitted in enumerate(np.column_stack([earlier_kt, periods.last_kt])):
            known = np.flatnonzero(~np.isnan(fitted))
            times = known + 1 - len(fitted)
            off_the_line = fitted[known] - periods.central(times)[factor, :, 0]
            indexes[factor] += np.interp(ahead, times, off_the_line)
        predictor = periods.ax[rows] + periods.bx[:, rows, 0].T @ indexes
        if self.cohorts and predictor.size:
            born = self._born(rows[:, np.newaxis], years)
            predictor += self.cohorts.bx[rows] * self.cohorts.values(born.ravel()).reshape(born.shape)
        return self.probabilities(predictor, rows)

    def quantiles(self, year: int, normals: Floats, *, drift: bool) -> Floats:
        """q by row, at the quantiles `normals` of each row's own predictor."""
        rows, bx = np.arange(len(self.ages)), self.periods.bx[..., 0]
        covariance = self.periods.covariance(year - self.last_year, self.drift_years if drift else None)
        variance = np.einsum("ia,ijp,ja->ap", bx, covariance, bx)
        if self.cohorts:
            variance += self.cohorts.bx**2 * self.cohorts.variances(self._born(rows, year), drift=drift)
        return self.probabilities(self._centre(year) + np.sqrt(np.maximum(variance, 0)) * normals, rows)

    def walk(self, year: int, years: int, shocks: Shocks) -> "Walk":
        """The indexes on each path, for so many `years` from `year` on."""
        ahead, clock = year - self.last_year + np.arange(years), Clock.of(shocks, year, self.last_year)
        indexes = self.periods.noise(ahead, shocks, clock, self.drift_years)
        indexes += self.periods.central(ahead)
        if not self.cohorts:
            return Walk(self, indexes, None)
        alive = year - self.ages[0] - self.last_cohort
        born = np.arange(alive - len(self.ages) + 1, alive + years)
        normals = self.cohorts.normals(max(born[-1], 0), alive, shocks, len(indexes), clock)
        return Walk(self, indexes, self.cohorts.values(born, normals))

    def probabilities(self, predictor: Floats, rows: Ints) -> Floats:
        rates = rate_of(self.link, predictor)
        return probability_of(self.link, rates if self._jump is None else rates * self._jump[rows])

    @cached_property
    def _jump(self) -> Floats | None:
        """Observed ÷ fitted in the last year."""
        if self.observed is None:
            return None
        observed, fitted = self.observed[:, np.newaxis], rate_of(self.link, self._centre(self.last_year))
        return np.where(observed > 0, np.minimum(observed, 1e6) / np.maximum(fitted, 1e-100), 1)

    def _centre(self, year: int) -> Floats:
        """One year's central predictor, by row and path."""
        periods = self.periods
        centre = periods.ax + (periods.bx * periods.central(np.array([year - self.last_year]))).sum(axis=0)
        if self.cohorts:
            centre += self.cohorts.bx * self.cohorts.values(self._born(np.arange(len(self.ages)), year))
        return np.asarray(centre)

    def _born(self, rows: Ints, years: Ints | int) -> Ints:
        """Counted from the last estimated cohort."""
        return years - rows - self.ages[0] - self.last_cohort


class Walk(NamedTuple):
    predictor: Predictor
    indexes: Floats  # by factor, year and path
    cohorts: Floats | None  # by year of birth and path, from that of the first year's last age

    def rates(self, rows: Ints, years: Ints) -> Floats:
        """q by cell and path, for cells whose `years` count from the walk's first."""
        periods, effect = self.predictor.periods, self.predictor.cohorts
        predictor = self.indexes[0, years]
        predictor *= periods.bx[0, rows]
        predictor += periods.ax[rows]
        for factor in range(1, len(self.indexes)):
            predictor += periods.bx[factor, rows] * self.indexes[factor, years]
        if effect and self.cohorts is not None:
            predictor += effect.bx[rows] * self.cohorts[years - rows + len(effect.bx) - 1]
        return self.predictor.probabilities(predictor, rows)
