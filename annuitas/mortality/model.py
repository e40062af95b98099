"""What every mortality model answers.

`rates` gives a cohort's best-estimate death rates, year of age by year of age from now. A model with
dynamics also gives them under random shocks. Pricing and simulation never ask which model they hold.
A model that knows more of its lives, such as their frailty or their states, says so through optional hooks.
"""

from abc import abstractmethod
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from operator import not_
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from pydantic import Field

from annuitas.common.arrays import Floats
from annuitas.common.frozen import Name, Notice, Sex
from annuitas.common.identity import digest_of
from annuitas.common.warned import Warned
from annuitas.errors import BasisError, InputError
from annuitas.mortality.effects import Effects
from annuitas.risk_class import RiskClass

LAST_AGE_OF_A_LAW = 120

Value = TypeVar("Value")


class Cohort(NamedTuple):
    """Lives that have the same death rates. `age` and `issue_age` are whole, at the last birthday.

    `year` is the calendar year whose rates hold for the present year of age. A life that is selected between
    two birthdays also has a share in the cohort whose `issue_age` is the later one.

    >>> Cohort(age=70, issue_age=65, year=2030).calendar_year
    2030
    """

    age: int
    issue_age: int
    year: int | None = None
    sex: Sex | None = None
    frailty: tuple[float, float | None] | None = None
    states: tuple[int, int | None] | None = None
    extended: bool = False
    birth_year: int | None = None  # where it isn't taken to be `year` less `age`
    steps_back: bool = False  # whether a year before a model's last one is reached along its drift
    scales_force: bool = False  # whether a multiplier scales the force, and not the rate
    risk_class: str | None = None  # where the model has fitted that class's effect

    @property
    def calendar_year(self) -> int:
        if self.year is None:
            raise BasisError(
                "This mortality depends on the calendar year. Give the basis a `year`, or the request a "
                "`start_date`.",
                "year",
            )
        return self.year

    def older(self, years: int) -> "Cohort":
        """The same lives, that many years on."""
        return self._replace(age=self.age + years, year=self.year and self.year + years)

    def check_age(self, first: int, last: int) -> None:
        if not first <= self.age <= last:
            raise InputError(f"The age {self.age} is outside the mortality's ages, {first} to {last}.", "age")


class FrailtyMoments(NamedTuple):
    mean: float
    cv: float


