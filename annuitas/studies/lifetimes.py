"""How long the population and each class of a basis live from one age, and who is in each class."""

import math
from collections import defaultdict
from functools import cached_property
from itertools import zip_longest
from typing import Annotated

import numpy as np
from pydantic import Field

from annuitas.basis_references import AnyBasis
from annuitas.common.frozen import Frozen, Notice, Number, Sex, Years
from annuitas.contracts.cohorts import NOTICEABLE_CHANCE
from annuitas.contracts.records import INSTANT
from annuitas.life import StartDate
from annuitas.lifetime import Lifetime, Survival, WithinYear
from annuitas.mortality.model import Cohort, FrailtyMoments
from annuitas.risk_class import POPULATION, RiskClass
from annuitas.study import ResultOnBasis, ratio


class LifetimeQuantile(Frozen):
    """A time by which a given part of the lives has died."""

    level: float = Field(description="The part that has died.")
    value: float = Field(description="Years from now.")


class SurvivalPoint(Frozen):
    """One point of a survival curve."""

    time: int = Field(description="Years from now.")
    age: float = Field(description="The age then, in years.")
    probability: float = Field(description="The chance of being alive then.")


class StateShare(Frozen):
    """The lives in one state of health, or in a range of Le Bras's many states."""

    state: int = Field(description="The state's number, or the first of the range.")
    last_state: int | None = Field(
        description="The last of the range. `null` in the last entry, which holds all the lives left."
    )
    share: float = Field(description="Their share of the class, or of the population.")


class ClassLifetime(Frozen):
    """The remaining lifetime of a class, or of the whole population."""

    name: str = Field(description="The class, or `population`.")
    share: float | None = Field(
        description="Its share of the population at this age. `null` for a class with only a multiplier."
    )
    frailty_mean: float | None = Field(description="Its mean frailty now. `null` if the model has none.")
    frailty_cv: float | None = Field(description="Its frailty's standard deviation ÷ that mean.")
    state_shares: list[StateShare] | None = Field(
        description="Its lives by their state now. `null` if the model has no states."
    )
    life_expectancy: float = Field(description="The mean of the remaining lifetime, in years.")
    standard_deviation: float = Field(description="The remaining lifetime's standard deviation, in years.")
    cv: float | None = Field(description="That standard deviation ÷ the life expectancy.")
    mode: float = Field(
        description="The years from now at which deaths are densest. Unless `within_year` is `exact`, the "
        "start of that year of age."
    )
    quantiles: list[LifetimeQuantile] = Field(description="The remaining lifetime's quantiles.")
    survival: list[SurvivalPoint] = Field(description="The survival curve by whole years, down to 0.")
    within_year: WithinYear = Field(
        description="How deaths are spread over a year of age: by the law itself, or as the basis says."
    )


class LifetimesResult(ResultOnBasis):
    """Remaining lifetimes from one age."""

    population: ClassLifetime = Field(description="Lives with no class.")
    classes: list[ClassLifetime] = Field(description="The basis's classes, in its order.")


