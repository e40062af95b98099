"""Le Bras's chain of ageing, and its twin among frailty models (Yashin, Vaupel and Iachine 1994).

All lives start in state 0 at `origin_age`. From state n a life moves on at the rate λ₀ + n·λ and dies at
the force μ₀ + n·μ. With b = λ + μ and r = λ₀/λ, it outlives t more years with the chance S₀(t)·z(t)ⁿ, where

    S₀(t) = exp((r·μ − μ₀)·t) · (1 + μ/b·(exp(b·t) − 1))^(−r)    and    z(t) = b / (λ + μ·exp(b·t)).

After t years the survivors' state is negative binomial, of shape r and ratio p(t) = λ/b·(1 − exp(−b·t)).
S₀ is also the survival under Gompertz-Gamma mortality with α = r·μ, β = b, δ = θ = r and c = μ₀ − r·μ.
"""

import math
from typing import Annotated, Any, Literal, Self, TypeVar

import numpy as np
from pydantic import Field, ValidationError

from annuitas.common.arrays import Floats
from annuitas.common.frozen import Frozen, Number, WholeAge
from annuitas.errors import InputError
from annuitas.mortality.gompertz_gamma import GompertzGamma
from annuitas.mortality.model import LAST_AGE_OF_A_LAW, Cohort
from annuitas.mortality.negative_binomial import log_range_mass, log_share
from annuitas.mortality.state_model import StateModel

# Lives spread over thousands of states, so from 20 on they are listed in ranges, ten to each power of ten.
_ROUND_NUMBERS = (20, 25, 30, 40, 50, 60, 80, 100, 120, 150)
_RANGE_STARTS = (*range(20), *(number * 10**power for power in range(8) for number in _ROUND_NUMBERS))
_LAST_RANGES_SHARE = 1e-6
# What rounding may leave of a difference that is 0.
_ROUNDING = 1e-12

Twin = TypeVar("Twin", bound=Frozen)