@dataclass(frozen=True)
class Shocks:
    """Independent standard normal draws, which a model turns into its own kind of randomness.

    `yearly` is by factor, year and path, from the calendar year `first_year`, or else from each cohort's own.
    Years beyond it follow the central path. `drift` is by factor and path, and also ends with `yearly`.
    `replicate` picks a bootstrap replicate for each path.

    `restarted` says that all was central until `now`, the time in years. With `news`, the one shock is that
    of the year from `now`, and later rates are the best estimate once it is known.

    `coefficients` draws an experience study's estimates, by coefficient and path.
    """

    yearly: Floats
    restarted: bool = False
    drift: Floats | None = None
    replicate: Floats | None = None
    first_year: int | None = None
    now: float | None = None
    news: bool = False
    coefficients: Mapping[Effects, Floats] = field(default_factory=dict)
    _shared: dict[Hashable, Any] = field(default_factory=dict)

    @property
    def paths(self) -> int:
        return int(self.yearly.shape[2])

    def once(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        """Work that all cohorts share, done for the first that asks."""
        if key not in self._shared:
            self._shared[key] = compute()
        return cast(Value, self._shared[key])


class Named(Warned):
    known_as: Name | None = Field(
        default=None,
        exclude_if=not_,
        description="What reports call it. Published tables and built-in models come with one. It changes no "
        "value or digest.",
    )


class MortalityModel(Named):
    """The base of every mortality. A subclass gives at least `rates`: q(x), q(x + 1), … for a cohort.

    >>> table = Basis(mortality={"type": "table", "first_age": 99, "qx": [0.5, 1]}, interest=0.0).mortality
    >>> table.rates(Cohort(age=99, issue_age=99)).tolist()
    [0.5, 1.0]
    """

    @abstractmethod
    def rates(self, cohort: Cohort) -> Floats:
        """The chance of dying in each year of age, from the cohort's age to the model's last."""

    def shocked_rates(self, cohort: Cohort, shocks: Shocks) -> Floats:
        """The same by age and path. With no dynamics, one column stands for all paths."""
        return self.rates(cohort)[:, np.newaxis]

    def exact_survival(self, cohort: Cohort, years: Floats) -> Floats | None:
        """A law's chance of living `years` more, which may be fractional. `None` with only yearly rates."""
        return None

    def class_share(self, cohort: Cohort) -> float | None:
        """The part of all lives of the cohort's age that its band or states pick. `None` without either."""
        return None

    def frailty_moments(self, cohort: Cohort, years: float = 0.0) -> FrailtyMoments | None:
        """The frailty of the cohort's survivors after `years`, where the model has a frailty."""
        return None

    def state_shares(self, cohort: Cohort, years: float = 0.0) -> dict[int, float] | None:
        """The cohort's survivors after `years` by the number of their state, where the model has states."""
        return None

    @cached_property
    def digest(self) -> str:
        """Kept with the model, as a large one takes far longer to digest than to price on."""
        return digest_of(self, type(self).model_fields["type"].default)

    @property
    def digest_of_rates(self) -> str:
        """The same for models that differ only in how prices blend the sexes."""
        return self.digest

    @property
    def trend_factors(self) -> int:
        """How many shocks a year drive the dynamics."""
        return 0

    @property
    def shocks_follow_time(self) -> bool:
        """Whether a shock is for a year from now, and not for a calendar year."""
        return False

    @property
    def is_select(self) -> bool:
        """Whether the rates depend on the age at issue."""
        return False

    @property
    def depends_on_year(self) -> bool:
        """Whether the rates depend on the calendar year, or on the year of birth."""
        return False

    @property
    def projects_from(self) -> int:
        """The last year that the model was fitted to, or 0 if it has none."""
        return 0

    @property
    def is_by_birth_year(self) -> bool:
        return False

    @property
    def is_by_sex(self) -> bool:
        return False

    @property
    def unisex_blend(self) -> tuple[tuple[Sex, float], ...]:
        """The sexes whose values a price blends, with their weights. Empty to price on the true sex."""
        return ()

    @property
    def notices(self) -> tuple[Notice, ...]:
        """What every result on this model should mention, beside the `warnings` that it carries."""
        return ()

    @property
    def uncertain_effects(self) -> tuple[Effects, ...]:
        """The experience studies' estimates in it that mis-estimation draws."""
        return ()

    @property
    def class_effects(self) -> Effects | None:
        """The estimates whose classes it applies itself, to the force of a cohort that names one."""
        return None

    def fitted_class(self, risk_class: RiskClass) -> tuple[str | None, float]:
        """The name by which a cohort is in the class, and the part of its multiplier that is left."""
        fitted = self.class_effects and self.class_effects.multipliers.get(risk_class.name)
        return (risk_class.name, risk_class.multiplier / fitted) if fitted else (None, risk_class.multiplier)

    def check_class(self, risk_class: RiskClass) -> None:
        """Refuse a class that picks lives by something that this model doesn't have."""
        if risk_class.frailty:
            raise InputError("A frailty band needs `gompertz_gamma` mortality. Use `multiplier`.", "frailty")
        if risk_class.states:
            raise InputError(
                "States need `le_bras` or `markov_ageing` mortality. Use `multiplier`.", "states"
            )

    def check_parameter_risk(self, *, drift: bool, bootstrap: bool) -> None:
        """Refuse a kind of parameter uncertainty that this model can't draw."""
        if drift or bootstrap:
            raise InputError("Parameter uncertainty needs a fitted Lee-Carter, CBD or other period model.")
