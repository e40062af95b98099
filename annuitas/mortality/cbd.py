"""The Cairns-Blake-Dowd model, and its fit's estimates, in a shorter layout than a `PeriodModel`'s."""

from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from annuitas.common.arrays import Floats
from annuitas.common.frozen import Frozen, WholeAge, Years
from annuitas.errors import InputError
from annuitas.mortality.index_paths import Parameter, PeriodArrays
from annuitas.mortality.links import Link
from annuitas.mortality.period import ByYear, PeriodParameters, checked_root
from annuitas.mortality.period_indexes import BOOTSTRAP, PeriodIndexModel

Pair = tuple[Parameter, Parameter]


def level_and_slope(ages: Floats, mean_age: float) -> Floats:
    return np.array([np.ones_like(ages), ages - mean_age], dtype=float)


class CairnsBlakeDowd(PeriodIndexModel):
    """Death rates whose logit is a line in age, with a level and a slope that walk at random."""

    type: Literal["cbd"] = Field(default="cbd", description="Names this model.")
    last_age: WholeAge = Field(description="The last age that has rates, in years.")
    mean_age: Years = Field(description="The age about which the line turns, in years.")
    last_kt: Pair = Field(description="The level and the slope in `last_year`.")
    drift: Pair = Field(description="Their mean changes, a year.")
    covariance: tuple[Pair, Pair] = Field(description="The covariance matrix of a year's changes.")
    bootstrap: Annotated[tuple["CairnsBlakeDowd", ...], BOOTSTRAP] = ()

    @model_validator(mode="after")
    def _ages_are_in_order(self) -> Self:
        if self.last_age < self.first_age:
            raise InputError("The last age can't come before the first.", "last_age")
        self._check_layout()
        return self

    @cached_property
    def arrays(self) -> PeriodArrays:
        bx = level_and_slope(np.arange(self.first_age, self.last_age + 1.0), self.mean_age)
        return PeriodArrays(
            0 * bx[0], bx, np.array(self.last_kt), np.array(self.drift), checked_root(self.covariance)
        )

    @property
    def link_name(self) -> Link:
        return "logit"


class CbdParameters(Frozen):
    """logit q = kt1 + kt2·(age − mean_age)."""

    mean_age: float = Field(description="The mean of the fitted ages, in years.")
    kt1: ByYear = Field(description="The level in each of `years`. `null` in a year with no data.")
    kt2: ByYear = Field(description="The slope in each of `years`, for each year of age.")
    drift: list[float] = Field(description="The mean changes of the two, a year.")
    covariance: list[list[float]] = Field(description="The sample covariance matrix of a year's changes.")

    @classmethod
    def of(cls, estimates: PeriodParameters, ages: range) -> Self:
        (kt1, kt2), walk = estimates.kt, estimates.model_dump(include={"drift", "covariance"})
        return cls(mean_age=(ages[0] + ages[-1]) / 2, kt1=kt1, kt2=kt2, **walk)

    def in_full(self, ages: range) -> PeriodParameters:
        bx = level_and_slope(np.array(ages), self.mean_age).tolist()
        walk = self.model_dump(include={"drift", "covariance"})
        return PeriodParameters(link="logit", ax=[0] * len(ages), bx=bx, kt=(self.kt1, self.kt2), **walk)

    def model(self, ages: range, **fields: Any) -> CairnsBlakeDowd:
        fields |= {"last_age": ages[-1], "last_kt": (self.kt1[-1], self.kt2[-1])}
        return CairnsBlakeDowd.model_validate(self.model_dump(exclude={"kt1", "kt2"}) | fields)
