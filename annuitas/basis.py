"""A basis: the mortality, interest, classes and loadings that a price rests on."""

import math
from contextlib import suppress
from datetime import date
from functools import cached_property
from operator import not_
from typing import Any, Literal, Self, TypeVar

import numpy as np
from pydantic import (
    Field,
    model_validator,
)

from annuitas.basis_parts import Conditions, Indexes, UsualDependants, YearRounding, YoungAges, check_classes
from annuitas.basis_slips import slips_in_expenses, slips_in_factors, slips_in_rates, slips_in_year
from annuitas.capital_scenario import CapitalScenario
from annuitas.common.arrays import Floats
from annuitas.common.frozen import CalendarYear, Frozen, Name, Notice, Rate, Sex, WholeAge
from annuitas.common.identity import digest_of
from annuitas.common.warned import Warned, carried
from annuitas.conditions import Rating, rating_of
from annuitas.contracts.records import MOST_YEARS
from annuitas.dates import in_years
from annuitas.errors import BasisError, InputError, within
from annuitas.finance.interest import Discounting, Interest, discounting
from annuitas.loadings import Expenses, Loadings
from annuitas.mortality import Mortality
from annuitas.mortality.closing import to_last_age
from annuitas.mortality.model import Cohort, MortalityModel, Shocks
from annuitas.mortality.young_ages import WithYoungAges
from annuitas.risk_class import POPULATION, RiskClass

Known = TypeVar("Known")
_MOST_CACHED = 20_000


class BasisLabel(Frozen):
    """Which basis a result rests on."""

    name: str | None = Field(description="The published or built-in name. `null` for an inline basis.")
    version: int | None = Field(description="The version of that name.")
    digest: str = Field(description="A SHA-256 of the assumptions: equal digests give equal prices.")


