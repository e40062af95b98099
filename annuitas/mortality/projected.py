"""A table improved year by year from its base year, and the risk in that trend.

Under a scale, q(x, y) = q(x) · Π (1 − i(x, u)) over the years u from base + 1 to y, and divided likewise for
a year before the base. `trend.py` has what a fitted model gives, as the improvement or beside a scale. A rate
of 1 stays 1.
"""

from functools import cached_property, partial
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Discriminator, Field, Tag, model_validator

from annuitas.common.arrays import Floats
from annuitas.common.frozen import CalendarYear, Notice, Sex, or_reference
from annuitas.errors import InputError
from annuitas.mortality.converging import (
    Converged,
    ConvergingScale,
    InitialRates,
    fixed_rates,
    kind_of_improvement,
    slips_in,
)
from annuitas.mortality.derived import Derived
from annuitas.mortality.model import Cohort, FrailtyMoments, MortalityModel, Shocks
from annuitas.mortality.nesting import InnerMortality, check_depth, models_in
from annuitas.mortality.scale import ImprovementScale as ImprovementScale
from annuitas.mortality.trend import Memo, Trend, check_fitted

_Improvement = Annotated[
    InitialRates | Annotated[ConvergingScale, Tag("converging")], Discriminator(kind_of_improvement)
]


class Projected(Derived):
    """A base table whose rates fall with the calendar year, by a fixed scale or at random."""

    type: Literal["projected"] = Field(default="projected", description="Names this model.")
    table: InnerMortality = Field(
        description="The rates in `base_year`: any mortality with no random trend of its own."
    )
    improvement: Annotated[_Improvement, or_reference("scale", _Improvement)] = Field(
        description="One yearly rate for all ages, a scale such as `soa:2583`, a `converging` scale, or a "
        "fitted model such as `lee-carter-uk`, which is random. For a generational table, 0."
    )
    base_year: CalendarYear = Field(description="The calendar year in which the table holds as it is.")
    trend: InnerMortality | None = Field(
        default=None,
        exclude_if=lambda model: model is None,
        description="A fitted model whose shocks make a fixed scale random. It moves no best estimate.",
    )

    @model_validator(mode="after")
    def _improves_once(self) -> Self:
        check_depth(self)
        if self.table.trend_factors:
            raise InputError("This mortality has a random trend of its own. Use it as it is.", "table")
        if self.table.depends_on_year and self.improvement:
            raise InputError(
                "This table already changes with the calendar year, so an `improvement` would count twice. "
                "For trend risk, give it a `trend`, and an `improvement` of 0.",
                "table",
            )
        if isinstance(self.improvement, MortalityModel) and self.trend:
            raise InputError("A fitted model as `improvement` is random already. Leave `trend` out.", "trend")
        if self._dynamics:
            check_fitted(self._dynamics, self._dynamics_field)
        return self

    @property
    def inner(self) -> MortalityModel:
        return self.table

    @property
    def _dynamics(self) -> MortalityModel | None:
        return self.improvement if isinstance(self.improvement, MortalityModel) else self.trend

    @property
    def _dynamics_field(self) -> str:
        return "trend" if self.trend else "improvement"

    @cached_property
    def trend_factors(self) -> int:
        return self._dynamics.trend_factors if self._dynamics else 0

    @cached_property
    def shocks_follow_time(self) -> bool:
        return False

    @cached_property
    def depends_on_year(self) -> bool:
        return True

    @property
    def projects_from(self) -> int:
        return self._dynamics.projects_from if self._dynamics else 0

    @cached_property
    def _parts(self) -> tuple[MortalityModel, ...]:
        return tuple(models_in(self))[1:]

    @cached_property
    def is_by_sex(self) -> bool:
        return any(part.is_by_sex for part in self._parts)

    @cached_property
    def unisex_blend(self) -> tuple[tuple[Sex, float], ...]:
        return next((part.unisex_blend for part in self._parts if part.unisex_blend), ())

    @property
    def notices(self) -> tuple[Notice, ...]:
        of_trend = self.trend.notices if self.trend else ()
        notices = self.table.notices + slips_in(self.improvement, "improvement") + of_trend
        return tuple(dict.fromkeys(notices))

    def check_parameter_risk(self, *, drift: bool, bootstrap: bool) -> None:
        if not self._dynamics and (drift or bootstrap):
            raise InputError(
                "Parameter uncertainty needs a fitted model as the `trend` or the `improvement`."
            )
        if self._dynamics:
            self._dynamics.check_parameter_risk(drift=drift, bootstrap=bootstrap)

    def rates(self, cohort: Cohort) -> Floats:
        base = self.table.rates(cohort)
        return np.where(base == 1, 1.0, np.minimum(base * self._reductions(cohort, len(base)), 1))

    def shocked_rates(self, cohort: Cohort, shocks: Shocks) -> Floats:
        base = self.table.shocked_rates(cohort, shocks)
        rates = base * self._reductions(cohort, len(base))[:, np.newaxis]
        if trend := self.trend_of(cohort.sex):
            rates = rates * trend.shock_ratios(cohort.age, cohort.calendar_year, len(base), shocks)
        rates[(base == 1).all(axis=1)] = 1
        return np.minimum(rates, 1, out=rates)

    def class_share(self, cohort: Cohort) -> float | None:
        return self.table.class_share(cohort)

    def frailty_moments(self, cohort: Cohort, years: float = 0.0) -> FrailtyMoments | None:
        return self.table.frailty_moments(cohort, years)

    def state_shares(self, cohort: Cohort, years: float = 0.0) -> dict[int, float] | None:
        return self.table.state_shares(cohort, years)

    def trend_of(self, sex: Sex | None) -> Trend | None:
        """What makes that sex's rates random."""
        if self._dynamics is None:
            return None
        return self._trends.find(sex, partial(Trend, self._dynamics, sex, self._dynamics_field))

    def _reductions(self, cohort: Cohort, count: int) -> Floats:
        """By age: the cohort's rate ÷ the table's."""

        def compute() -> Floats:
            self.trend_of(cohort.sex)  # refuses a missing sex now, and not in the middle of a simulation
            scale = self._scales.find(cohort.sex, partial(self._scale, cohort.sex))
            ages, years = cohort.age + np.arange(count), cohort.calendar_year + np.arange(count)
            logs = scale.log_reduction(ages, years)
            logs -= scale.log_reduction(ages, np.full_like(ages, self.base_year))
            return np.asarray(np.exp(np.minimum(logs, 600)))

        return self._known_reductions.find((cohort.age, cohort.year, cohort.sex, count), compute)

    def _scale(self, sex: Sex | None) -> ImprovementScale | Trend | Converged:
        if isinstance(self.improvement, ConvergingScale):
            return Converged(self.improvement, sex)
        return fixed_rates(self.improvement, sex, "improvement")

    @cached_property
    def _scales(self) -> Memo[ImprovementScale | Trend | Converged]:
        return Memo()

    @cached_property
    def _trends(self) -> Memo[Trend]:
        return Memo()

    @cached_property
    def _known_reductions(self) -> Memo[Floats]:
        return Memo()