class LeBras(StateModel):
    """States without end, numbered from 0, whose rates of ageing and of death rise in equal steps."""

    type: Literal["le_bras"] = Field(default="le_bras", description="Names this model.")
    base_ageing: Annotated[Number, Field(ge=1e-9, le=1e7)] = Field(
        description="λ₀: the rate of moving on from state 0, a year."
    )
    ageing_step: Annotated[Number, Field(ge=1e-6, le=2)] = Field(
        description="λ: what each state adds to the rate of moving on, a year."
    )
    base_force: Annotated[Number, Field(ge=0, le=10)] = Field(
        description="μ₀: the force of mortality in state 0, a year."
    )
    force_step: Annotated[Number, Field(ge=0, le=2)] = Field(
        description="μ: what each state adds to the force of mortality, a year."
    )
    origin_age: Annotated[WholeAge, Field(le=LAST_AGE_OF_A_LAW)] = Field(
        default=0, description="The age at which all lives are in state 0, in years."
    )

    def to_gompertz_gamma(self) -> GompertzGamma:
        """The frailty model whose population has the same survival."""
        alpha = self._shape * self.force_step
        return _twin(
            GompertzGamma,
            alpha=alpha,
            beta=self._growth,
            delta=self._shape,
            makeham=self.base_force - alpha,
            origin_age=self.origin_age,
            converged=self.converged,
        )

    @classmethod
    def from_gompertz_gamma(cls, model: GompertzGamma) -> Self:
        """The chain whose population has the same survival."""
        force_step = model.alpha / (model.theta or model.delta)
        ageing_step, base_force = model.beta - force_step, model.makeham + model.delta * force_step
        if ageing_step <= 0:
            raise InputError("A Le Bras twin needs a force that rises with age: `beta` > `alpha` ÷ `theta`.")
        return _twin(
            cls,
            base_ageing=model.delta * ageing_step,
            ageing_step=ageing_step,
            base_force=0.0 if abs(base_force) < _ROUNDING * abs(model.makeham) else base_force,
            force_step=force_step,
            origin_age=model.origin_age,
            converged=model.converged,
        )

    @property
    def first_age(self) -> int:
        return self.origin_age

    def yearly_log_survival(self, cohort: Cohort) -> Floats:
        return np.diff(self._log_survival(cohort, np.arange(LAST_AGE_OF_A_LAW + 1.0 - cohort.age)))

    def class_share(self, cohort: Cohort) -> float | None:
        if not cohort.states:
            return None
        elapsed = self.selection_age(cohort) - self.origin_age
        if not elapsed:
            return float(cohort.states[0] == 0)
        ratio, rest = self._ratio(np.array([elapsed], dtype=float))
        return float(np.exp(log_range_mass(self._shape, ratio, rest, *cohort.states))[0])

    def state_shares(self, cohort: Cohort, years: float = 0.0) -> dict[int, float] | None:
        """By the first state of each range. `None` where the lives have left their class's states."""
        self.selection_age(cohort)
        if cohort.states and (years or cohort.age > cohort.issue_age):
            return None
        first, last = cohort.states or (0, None)
        elapsed = cohort.age - self.origin_age + years
        if not elapsed or first == last:
            return {first: 1.0}
        ratio, rest = self._ratio(np.array([elapsed], dtype=float))

        def log_mass(start: int, end: int | None) -> float:
            return float(log_range_mass(self._shape, ratio, rest, start, end)[0])

        shares, start, whole = {}, first, log_mass(first, last)
        for following in (each for each in _RANGE_STARTS if first < each <= (last or each)):
            if log_mass(following, last) - whole < math.log(_LAST_RANGES_SHARE):
                break
            shares[start], start = math.exp(log_mass(start, following - 1) - whole), following
        return shares | {start: math.exp(log_mass(start, last) - whole)}

    @property
    def _shape(self) -> float:
        return self.base_ageing / self.ageing_step

    @property
    def _growth(self) -> float:
        return self.ageing_step + self.force_step

    def _ratio(self, years: Floats) -> tuple[Floats, Floats]:
        """p and 1 − p."""
        ageing, growth = self.ageing_step, self._growth
        decay = -growth * years
        return -ageing * np.expm1(decay) / growth, (self.force_step + ageing * np.exp(decay)) / growth

    def _log_survival(self, cohort: Cohort, years: Floats) -> Floats:
        age = self.selection_age(cohort)
        years = years + (cohort.age - age)
        odds = self.force_step / self._growth * np.expm1(self._growth * years)  # 1/z − 1
        logs = log_survival_from_state_0(
            self.base_ageing, self.ageing_step, self.base_force, self.force_step, years
        )
        first, last = cohort.states or (0, None)
        if first == last or age == self.origin_age:  # Lives enter an empty class by its first state.
            return np.asarray(logs - first * np.log1p(odds))
        # The mean of zⁿ over the class is a sum of negative binomial terms with the ratio p·z.
        ratio, rest = self._ratio(np.array([age - self.origin_age], dtype=float))
        ratio, rest = ratio / (1 + odds), rest + ratio * odds / (1 + odds)
        logs += log_range_mass(self._shape, ratio, rest, first, last) - self._shape * log_share(rest, ratio)
        return np.asarray(logs)


def log_survival_from_state_0(
    base_ageing: float, ageing_step: float, base_force: float, force_step: float, years: Floats
) -> Floats:
    """ln S₀."""
    growth = ageing_step + force_step
    log_z = -np.log1p(force_step / growth * np.expm1(growth * years))
    return np.asarray(base_ageing / ageing_step * (log_z + force_step * years) - base_force * years)


def _twin(kind: type[Twin], **parameters: Any) -> Twin:
    try:
        return kind(**parameters)
    except ValidationError as error:
        problem = error.errors()[0]
        raise InputError(
            f"This model has no twin: its `{problem['loc'][0]}` would be {problem['input']:.6g}. "
            f"{problem['msg']}."
        ) from None