class Basis(Warned):
    """The assumptions behind a price: `mortality` and `interest`, and any `classes` and `loadings`.

    A payment at time t is worth its amount × the chance that it is made × (1 + interest)⁻ᵗ.

    >>> basis = Basis(mortality={"type": "table", "first_age": 99, "qx": [0.5, 1]}, interest=0.25)
    >>> round(Quote(basis=basis, life={"age": 99}, benefit=100).run().premium, 9)
    40.0
    """

    mortality: Mortality = Field(description="A model, or a reference such as `soa:2585`.")
    interest: Interest = Field(description="An annual effective rate, a curve, or an uploaded curve's id.")
    spread: Rate = Field(
        default=0.0, description="Added to every annual spot rate of `interest`. It may be negative."
    )
    risk_free: Interest | None = Field(
        default=None, description="The interest for a risk margin. By default `interest`, without `spread`."
    )
    year: CalendarYear | None = Field(
        default=None,
        description="The calendar year that starts at time 0. Needed where mortality depends on it.",
    )
    year_rounding: YearRounding = "nearest"
    max_age: WholeAge | None = Field(default=None, description="The last age that anyone reaches, in years.")
    old_ages: Literal["kannisto"] | None = Field(
        default=None, description="Extends rates that stop early to age 120."
    )
    classes: tuple[RiskClass, ...] = Field(default=(), max_length=50, description="The underwriting classes.")
    loadings: Loadings = Field(default=Loadings(), description="Charges in proportion to a policy.")
    expenses: Expenses = Field(default=Expenses(), description="Amounts for each policy.")
    inflation: Indexes = Field(default_factory=dict)
    dependants: UsualDependants = None
    young_ages: YoungAges = None
    conditions: Conditions = ()
    multipliers_scale: Literal["rate", "force"] = Field(
        default="rate", description="Whether a multiplier scales the death rate q, capped at 1, or the force."
    )
    within_year: Literal["uniform", "constant_force"] = Field(
        default="uniform", description="How deaths are spread over a year of age."
    )
    description: str | None = Field(
        default=None, max_length=2000, description="Free text, such as the sources."
    )
    name: Name | None = Field(
        default=None, description="Set by publishing.", json_schema_extra={"readOnly": True}
    )
    version: int | None = Field(
        default=None, ge=1, le=10**9, description="Set by publishing.", json_schema_extra={"readOnly": True}
    )
    inherits_year: bool = Field(
        default=False,
        exclude_if=not_,
        description="Set by `extends`, where `year` is that of the named basis, and so is no slip.",
        json_schema_extra={"readOnly": True},
    )

    @model_validator(mode="after")
    def _classes_suit_the_mortality(self) -> Self:
        check_classes(self.classes, self.mortality)
        if self._scenario:
            with within("loadings", "capital", "scenario"):
                self._scenario.check(self.mortality)
        return self

    @cached_property
    def model(self) -> MortalityModel:
        """The mortality at all ages."""
        if self.young_ages is None:
            return self.mortality
        return WithYoungAges(mortality=self.mortality, young=self.young_ages)

    @cached_property
    def label(self) -> BasisLabel:
        # `down` adds nothing, so that release 1's digests stand.
        rule = " nearest" if self.follows_birth_date or self.blends_issue_ages else ""
        without = {"mortality", "year_rounding", "description", "name", "version", "young_ages"}
        young = f" {self.young_ages.digest}" if self.young_ages else ""
        digest = digest_of(self, self.mortality.digest + rule + young, without)
        return BasisLabel(name=self.name, version=self.version, digest=digest)

    @cached_property
    def class_names(self) -> tuple[str, ...]:
        """The classes' names in order, and last the whole population's."""
        return (*(risk_class.name for risk_class in self.classes), POPULATION)

    @cached_property
    def class_multipliers(self) -> tuple[float, ...]:
        return (*(self.mortality.fitted_class(risk_class)[1] for risk_class in self.classes), 1.0)

    @cached_property
    def depends_on_issue_age(self) -> bool:
        return self.mortality.is_select or any(risk_class.states for risk_class in self.classes)

    @cached_property
    def follows_birth_date(self) -> bool:
        return self.year_rounding == "nearest" and self.model.depends_on_year

    @cached_property
    def blends_issue_ages(self) -> bool:
        return self.year_rounding == "nearest" and self.mortality.is_select

    @cached_property
    def discounting(self) -> Discounting:
        return discounting(self.interest, spread=self.spread)

    def at_interest(self, interest: Interest) -> Self:
        """The basis with all its interest replaced, the spread included."""
        return self.replace(interest=interest, spread=0.0, risk_free=None)

    @property
    def has_own_risk_free(self) -> bool:
        """Whether a risk margin is on another curve than the best estimate."""
        return bool(self.spread) or self.risk_free is not None

    @property
    def on_risk_free(self) -> Self:
        """The basis on the curve of a risk margin."""
        return self._on_basic_curve if self.has_own_risk_free else self

    @cached_property
    def _on_basic_curve(self) -> Self:
        basic = self.at_interest(self.interest if self.risk_free is None else self.risk_free)
        try:
            _ = basic.discounting
        except BasisError as error:
            raise BasisError(error.detail, "interest" if self.risk_free is None else "risk_free") from None
        return basic

    @cached_property
    def capital_costs(self) -> Floats:
        """By year: what a price is charged for a present value of 1 in the SCR then."""
        charge = self.loadings.capital
        assert charge
        return charge.cover * charge.regime.costs(self.on_risk_free.discounting, MOST_YEARS + 2)

    @property
    def _scenario(self) -> CapitalScenario | None:
        return self.loadings.capital.scenario if self.loadings.capital else None

    def scenario_rates(self, cohort: Cohort) -> Floats:
        rates = self._known_scenario_rates.get(cohort)
        if rates is None:
            assert self._scenario
            rates = self._scenario.rates(self.model, cohort, self.death_rates(cohort))
            _remember(self._known_scenario_rates, cohort, rates)
        return rates

    @cached_property
    def _known_scenario_rates(self) -> dict[Cohort, Floats]:
        return {}

    @cached_property
    def scenario_factors(self) -> Floats:
        assert self._scenario
        return self._scenario.factors(self.class_names)

    def rating(self, conditions: str) -> Rating:
        """Of a life's conditions, written as one text."""
        known = self._known_ratings
        return known.get(conditions) or _remember(known, conditions, rating_of(conditions, self.conditions))

    @cached_property
    def _known_ratings(self) -> dict[str, Rating]:
        return {}

    @cached_property
    def half_lives(self) -> tuple[float, ...]:
        return tuple({each.half_life or math.inf: None for each in self.conditions if each.extra_rate})

    def notices(self, start_date: date | None) -> tuple[Notice, ...]:
        """What every result on this basis should mention. It is kept, as a quote has no time to find it."""
        year = start_date.year if start_date else self.year
        known = self._known_notices.get(year)
        if known is None:
            indexes = (notice for index in self.inflation.values() for notice in carried(index))
            # A named basis is meant to be used for years after its own.
            own_year = None if self.name or self.inherits_year else self.year
            found = (
                *carried(self),
                *indexes,
                *self.model.notices,
                *slips_in_rates(self.interest, self.risk_free, self.inflation, self.spread),
                *slips_in_factors(self.loadings, (*self.classes, *self.conditions)),
                *slips_in_expenses(self.expenses),
                *slips_in_year(year, own_year, self.mortality, self._scenario),
            )
            known = self._known_notices[year] = tuple(dict.fromkeys(found))
        return known

    @cached_property
    def _known_notices(self) -> dict[int | None, tuple[Notice, ...]]:
        return {}

    def year_at(self, start_date: date | None) -> int | None:
        """The calendar year that starts at time 0."""
        return start_date.year if start_date else self.year

    def time_at(self, start_date: date | None) -> float | None:
        """Time 0 in years, as the mortality sees it."""
        return in_years(start_date) if start_date and self.follows_birth_date else self.year_at(start_date)

    def class_index(self, name: str | None, field: str = "risk_class") -> int:
        """The place of the class `name` in `class_names`. Capitals matter only if they tell classes apart."""
        name = name or POPULATION
        if name in self.class_names:
            return self.class_names.index(name)
        alike = [index for index, known in enumerate(self.class_names) if known.casefold() == name.casefold()]
        if len(alike) == 1:
            return alike[0]
        names = ", ".join(self.class_names[:-1])
        hint = f"The basis has the classes {names}." if names else "The basis has no classes."
        raise InputError(f"There is no class {name!r}. {hint}", field)

    def index_name(self, name: str, field: str) -> str:
        """The name in `inflation`, whose capitals matter only if they tell indexes apart."""
        if name in self.inflation:
            return name
        if len(alike := [known for known in self.inflation if known.casefold() == name.casefold()]) == 1:
            return alike[0]
        hint = f"The basis has the indexes {', '.join(self.inflation)}."
        if not self.inflation:
            hint = f'Give the basis `inflation`, such as {{"{name}": {{"rate": 0.03, "volatility": 0.015}}}}.'
        raise InputError(f"There is no index {name!r}. {hint}", field)

    def mean_rises(self, index: str, floor: float, cap: float) -> Floats:
        try:
            return self.inflation[index].mean_rises(floor, cap)
        except BasisError as error:
            raise BasisError(error.detail, "inflation", index, "rate") from None

    def cohort(
        self,
        age: int,
        year: int | None,
        sex: Sex | None,
        class_index: int,
        issue_age: int,
        birth_year: int | None = None,
    ) -> Cohort:
        """The lives that share this life's death rates, but for their multipliers."""
        key = age, year, sex, class_index, issue_age, birth_year
        if known := self._known_cohorts.get(key):
            return known
        frailty = states = None
        if class_index < len(self.classes):
            frailty, states = self.classes[class_index].frailty, self.classes[class_index].states
        model = self.model
        sex, issue_age = sex if model.is_by_sex else None, issue_age if states or model.is_select else age
        extended, birth_year = self.old_ages is not None, birth_year if model.is_by_birth_year else None
        rules = self.follows_birth_date, self.multipliers_scale == "force"
        fitted = model.fitted_class(self.classes[class_index])[0] if class_index < len(self.classes) else None
        cohort = Cohort(age, issue_age, year, sex, frailty, states, extended, birth_year, *rules, fitted)
        return _remember(self._known_cohorts, key, cohort)

    @cached_property
    def _known_cohorts(self) -> dict[tuple[Any, ...], Cohort]:
        """Building one is a noticeable part of a quote's time."""
        return {}

    def selected_later(self, cohort: Cohort) -> Cohort:
        """Those who were selected a year later. The cohort itself stands in where the table has none."""
        later = cohort._replace(issue_age=cohort.issue_age + 1)
        with suppress(InputError):
            if len(self.death_rates(later)) == len(self.death_rates(cohort)):
                return later
        return cohort

    def death_rates(self, cohort: Cohort) -> Floats:
        """The best-estimate rates from the cohort's age to its last age, whose rate is 1."""
        return self.closed_rates(cohort)[0]

    def was_closed(self, cohort: Cohort) -> bool:
        """Whether the cohort's last age was added because the mortality stops short."""
        return self.closed_rates(cohort)[1]

    def shocked_death_rates(self, cohort: Cohort, shocks: Shocks) -> Floats:
        """The same rates under `shocks`, by age and path. No shock moves the last age."""
        rates = np.ones((len(self.death_rates(cohort)), shocks.paths))
        if len(rates) > 1:
            rates[:-1] = self.model.shocked_rates(cohort, shocks)[: len(rates) - 1]
        return rates

    @cached_property
    def _known_rates(self) -> dict[Cohort, tuple[Floats, bool]]:
        return {}

    def closed_rates(self, cohort: Cohort) -> tuple[Floats, bool]:
        """`death_rates` and `was_closed` together."""
        known = self._known_rates
        return known.get(cohort) or _remember(known, cohort, to_last_age(self.model, cohort, self.max_age))


def _remember(known: dict[Any, Known], key: Any, value: Known) -> Known:
    if len(known) > _MOST_CACHED:
        known.clear()
    known[key] = value
    return value
