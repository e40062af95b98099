"""One mortality for men and one for women, driven by the same trend shocks."""

from typing import Annotated, Literal

from pydantic import Field

from annuitas.common.arrays import Floats
from annuitas.common.frozen import Notice, Sex, Share, or_reference
from annuitas.errors import InputError
from annuitas.mortality.effects import Effects
from annuitas.mortality.model import Cohort, FrailtyMoments, MortalityModel, Shocks
from annuitas.mortality.union import OneSexModel
from annuitas.risk_class import RiskClass

_Inline = Annotated[OneSexModel, Field(discriminator="type")]
OneSexMortality = Annotated[_Inline, or_reference("mortality", _Inline)]


class BySex(MortalityModel):
    """Mortality by sex, with an optional blend for unisex prices."""

    type: Literal["by_sex"] = Field(default="by_sex", description="Names this model.")
    male: OneSexMortality = Field(description="The mortality of men.")
    female: OneSexMortality = Field(description="The mortality of women.")
    male_share: Share | None = Field(
        default=None, description="Makes prices unisex: the weight of the men's annuity factor in the blend."
    )

    def of(self, sex: Sex | None) -> MortalityModel:
        if sex is None:
            raise InputError("This mortality is by sex. Give `sex` as male or female.", "sex")
        return self.male if sex == "male" else self.female

    def rates(self, cohort: Cohort) -> Floats:
        return self.of(cohort.sex).rates(cohort)

    def shocked_rates(self, cohort: Cohort, shocks: Shocks) -> Floats:
        return self.of(cohort.sex).shocked_rates(cohort, shocks)

    def exact_survival(self, cohort: Cohort, years: Floats) -> Floats | None:
        return self.of(cohort.sex).exact_survival(cohort, years)

    def class_share(self, cohort: Cohort) -> float | None:
        return self.of(cohort.sex).class_share(cohort)

    def frailty_moments(self, cohort: Cohort, years: float = 0.0) -> FrailtyMoments | None:
        return self.of(cohort.sex).frailty_moments(cohort, years)

    def state_shares(self, cohort: Cohort, years: float = 0.0) -> dict[int, float] | None:
        return self.of(cohort.sex).state_shares(cohort, years)

    @property
    def trend_factors(self) -> int:
        return max(self.male.trend_factors, self.female.trend_factors)

    @property
    def shocks_follow_time(self) -> bool:
        return self.male.shocks_follow_time or self.female.shocks_follow_time

    @property
    def is_select(self) -> bool:
        return self.male.is_select or self.female.is_select

    @property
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
        return tuple(dict.fromkeys(self.male.notices + self.female.notices))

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
