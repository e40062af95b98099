"""Models whose death rates follow period indexes, which walk at random with a drift.

link(rate(x, t)) = a(x) + Σ bᵢ(x)·kᵢ(t), and k(t + 1) = k(t) + drift + C·z, with z standard normal and
C·Cᵀ the covariance. The best estimate is the central path, z = 0. A drift estimated over n years is itself
normal, with the covariance C·Cᵀ / n. To jump off from the observed last year, each age's rate is scaled by
observed ÷ fitted in that year. An earlier year steps back from the last along the drift.

One year's news is a surprise ε = C·z in every later index. With an uncertain drift it has the covariance
C·Cᵀ·(1 + 1/n), and moves the drift by ε / (n + 1), as a refit would (Richards, Currie and Ritchie 2014).
"""

from abc import abstractmethod
from functools import cached_property, partial
from operator import not_
from typing import TYPE_CHECKING, Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field
from scipy.special import ndtr

from annuitas.common.arrays import Floats, Ints
from annuitas.common.elementary import exp
from annuitas.common.frozen import NOT_A_FLAG, OLDEST_AGE, CalendarYear, Notice, Number, WholeAge
from annuitas.errors import BasisError, InputError
from annuitas.mortality.fittable import FittableModel
from annuitas.mortality.model import LAST_AGE_OF_A_LAW, Cohort, Shocks
from annuitas.mortality.old_ages import (
    FITTED_AGES,
    check_rising,
    dying_at_force,
    kannisto_line,
    kannisto_rates,
    logistic,
)

Parameter = Annotated[Number, Field(ge=-1e6, le=1e6)]
JumpOff = Literal["fitted", "observed"]
Link = Literal["log", "logit"]

BOOTSTRAP = Field(max_length=2000, description="Refits to resampled deaths, for parameter uncertainty.")

# A q of 1 would close the table. These leave two lives in a billion.
_HIGHEST_FORCE, _HIGHEST_PROBABILITY = 20.0, 1 - 2e-9
_HIGHEST_PREDICTOR = 100.0
_YEARS_AT_ONCE = 6


def rate_of(link: Link, predictor: Floats) -> Floats:
    """The inverse of the link: m under `log`, and q under `logit`."""
    if link == "logit":
        return logistic(predictor)
    return exp(np.asarray(np.minimum(predictor, _HIGHEST_PREDICTOR)))


def probability_of(link: Link, rate: Floats) -> Floats:
    """The chance of dying within the year."""
    if link == "log":
        return dying_at_force(np.asarray(np.minimum(rate, _HIGHEST_FORCE)))
    return np.asarray(np.minimum(rate, _HIGHEST_PROBABILITY))


class PeriodArrays(NamedTuple):
    """A model's parameters as arrays. Stacked, each gains a last axis: the replicate or the path."""

    ax: Floats  # by age
    bx: Floats  # by factor and age
    last_kt: Floats  # by factor
    drift: Floats  # by factor
    root: Floats  # C, by factor and shock


