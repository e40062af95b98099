"""One mortality for men and one for women.

With the correlation ρ, the men's shocks are z, and the women's ρ·z + √(1 − ρ²)·z′. That holds for each
index, and for the errors of the drifts, which are means of past shocks.
"""

import math
from dataclasses import replace
from functools import cached_property
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from annuitas.common.arrays import Floats
from annuitas.common.frozen import Notice, Number, Sex, Share
from annuitas.errors import InputError
from annuitas.mortality.effects import Effects
from annuitas.mortality.model import Cohort, FrailtyMoments, MortalityModel, Shocks
from annuitas.mortality.nesting import InnerMortality, check_depth, models_in
from annuitas.risk_class import RiskClass
from annuitas.unusual import unusual

_UNUSED_CORRELATION = unusual(
    "This `correlation` has no effect, as `male` and `female` don't both have a random trend. Give it on the "
    "`by_sex` that holds the two trends."
)


class BySex(MortalityModel):
    """Mortality by sex, with an optional blend for unisex prices."""

    type: Literal["by_sex"] = Field(default="by_sex", description="Names this model.")
    male: InnerMortality = Field(
        description="The mortality of men. What is by sex in it takes the men's part."
    )
    female: InnerMortality = Field(description="The mortality of women, likewise.")
    male_share: Share | None = Field(
        default=None, description="Makes prices unisex: the weight of the men's annuity factor in the blend."
    )
    correlation: Annotated[Number, Field(ge=-1, le=1)] = Field(
        default=1.0,
        exclude_if=lambda value: value == 1,
        description="The correlation of the two sexes' trend shocks.",
    )

    @model_validator(mode="after")
    def _holds_the_settings_of_both_sexes(self) -> Self:
        check_depth(self)
        for sex in ("male", "female"):
            for inner in models_in(getattr(self, sex)):
                if isinstance(inner, BySex) and (inner.male_share is not None or inner.correlation != 1):
                    raise InputError("Give `male_share` and `correlation` on the outermost `by_sex`.", sex)
        return self

    def of(self, sex: Sex | None) -> MortalityModel:
        if sex is None:
            raise InputError("This mortality is by sex. Give `sex` as male or female.", "sex")
        return for_sex(self.male if sex == "male" else self.female, sex)

    def rates(self, cohort: Cohort) -> Floats:
        return self.of(cohort.sex).rates(cohort)

    def shocked_rates(self, cohort: Cohort, shocks: Shocks) -> Floats:
        if cohort.sex == "female" and self._own_factors:
            men = shocks
            shocks = men.once((id(self), "female"), lambda: self._womens_shocks(men))
        return self.of(cohort.sex).shocked_rates(cohort, shocks)

    def _womens_shocks(self, shocks: Shocks) -> Shocks:
        count, rest = self._own_factors, math.sqrt(1 - self.correlation**2)

        def mixed(normals: Floats) -> Floats:
            return self.correlation * normals[:count] + rest * normals[self.trend_factors - count :][:count]

        drift = None if shocks.drift is None else mixed(shocks.drift)
        return replace(shocks, yearly=mixed(shocks.yearly), drift=drift, _shared={})

    @cached_property
    def _own_factors(self) -> int:
        """How many shocks a year the women have beside those that they share with the men."""
        return self.female.trend_factors if self.correlation != 1 and self.male.trend_factors else 0

    def exact_survival(self, cohort: Cohort, years: Floats) -> Floats | None:
        return self.of(cohort.sex).exact_survival(cohort, years)

    def class_share(self, cohort: Cohort) -> float | None:
        return self.of(cohort.sex).class_share(cohort)

    def frailty_moments(self, cohort: Cohort, years: float = 0.0) -> FrailtyMoments | None:
        return self.of(cohort.sex).frailty_moments(cohort, years)

    def state_shares(self, cohort: Cohort, years: float = 0.0) -> dict[int, float] | None:
        return self.of(cohort.sex).state_shares(cohort, years)

    @cached_property
    def digest_of_rates(self) -> str:
        return self.digest if self.male_share is None else self.replace(male_share=None).digest

    @cached_property
    def trend_factors(self) -> int:
        return max(self.male.trend_factors, self.female.trend_factors) + self._own_factors

    @cached_property
    def shocks_follow_time(self) -> bool:
        return self.male.shocks_follow_time or self.female.shocks_follow_time

    @cached_property
    def is_select(self) -> bool:
        return self.male.is_select or self.female.is_select

    @cached_property
    def depends_on_year(self) -> bool:
        return self.male.depends_on_year or self.female.depends_on_year

    @property
    def projects_from(self) -> int:
        return max(self.male.projects_from, self.female.projects_from)

    @property
    def is_by_birth_year(self) -> bool:
        return self.male.is_by_birth_year or self.female.is_by_birth_year

    @property
    def is_by_sex(self) -> bool:
        return True

    @property
    def unisex_blend(self) -> tuple[tuple[Sex, float], ...]:
        if self.male_share is None:
            return ()
        return (("male", self.male_share), ("female", 1 - self.male_share))

    @property
    def notices(self) -> tuple[Notice, ...]:
        unused = (_UNUSED_CORRELATION,) if self.correlation != 1 and not self._own_factors else ()
        return tuple(dict.fromkeys(self.male.notices + self.female.notices + unused))

    @property
    def uncertain_effects(self) -> tuple[Effects, ...]:
        return tuple(dict.fromkeys(self.male.uncertain_effects + self.female.uncertain_effects))

    @property
    def class_effects(self) -> Effects | None:
        return self.male.class_effects if self.male.class_effects == self.female.class_effects else None

    def check_class(self, risk_class: RiskClass) -> None:
        self.male.check_class(risk_class)
        self.female.check_class(risk_class)

    def check_parameter_risk(self, *, drift: bool, bootstrap: bool) -> None:
        self.male.check_parameter_risk(drift=drift, bootstrap=bootstrap)
        self.female.check_parameter_risk(drift=drift, bootstrap=bootstrap)


def for_sex(model: MortalityModel, sex: Sex | None) -> MortalityModel:
    """That sex's part of a `by_sex`, and any other model as it is."""
    return model.of(sex) if isinstance(model, BySex) else model
