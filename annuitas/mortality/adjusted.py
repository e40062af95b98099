"""A share of another mortality, and a shift of its ages.

q(x, y) = min(1, multiplier · q′(x + shift, y)): a life is taken as `age_shift` years older in the same
calendar year, and so as born that much earlier. A rate of 1 stays 1. Where the basis's multipliers scale the
force, 1 − q = (1 − q′) to the power of the multiplier.
"""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from annuitas.common.arrays import Floats
from annuitas.common.frozen import NOT_A_FLAG, OLDEST_AGE, Factor, Notice
from annuitas.errors import InputError
from annuitas.mortality.by_sex import for_sex
from annuitas.mortality.derived import Derived
from annuitas.mortality.model import Cohort, FrailtyMoments, MortalityModel, Shocks
from annuitas.mortality.nesting import InnerMortality, check_depth
from annuitas.unusual import if_unusual_multiplier


class Adjusted(Derived):
    """Another mortality with its rates scaled or its ages shifted. Its dynamics and its classes stay."""

    type: Literal["adjusted"] = Field(default="adjusted", description="Names this model.")
    mortality: InnerMortality = Field(description="Any model, or a reference such as `soa:2386`.")
    multiplier: Factor = Field(default=1.0, description="Scales every death rate: 0.95 for 95% of the table.")
    age_shift: Annotated[int, Field(ge=-50, le=50), NOT_A_FLAG] = Field(
        default=0, description="The age x takes the rate of the age x + `age_shift`, in whole years."
    )

    @model_validator(mode="after")
    def _is_not_too_deep(self) -> Self:
        check_depth(self)
        return self

    @property
    def inner(self) -> MortalityModel:
        return self.mortality

    @property
    def notices(self) -> tuple[Notice, ...]:
        return super().notices + if_unusual_multiplier(self.multiplier, "The mortality's `multiplier`")

    def shifted(self, cohort: Cohort) -> Cohort:
        """The cohort as the inner model sees it."""
        shift, born = self.age_shift, cohort.birth_year
        return cohort._replace(
            age=cohort.age + shift, issue_age=cohort.issue_age + shift, birth_year=born and born - shift
        )

    def rates(self, cohort: Cohort) -> Floats:
        try:
            return self._scaled(self.mortality.rates(self.shifted(cohort)), cohort)
        except InputError as error:
            if not self.age_shift or error.path not in (("age",), ("duration_years",)):
                raise
            cause = f"`age_shift` takes the age {cohort.age} as {cohort.age + self.age_shift}."
            raise InputError(f"{cause} {error.detail}", *error.path) from None

    def shocked_rates(self, cohort: Cohort, shocks: Shocks) -> Floats:
        return self._scaled(self.mortality.shocked_rates(self.shifted(cohort), shocks), cohort)

    def _scaled(self, rates: Floats, cohort: Cohort) -> Floats:
        rates = rates[: OLDEST_AGE + 1 - cohort.age]
        if self.multiplier == 1:
            return rates
        if cohort.scales_force:
            with np.errstate(divide="ignore"):
                return np.asarray(-np.expm1(self.multiplier * np.log1p(-rates)))
        scaled = self.multiplier * rates
        scaled[(rates if self.multiplier < 1 else scaled) >= 1] = 1
        return scaled

    def exact_survival(self, cohort: Cohort, years: Floats) -> Floats | None:
        # A share of each year's rate follows no law within the year.
        if self.multiplier != 1 and not cohort.scales_force:
            return None
        survival = self.mortality.exact_survival(self.shifted(cohort), years)
        return None if survival is None else survival**self.multiplier

    def class_share(self, cohort: Cohort) -> float | None:
        return self.mortality.class_share(self.shifted(cohort))

    def frailty_moments(self, cohort: Cohort, years: float = 0.0) -> FrailtyMoments | None:
        return self.mortality.frailty_moments(self.shifted(cohort), years)

    def state_shares(self, cohort: Cohort, years: float = 0.0) -> dict[int, float] | None:
        return self.mortality.state_shares(self.shifted(cohort), years)


def underlying(model: MortalityModel, cohort: Cohort) -> tuple[MortalityModel, Cohort]:
    """The table or the law that the cohort's rates rest on, and the cohort as that sees it."""
    model = for_sex(model, cohort.sex)
    if not isinstance(model, Derived):
        return model, cohort
    return underlying(model.inner, model.shifted(cohort) if isinstance(model, Adjusted) else cohort)
