"""A scale whose rates move from those of one year to a long-term rate.

J is the rate in `from_year`, L the long-term rate, P and C the two periods, and w(u) = 1 − 3u² + 2u³ up to
u = 1, and 0 after. At the age x, h years on, the rate is the mean of

    L(x) + (J(x) − L(x))·w(h/P)    and    M + (J(x − h) − M)·w(h/C), with M = L(x + max(C − h, 0)).

The first follows the age and the second the generation. This is the method of the Society of Actuaries'
scales MP.
"""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Discriminator, Field, Tag, model_validator

from annuitas.common.arrays import Floats, Ints
from annuitas.common.frozen import (
    NOT_A_FLAG,
    OLDEST_AGE,
    CalendarYear,
    Frozen,
    Notice,
    Sex,
    Years,
    or_reference,
)
from annuitas.errors import InputError
from annuitas.mortality.model import MortalityModel, Named
from annuitas.mortality.nesting import InnerModel, models_in
from annuitas.mortality.period_indexes import PeriodIndexModel
from annuitas.mortality.scale import ImprovementRate, ImprovementScale
from annuitas.mortality.trend import Trend, check_fitted
from annuitas.unusual import HIGHEST_IMPROVEMENT, if_beyond, unusual

# A single long-term rate holds up to the first age, and falls to 0 at the second.
_TAPER_AGES = (85, 110)
_TYPICAL_AGE = 75
_NOTICEABLE_GAP = 0.005

Period = Annotated[int, Field(ge=1, le=100), NOT_A_FLAG]
Points = Annotated[tuple[tuple[Years, ImprovementRate], ...], Field(min_length=1, max_length=OLDEST_AGE + 1)]
LongTermRate = Annotated[
    Annotated[ImprovementRate, Tag("one")] | Annotated[Points, Tag("many")],
    Discriminator(lambda value: "many" if isinstance(value, list | tuple) else "one"),
]


def kind_of_improvement(value: Any) -> str:
    if not isinstance(value, dict | Frozen):
        return "rate"
    kind = value.get("type") if isinstance(value, dict) else getattr(value, "type", None)
    return "scale" if kind is None else "converging" if kind == "converging" else "model"


InitialRates = (
    Annotated[ImprovementRate, Tag("rate")]
    | Annotated[ImprovementScale, Tag("scale")]
    | Annotated[InnerModel, Tag("model")]
)
_Initial = Annotated[
    InitialRates,
    Discriminator(
        kind_of_improvement,
        custom_error_type="initial",
        custom_error_message="Give a rate, a scale by age and year, or a fitted model",
    ),
]


class ConvergingScale(Named):
    """Improvement that starts at recent rates, and tends to a long-term rate."""

    type: Literal["converging"] = Field(default="converging", description="Names this kind of scale.")
    initial: Annotated[_Initial, or_reference("scale", _Initial)] = Field(
        description="The rates up to `from_year`: one rate, a scale such as `soa:3610`, or a fitted model."
    )
    from_year: CalendarYear = Field(description="The last calendar year that has `initial`'s rates.")
    long_term_rate: LongTermRate = Field(
        description="One yearly rate, which holds to age 85 and falls to 0 at 110. Or points of age and "
        "rate, with a line between them and level outside."
    )
    period_years: Period = Field(default=10, description="The years in which each age's rate converges.")
    cohort_years: Period = Field(default=20, description="The years in which each generation's does.")

    @model_validator(mode="after")
    def _is_a_scale(self) -> Self:
        if isinstance(self.initial, MortalityModel):
            check_fitted(self.initial, "initial")
        for index, ((before, _), (age, _)) in enumerate(pairwise(self.points), start=1):
            if age <= before:
                raise InputError(
                    "Each point needs a higher age than the one before.", "long_term_rate", index
                )
        return self

    @property
    def points(self) -> tuple[tuple[float, float], ...]:
        rate = self.long_term_rate
        return rate if isinstance(rate, tuple) else tuple(zip(_TAPER_AGES, (rate, 0.0), strict=True))

    @property
    def notices(self) -> tuple[Notice, ...]:
        farthest = max((rate for _, rate in self.points), key=abs)
        notices = if_beyond(HIGHEST_IMPROVEMENT, farthest, "`long_term_rate`") + slips_in(
            self.initial, "initial"
        )
        for model in models_in(self):
            if isinstance(model, PeriodIndexModel) and (slip := self._starts_from_noise(model)):
                return (*notices, slip)
        return notices

    def _starts_from_noise(self, model: PeriodIndexModel) -> Notice | None:
        """A fitted index keeps each year's ups and downs, which a published scale has smoothed away."""
        trend, age = Trend(model, None, "initial"), min(max(_TYPICAL_AGE, model.ages[0]), model.ages[-1])
        start, usual = (
            _rates_in(trend, year)[age] for year in (self.from_year, max(self.from_year, model.last_year + 1))
        )
        if abs(start - usual) <= _NOTICEABLE_GAP:
            return None
        return unusual(
            f"`from_year` is inside the fit, so the scale starts from the change in {self.from_year} alone: "
            f"{start:.1%} at age {age}, where the trend is {usual:.1%}. To start from the trend, give "
            f"{model.last_year + 1} or later."
        )