class PeriodIndexModel(FittableModel):
    first_age: WholeAge = Field(description="The first age that has rates, in years.")
    last_year: CalendarYear = Field(description="The calendar year of `last_kt`.")
    drift_years: Annotated[int, Field(ge=1, le=1000), NOT_A_FLAG] | None = Field(
        default=None, description="The years over which the drift was estimated, which set its uncertainty."
    )
    last_observed: tuple[Annotated[Number, Field(ge=0)] | None, ...] | None = Field(
        default=None,
        max_length=OLDEST_AGE + 1,
        description="Each age's crude rate in `last_year`: m, or q under a logit link. `null` is missing.",
    )
    jump_off: JumpOff = Field(
        default="fitted", description="Whether rates move on from the fitted ones, or from `last_observed`."
    )
    earlier_kt: tuple[Annotated[tuple[Parameter | None, ...], Field(max_length=400)], ...] = Field(
        default=(),
        exclude_if=not_,
        description="For each index, its fitted values in the years up to the one before `last_year`. A "
        "`null` is bridged by a line.",
    )
    if TYPE_CHECKING:  # Each model declares the field with its own name, as FastAPI can't read `Self`.
        bootstrap: tuple[Self, ...] = ()

    @property
    @abstractmethod
    def arrays(self) -> PeriodArrays: ...

    @property
    @abstractmethod
    def link_name(self) -> Link: ...

    @cached_property
    def ages(self) -> range:
        return range(self.first_age, self.first_age + len(self.arrays.ax))

    @property
    def notices(self) -> tuple[Notice, ...]:
        if self.jump_off == "fitted" or not (count := int((~(self._observed > 0)).sum())):
            return super().notices
        detail = f"{count} ages have no deaths in {self.last_year}, and jump off from their fitted rates."
        return (*super().notices, Notice(code="jump_off_partly_fitted", detail=detail))

    @property
    def trend_factors(self) -> int:
        return len(self.arrays.last_kt)

    @property
    def depends_on_year(self) -> bool:
        return True

    @property
    def projects_from(self) -> int:
        return self.last_year

    def check_parameter_risk(self, *, drift: bool, bootstrap: bool) -> None:
        if drift and self.drift_years is None:
            raise InputError("The drift's uncertainty needs the model's `drift_years`.")
        if bootstrap and not self.bootstrap:
            raise InputError("This model has no bootstrap. Fit it again with `bootstrap` replicates.")

    def rates(self, cohort: Cohort) -> Floats:
        return self._cohort_rates(cohort, self._no_shocks, central=True)[:, 0]

    def shocked_rates(self, cohort: Cohort, shocks: Shocks) -> Floats:
        # A book's cohorts come youngest first, and those of one generation share their later rates.
        generation = (
            id(self),
            shocks.first_year or cohort.year,
            cohort.calendar_year - cohort.age,
            cohort.extended,
        )
        age, rates = shocks.once(
            generation, lambda: (cohort.age, self._cohort_rates(cohort, shocks, central=False))
        )
        return (
            rates[cohort.age - age :]
            if cohort.age >= age
            else self._cohort_rates(cohort, shocks, central=False)
        )

    def central_force(self, ages: Ints, years: Ints) -> Floats:
        """The force −ln(1 − q) by age and calendar year, for any year and any of the model's `ages`.

        Inside the fit it follows the fitted indexes. Before and after it they move along their drift.
        """
        rows, arrays = np.asarray(ages) - self.first_age, self.arrays
        if ((rows < 0) | (rows >= len(self.ages))).any():
            raise InputError(f"The model has rates for the ages {self.ages[0]} to {self.ages[-1]}.", "age")
        predictor = arrays.ax[rows, np.newaxis] + arrays.bx[:, rows].T @ self._central_kt(np.asarray(years))
        return np.asarray(-np.log1p(-self._probabilities(predictor, rows, self._one_path)))

    def _central_kt(self, years: Ints) -> Floats:
        """By index and year."""
        arrays, ahead = self.arrays, years - self.last_year
        earlier = np.array(self.earlier_kt, dtype=float).reshape(len(arrays.last_kt), -1)
        indexes = []
        for fitted, drift in zip(np.column_stack([earlier, arrays.last_kt]), arrays.drift, strict=True):
            known = np.flatnonzero(~np.isnan(fitted))
            times = known + 1 - len(fitted)
            indexes.append(np.interp(ahead, times, fitted[known]) + drift * (ahead - ahead.clip(times[0], 0)))
        return np.array(indexes)

    def period_rates(self, year: int, shocks: Shocks | None = None, *, extended: bool = False) -> Floats:
        """One calendar year's death probabilities, by age and path. With no shocks, the central ones."""
        self._check_year(year)
        ages = np.array(self.ages)
        rates = self._rates_at(ages, np.zeros_like(ages), year, shocks or self._no_shocks)
        if not extended or ages[-1] >= LAST_AGE_OF_A_LAW:
            return rates
        height, slope = kannisto_line(rates)
        if shocks is None:
            check_rising(slope)
        beyond = kannisto_rates(height, slope, np.arange(1, LAST_AGE_OF_A_LAW - ages[-1])[:, np.newaxis])
        return np.concatenate([rates, beyond, np.ones_like(rates[:1])])

    def period_quantiles(self, year: int, normals: Floats, *, drift: bool) -> Floats:
        """The same at the quantiles `normals` of each age's own predictor, which is normal."""
        arrays, ahead = self.arrays, year - self.last_year
        variance = ahead + (ahead**2 / self.drift_years if drift and self.drift_years else 0)
        spread = np.linalg.norm(arrays.bx.T @ arrays.root, axis=1) * np.sqrt(variance)
        centre = arrays.ax + (arrays.last_kt + ahead * arrays.drift) @ arrays.bx
        predictor = centre[:, np.newaxis] + np.outer(spread, normals)
        return self._probabilities(predictor, np.arange(len(centre)), self._one_path)

    @cached_property
    def _no_shocks(self) -> Shocks:
        """Kept, as it holds what the cohorts share."""
        return Shocks(np.zeros((self.trend_factors, 0, 1)))

    def _cohort_rates(self, cohort: Cohort, shocks: Shocks, *, central: bool) -> Floats:
        last_age = self.ages[-1]
        extended = cohort.extended and last_age < LAST_AGE_OF_A_LAW
        cohort.check_age(self.first_age, LAST_AGE_OF_A_LAW if extended else last_age + 1)
        year = cohort.calendar_year
        if not cohort.steps_back:
            self._check_year(year)
        ages = np.arange(cohort.age, last_age + 1)
        rates = self._rates_at(ages, ages - cohort.age, year, shocks)
        if not extended:
            return rates
        ages = np.arange(max(cohort.age, last_age + 1), LAST_AGE_OF_A_LAW)
        if not len(ages):
            return np.concatenate([rates, np.ones((1, shocks.paths))])
        heights, slopes = self._old_age_lines(year + ages - cohort.age, shocks.first_year or year, shocks)
        if central:
            check_rising(slopes[0])
        beyond = kannisto_rates(heights, slopes, ages[:, np.newaxis] - last_age)
        return np.concatenate([rates, beyond, np.ones((1, shocks.paths))])

    def _old_age_lines(self, years: Ints, first_year: int, shocks: Shocks) -> tuple[Floats, Floats]:
        """By calendar year and path: Kannisto's line through the oldest ages."""
        ages = np.array(self.ages[-FITTED_AGES:])

        def lines(part: int) -> Floats:
            ahead = part * _YEARS_AT_ONCE + np.arange(_YEARS_AT_ONCE)
            rates = self._rates_at(np.repeat(ages, len(ahead)), np.tile(ahead, len(ages)), first_year, shocks)
            return np.array(kannisto_line(rates.reshape(len(ages), len(ahead), -1)))

        (first, skipped), last = (
            divmod(years[0] - first_year, _YEARS_AT_ONCE),
            (years[-1] - first_year) // _YEARS_AT_ONCE,
        )
        parts = [
            shocks.once((id(self), first_year, "lines", each), partial(lines, each))
            for each in range(first, last + 1)
        ]
        heights, slopes = np.concatenate(parts, axis=1)[:, skipped : skipped + len(years)]
        return heights, slopes

    def _check_year(self, year: int) -> None:
        if year < self.last_year:
            raise BasisError(f"The model projects from {self.last_year} on, not from {year}.", "year")

    def _rates_at(self, ages: Ints, years_ahead: Ints, year: int, shocks: Shocks) -> Floats:
        drawn, first_year = shocks.yearly.shape[1], shocks.first_year or year
        years_ahead = years_ahead + (year - first_year)
        years = drawn + 1 if years_ahead.max(initial=0) <= drawn else OLDEST_AGE + 3 + _YEARS_AT_ONCE
        arrays, indexes = shocks.once(
            (id(self), first_year, "walk", years), lambda: self._walk(first_year, years, shocks)
        )
        rows = ages - self.first_age
        predictor = indexes[0, years_ahead]
        predictor *= arrays.bx[0, rows]
        predictor += arrays.ax[rows]
        for factor in range(1, len(indexes)):
            predictor += arrays.bx[factor, rows] * indexes[factor, years_ahead]
        return self._probabilities(predictor, rows, arrays)

    def _probabilities(self, predictor: Floats, rows: Ints, arrays: PeriodArrays) -> Floats:
        rates = rate_of(self.link_name, predictor)
        if self.jump_off == "observed":
            fitted = rate_of(
                self.link_name,
                arrays.ax[rows] + (arrays.bx[:, rows] * arrays.last_kt[:, np.newaxis]).sum(axis=0),
            )
            observed = self._observed[rows, np.newaxis]
            rates = rates * np.where(observed > 0, np.minimum(observed, 1e6) / np.maximum(fitted, 1e-100), 1)
        return probability_of(self.link_name, rates)

    @cached_property
    def _observed(self) -> Floats:
        return np.array(self.last_observed, dtype=float)

    @cached_property
    def _one_path(self) -> PeriodArrays:
        return PeriodArrays(*(array[..., np.newaxis] for array in self.arrays))

    def _walk(self, year: int, years: int, shocks: Shocks) -> tuple[PeriodArrays, Floats]:
        """Each path's parameters, and its indexes by factor and by year from `year` on."""
        arrays, calendar = self._arrays_by_path(shocks), year + np.arange(years)[:, np.newaxis]
        noise = self._news(calendar, shocks) if shocks.news else self._noise(calendar, shocks)
        indexes = arrays.root[:, 0, np.newaxis] * noise[0]
        for shock in range(1, self.trend_factors):
            indexes += arrays.root[:, shock, np.newaxis] * noise[shock]
        indexes += arrays.last_kt[:, np.newaxis] + arrays.drift[:, np.newaxis] * (calendar - self.last_year)
        return arrays, indexes

    def _noise(self, calendar: Ints, shocks: Shocks) -> Floats:
        """By shock, year and path: the sum of the z so far. The first covers all years not yet known."""
        known: float = self.last_year
        if shocks.restarted:
            known = max(known, (shocks.now or calendar.min()) - 1)
        elapsed, drawn = np.maximum(calendar - known, 0), shocks.yearly[: self.trend_factors, : len(calendar)]
        noise, years = np.zeros((self.trend_factors, len(calendar), shocks.paths)), drawn.shape[1]
        noise[:, :years] = drawn * np.sqrt(np.diff(elapsed[:years], axis=0, prepend=0))
        np.cumsum(noise, axis=1, out=noise)
        if shocks.drift is not None and self.drift_years:
            drifted = np.minimum(elapsed, elapsed[years - 1]) / np.sqrt(self.drift_years)
            noise += shocks.drift[: self.trend_factors, np.newaxis] * drifted
        return noise

    def _news(self, calendar: Ints, shocks: Shocks) -> Floats:
        effect = np.ones(calendar.shape)
        if shocks.drift is not None and (years := self.drift_years):
            later = np.maximum(calendar - (shocks.now or calendar.min()), 0)
            effect = np.sqrt(1 + 1 / years) * (1 + later / (years + 1))
        return np.asarray(shocks.yearly[: self.trend_factors, :1] * effect)

    def _arrays_by_path(self, shocks: Shocks) -> PeriodArrays:
        if shocks.replicate is None:
            return self._one_path
        count = len(self.bootstrap)
        picks = np.minimum((ndtr(shocks.replicate) * count).astype(int), count - 1)
        return PeriodArrays(*(array[..., picks] for array in self._stacked_replicates))

    @cached_property
    def _stacked_replicates(self) -> PeriodArrays:
        columns = zip(*(replicate.arrays for replicate in self.bootstrap), strict=True)
        return PeriodArrays(*(np.stack(column, axis=-1) for column in columns))

    def _check_layout(self) -> None:
        if self.ages[-1] > OLDEST_AGE:
            raise InputError(f"The ages must end by {OLDEST_AGE}.", "ax")
        if self.last_observed is not None and len(self.last_observed) != len(self.ages):
            raise InputError(f"Give one rate for each of the {len(self.ages)} ages.", "last_observed")
        if self.jump_off == "observed" and self.last_observed is None:
            raise InputError("To jump off from observed rates, the model needs `last_observed`.", "jump_off")
        lengths = [len(index) for index in self.earlier_kt]
        if lengths != lengths[:1] * len(self.arrays.last_kt):
            raise InputError("Give one list for each index, all of one length.", "earlier_kt")
        layout = (self.first_age, self.last_year, self.arrays.bx.shape)
        for index, other in enumerate(self.bootstrap):
            if (other.first_age, other.last_year, other.arrays.bx.shape) != layout or other.bootstrap:
                raise InputError(
                    "A replicate needs the model's ages, last year and terms, and no bootstrap of its own.",
                    "bootstrap",
                    index,
                )
