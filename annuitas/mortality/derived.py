"""A mortality that changes another's rates, and keeps its dynamics, its classes and its calendar."""

from abc import abstractmethod
from functools import cached_property

from annuitas.common.frozen import Notice, Sex
from annuitas.mortality.effects import Effects
from annuitas.mortality.model import MortalityModel
from annuitas.risk_class import RiskClass


class Derived(MortalityModel):
    """A subclass gives `inner`, and its own `rates` and `shocked_rates`."""

    @property
    @abstractmethod
    def inner(self) -> MortalityModel:
        """The mortality that this one changes."""

    @cached_property
    def trend_factors(self) -> int:
        return self.inner.trend_factors

    @cached_property
    def shocks_follow_time(self) -> bool:
        return self.inner.shocks_follow_time

    @cached_property
    def is_select(self) -> bool:
        return self.inner.is_select

    @cached_property
    def depends_on_year(self) -> bool:
        return self.inner.depends_on_year

    @property
    def projects_from(self) -> int:
        return self.inner.projects_from

    @property
    def is_by_birth_year(self) -> bool:
        return self.inner.is_by_birth_year

    @property
    def is_by_sex(self) -> bool:
        return self.inner.is_by_sex

    @property
    def unisex_blend(self) -> tuple[tuple[Sex, float], ...]:
        return self.inner.unisex_blend

    @property
    def notices(self) -> tuple[Notice, ...]:
        return self.inner.notices

    @property
    def uncertain_effects(self) -> tuple[Effects, ...]:
        return self.inner.uncertain_effects

    @property
    def class_effects(self) -> Effects | None:
        return self.inner.class_effects

    def check_class(self, risk_class: RiskClass) -> None:
        self.inner.check_class(risk_class)

    def check_parameter_risk(self, *, drift: bool, bootstrap: bool) -> None:
        self.inner.check_parameter_risk(drift=drift, bootstrap=bootstrap)