class LivesOfOneAge(Frozen):
    """The population of a basis at one age. Where a method takes a class, `None` is all of it."""

    basis: AnyBasis
    age: Years = Field(description="The exact age now, in years. It may be fractional.")
    sex: Sex | None = Field(
        default=None,
        description="For mortality by sex. Without it, the sexes are blended by the basis's `male_share`.",
    )
    start_date: StartDate = None
    quantiles: tuple[Annotated[Number, Field(ge=1e-6, le=1 - 1e-6)], ...] = Field(
        default=(0.25, 0.5, 0.75, 0.95, 0.99),
        min_length=1,
        max_length=100,
        description="The probabilities at which to give the remaining lifetime's quantiles.",
    )

    @cached_property
    def _blend(self) -> dict[Sex | None, float]:
        blend = () if self.sex else self.basis.mortality.unisex_blend
        return {sex: weight for sex, weight in blend if weight} or {self.sex: 1.0}

    @property
    def _offset(self) -> float:
        return max(self.age - int(self.age + INSTANT), 0.0)

    def _cohorts(self, risk_class: RiskClass | None) -> list[Cohort]:
        basis, age = self.basis, int(self.age + INSTANT)
        year, birth_year = basis.year_at(self.start_date), None
        if basis.follows_birth_date and (now := basis.time_at(self.start_date)):
            born = now - self.age + INSTANT
            year, birth_year = int(born + 0.5) + age, int(born)
        cohorts = [
            basis.cohort(age, year, sex, basis.class_index(None), age, birth_year) for sex in self._blend
        ]
        if risk_class is None:
            return cohorts
        fitted, frailty, states = (
            basis.mortality.fitted_class(risk_class)[0],
            risk_class.frailty,
            risk_class.states,
        )
        return [cohort._replace(frailty=frailty, states=states, risk_class=fitted) for cohort in cohorts]

    def lifetime(self, risk_class: RiskClass | None) -> Lifetime:
        multiplier = self.basis.mortality.fitted_class(risk_class)[1] if risk_class else 1.0
        parts = [Survival(self.basis, each, self._offset, multiplier) for each in self._cohorts(risk_class)]
        return Lifetime(parts, list(self._blend.values()))

    def share(self, risk_class: RiskClass | None) -> float | None:
        if risk_class is None:
            return 1.0
        total = 0.0
        for weight, cohort, everyone in zip(
            self._blend.values(), self._cohorts(risk_class), self._cohorts(None), strict=True
        ):
            population = Survival(self.basis, everyone, self._offset)
            share = self.basis.mortality.class_share(cohort)
            if share is None:
                return None
            if self._offset and population.reached:
                share *= Survival(self.basis, cohort, self._offset).reached / population.reached
            total += weight * share
        return min(total, 1.0)

    def describe(self, risk_class: RiskClass | None) -> ClassLifetime:
        lifetime, frailty = self.lifetime(risk_class), self._frailty(risk_class)
        quantiles = lifetime.quantiles(np.array(self.quantiles))
        alive = lifetime.survival(np.arange(len(lifetime.birthdays), dtype=float))
        return ClassLifetime(
            name=risk_class.name if risk_class else POPULATION,
            share=self.share(risk_class),
            frailty_mean=frailty.mean if frailty else None,
            frailty_cv=frailty.cv if frailty else None,
            state_shares=self._states(risk_class),
            life_expectancy=lifetime.mean,
            standard_deviation=lifetime.standard_deviation,
            cv=ratio(lifetime.standard_deviation, lifetime.mean),
            mode=lifetime.mode,
            quantiles=[
                LifetimeQuantile(level=level, value=value)
                for level, value in zip(self.quantiles, quantiles, strict=True)
            ],
            survival=[
                SurvivalPoint(time=time, age=self.age + time, probability=alive[time])
                for time in range(np.count_nonzero(alive) + 1)
            ],
            within_year="exact" if lifetime.exact else self.basis.within_year,
        )

    def notices(self, classes: tuple[RiskClass, ...]) -> list[Notice]:
        notices = list(self.basis.notices(self.start_date))
        parts = [part for each in (None, *classes) for part in self.lifetime(each).parts]
        closed = [part for part in parts if self.basis.was_closed(part.cohort)]
        chance = max(
            (part(np.array([max(part.last_year - part.offset, 0)]))[0] for part in closed), default=0
        )
        if chance > NOTICEABLE_CHANCE:
            detail = (
                f"The mortality stops while up to {chance:.2%} of a class are alive, so they all die in one "
                "added year of age. Set `max_age` or `old_ages` to choose otherwise."
            )
            notices.append(Notice(code="table_closed", detail=detail))
        return notices

    def _frailty(self, risk_class: RiskClass | None) -> FrailtyMoments | None:
        found = [
            self.basis.mortality.frailty_moments(each, self._offset) for each in self._cohorts(risk_class)
        ]
        if None in found:
            return None
        if len(found) == 1:
            return found[0]
        (means, cvs), weights = np.array(found).T, np.array(list(self._blend.values()))
        mean = float(weights @ means)
        return FrailtyMoments(
            mean, math.sqrt(weights @ ((cvs * means / mean) ** 2 + (means / mean - 1) ** 2))
        )

    def _states(self, risk_class: RiskClass | None) -> list[StateShare] | None:
        totals: dict[int, float] = defaultdict(float)
        for weight, cohort in zip(self._blend.values(), self._cohorts(risk_class), strict=True):
            shares = self.basis.mortality.state_shares(cohort, self._offset)
            if shares is None:
                return None
            for state, share in shares.items():
                totals[state] += weight * share
        states = sorted(totals)
        return [
            StateShare(state=state, last_state=following and following - 1, share=totals[state])
            for state, following in zip_longest(states, states[1:])
        ]


class Lifetimes(LivesOfOneAge):
    """A request for the remaining lifetime from `age`, in all and by class. Its mean is ∫ survival.

    >>> basis = {"mortality": {"type": "table", "first_age": 99, "qx": [0.5, 0.5, 1]}, "interest": 0.0}
    >>> round(Lifetimes(basis=basis, age=99).run().population.life_expectancy, 9)
    1.25
    """

    def run(self) -> LifetimesResult:
        return LifetimesResult(
            population=self.describe(None),
            classes=[self.describe(risk_class) for risk_class in self.basis.classes],
            basis=self.basis.label,
            warnings=self.notices(self.basis.classes),
        )