class Converged:
    """A converging scale's rates for one sex."""

    def __init__(self, scale: ConvergingScale, sex: Sex | None) -> None:
        self._initial, self._from_year = fixed_rates(scale.initial, sex, "initial"), scale.from_year
        start, points = _rates_in(self._initial, scale.from_year), np.array(scale.points).T
        ages = np.arange(OLDEST_AGE + 1)[:, np.newaxis]
        ahead = np.arange(1, max(scale.period_years, scale.cohort_years) + 1)

        def towards(ends: Floats, starts: Floats, years: int) -> Floats:
            done = np.minimum(ahead / years, 1)
            return np.asarray(ends + (starts - ends) * (1 - 3 * done**2 + 2 * done**3))

        by_age = towards(np.interp(ages, *points), start[ages], scale.period_years)
        ages_at_the_end = ages + np.maximum(scale.cohort_years - ahead, 0)
        by_generation = towards(
            np.interp(ages_at_the_end, *points), start[np.maximum(ages - ahead, 0)], scale.cohort_years
        )
        # Its first column, of zeros, stands for `from_year`.
        rates = np.pad((by_age + by_generation) / 2, ((0, 0), (1, 0)))
        self._later = ImprovementScale(first_age=0, first_year=scale.from_year, rates=rates.tolist())

    def log_reduction(self, ages: Ints, years: Ints) -> Floats:
        """As a scale's."""
        until = self._initial.log_reduction(ages, np.minimum(years, self._from_year))
        return until + self._later.log_reduction(ages, years)


def fixed_rates(
    given: float | ImprovementScale | MortalityModel, sex: Sex | None, field: str
) -> ImprovementScale | Trend:
    if isinstance(given, MortalityModel):
        return Trend(given, sex, field)
    return given if isinstance(given, ImprovementScale) else ImprovementScale(first_age=0, rates=((given,),))


def slips_in(
    given: float | ImprovementScale | ConvergingScale | MortalityModel, field: str
) -> tuple[Notice, ...]:
    if isinstance(given, ImprovementScale):
        return ()
    if isinstance(given, ConvergingScale | MortalityModel):
        return given.notices
    return if_beyond(HIGHEST_IMPROVEMENT, given, f"The yearly `{field}`")


def _rates_in(scale: ImprovementScale | Trend, year: int) -> Floats:
    """The improvement into `year`, by age from 0."""
    ages = np.arange(OLDEST_AGE + 1)
    before, after = (scale.log_reduction(ages, np.full_like(ages, each)) for each in (year - 1, year))
    return np.asarray(np.clip(-np.expm1(after - before), -0.5, 0.5))
