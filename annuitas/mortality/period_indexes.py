"""Models whose death rates follow period indexes, and perhaps an index by year of birth.

link(rate(x, t)) = a(x) + Σ bᵢ(x)·kᵢ(t) + b₀(x)·g(t − x). `index_paths` moves k on, and `cohort_effect` g. To
jump off from the observed last year, each age's rate is scaled by observed ÷ fitted in that year.
"""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property, partial
from operator import not_
from typing import TYPE_CHECKING, Annotated, Literal, Self

import numpy as np
from pydantic import Field
from scipy.special import ndtr

from annuitas.common.arrays import Floats, Ints
from annuitas.common.frozen import NOT_A_FLAG, OLDEST_AGE, CalendarYear, Notice, Number, WholeAge
from annuitas.errors import BasisError, InputError
from annuitas.mortality.cohort_effect import CohortEffect
from annuitas.mortality.fittable import FittableModel
from annuitas.mortality.index_paths import Parameter, PeriodArrays
from annuitas.mortality.links import Link
from annuitas.mortality.model import LAST_AGE_OF_A_LAW, Cohort, Shocks
from annuitas.mortality.old_ages import FITTED_AGES, kannisto_line, kannisto_rates
from annuitas.mortality.predictor import Predictor, Walk, stacked

JumpOff = Literal["fitted", "observed"]

BOOTSTRAP = Field(max_length=2000, description="Refits to resampled deaths, for parameter uncertainty.")

_YEARS_AT_ONCE = 6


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

    @property
    def cohort_term(self) -> CohortEffect | None:
        return None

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
        return len(self.arrays.last_kt) + (self.cohort_term is not None)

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
        rows = np.asarray(ages) - self.first_age
        if ((rows < 0) | (rows >= len(self.ages))).any():
            raise InputError(f"The model has rates for the ages {self.ages[0]} to {self.ages[-1]}.", "age")
        earlier = np.array(self.earlier_kt, dtype=float).reshape(len(self.arrays.last_kt), -1)
        return np.asarray(-np.log1p(-self._predictor.central_rates(rows, np.asarray(years), earlier)))

    def period_rates(self, year: int, shocks: Shocks | None = None, *, extended: bool = False) -> Floats:
        """One calendar year's death probabilities, by age and path. With no shocks, the central ones."""
        self._check_year(year)
        ages = np.array(self.ages)
        rates = self._rates_at(ages, np.zeros_like(ages), year, shocks or self._no_shocks)
        if not extended or ages[-1] >= LAST_AGE_OF_A_LAW:
            return rates
        height, slope = kannisto_line(rates)
        if shocks is None:
            self._check_rising(slope, np.array([year]))
        beyond = kannisto_rates(height, slope, np.arange(1, LAST_AGE_OF_A_LAW - ages[-1])[:, np.newaxis])
        return np.concatenate([rates, beyond, np.ones_like(rates[:1])])

    def period_quantiles(self, year: int, normals: Floats, *, drift: bool) -> Floats:
        """The same at the quantiles `normals` of each age's own predictor, which is normal."""
        return self._predictor.quantiles(year, normals, drift=drift)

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
            self._check_rising(slopes[0], year + ages - cohort.age)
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

    def _check_rising(self, slopes: Floats, years: Ints) -> None:
        if (falls := slopes <= 0).any():
            first, last = self.ages[-FITTED_AGES:][0], self.ages[-1]
            advice = (
                "Fit it to `ages` that end by 95, where there are more deaths"
                if last > 95
                else "Fit other `ages` or another model"
            )
            raise BasisError(
                f"In {years[falls.argmax()]} the model's rates don't rise with age from {first} to {last}, "
                f"so they can't be extended. {advice}, or give a `max_age` in place of `old_ages`.",
                "old_ages",
            )

    def _check_year(self, year: int) -> None:
        if year < self.last_year:
            raise BasisError(f"The model projects from {self.last_year} on, not from {year}.", "year")

    def _rates_at(self, ages: Ints, years_ahead: Ints, year: int, shocks: Shocks) -> Floats:
        drawn, first_year = shocks.yearly.shape[1], shocks.first_year or year
        years_ahead = years_ahead + (year - first_year)
        furthest = years_ahead.max(initial=0)
        years = 1 if not furthest else drawn + 1 if furthest <= drawn else OLDEST_AGE + 3 + _YEARS_AT_ONCE
        walk = shocks.once(
            (id(self), first_year, "walk", years), lambda: self._walk(first_year, years, shocks)
        )
        return walk.rates(ages - self.first_age, years_ahead)

    def _walk(self, year: int, years: int, shocks: Shocks) -> Walk:
        if shocks.replicate is None:
            return self._predictor.walk(year, years, shocks)
        count = len(self.bootstrap)
        picks = np.minimum((ndtr(shocks.replicate) * count).astype(int), count - 1)
        return self._replicates.picked(picks).walk(year, years, shocks)

    @cached_property
    def _observed(self) -> Floats:
        return np.array(self.last_observed, dtype=float)

    @cached_property
    def _predictor(self) -> Predictor:
        return self._stacked([self])

    @cached_property
    def _replicates(self) -> Predictor:
        return self._stacked(self.bootstrap)

    def _stacked(self, models: Sequence[Self]) -> Predictor:
        effects = [model.cohort_term.arrays for model in models if model.cohort_term]
        return Predictor(
            self.link_name,
            self.ages,
            self.last_year,
            self.drift_years,
            self._observed if self.jump_off == "observed" else None,
            stacked([model.arrays for model in models]),
            stacked(effects) if effects else None,
            self.cohort_term.cohorts[-1] if self.cohort_term else 0,
        )

    @property
    def _layout(self) -> tuple[object, ...]:
        cohorts = self.cohort_term and self.cohort_term.cohorts
        return self.first_age, self.last_year, self.arrays.bx.shape, self.arrays.ar1.shape, cohorts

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
        for index, other in enumerate(self.bootstrap):
            if other._layout != self._layout or other.bootstrap:
                raise InputError(
                    "A replicate needs the model's ages, last year and terms, and no bootstrap of its own.",
                    "bootstrap",
                    index,
                )
