"""Markov ageing: health states that a life passes through in order (Sherris and Zhou 2013).

From state i a life moves on at the rate λᵢ and dies at the force qᵢ, both constant within a band of ages.
With π the mix of states and T the matrix of these rates, survival within a band is S(t) = π·exp(T·t)·1.

The dynamics are a time change. In each year all lives age by the same Gamma variate, of mean 1 and variance
ν, so survival is S(γₜ) with γₜ their sum. That age also decides the band. The best estimate is γₜ = t.
"""

from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from annuitas.common.arrays import Floats
from annuitas.common.frozen import Frozen, Number, Share, WholeAge
from annuitas.common.gamma import gamma_from_normal
from annuitas.errors import InputError, within
from annuitas.mortality.ageing_chain import AgeingChain, SurvivalCurve
from annuitas.mortality.model import LAST_AGE_OF_A_LAW, Cohort, Shocks
from annuitas.mortality.state_model import StateModel, States, closed_rates
from annuitas.risk_class import RiskClass

HIGHEST_RATE = 200
HIGHEST_TIME_CHANGE_VARIANCE = 10
_MOST_STATES, _MOST_STATES_IN_ALL_BANDS = 250, 2500
_SHARES_TOLERANCE = 1e-6
# Below this variance a Gamma variate is normal, to more digits than its quantiles can be found.
_NORMAL_VARIANCE = 1e-7
# Curves come in a few lengths, so that clocks of about the same reach share one.
_CURVE_YEARS = 40
_MOST_CACHED_PIECES = 2_000_000

TransitionRate = Annotated[Number, Field(ge=0, le=HIGHEST_RATE)]
TimeChangeVariance = Annotated[Number, Field(ge=0, le=HIGHEST_TIME_CHANGE_VARIANCE)]


class AgeBand(Frozen):
    """The rates from one age up to the next band's."""

    from_age: Annotated[WholeAge, Field(le=LAST_AGE_OF_A_LAW)] = Field(
        description="The age from which these rates hold, in years."
    )
    ageing: tuple[TransitionRate, ...] = Field(
        max_length=_MOST_STATES,
        description="For each state but the last: the rate of moving to the next, a year.",
    )
    death: tuple[TransitionRate, ...] = Field(
        max_length=_MOST_STATES, description="For each state: the force of mortality, a year."
    )


class MarkovAgeing(StateModel):
    """Health states, numbered from 1, with rates of ageing and of death by band of age."""

    type: Literal["markov_ageing"] = Field(default="markov_ageing", description="Names this model.")
    initial_shares: tuple[Share, ...] = Field(
        min_length=1,
        max_length=_MOST_STATES,
        description="The share of the living in each state at the first band's age. They sum to 1.",
    )
    bands: tuple[AgeBand, ...] = Field(
        min_length=1, max_length=LAST_AGE_OF_A_LAW + 1, description="The rates, in order of age."
    )
    time_change_variance: TimeChangeVariance = Field(
        default=0.0,
        description="The variance of how far all lives age in a year, in years squared. 0 for no dynamics.",
    )

    @model_validator(mode="after")
    def _is_a_chain(self) -> Self:
        states, total = len(self.initial_shares), sum(self.initial_shares)
        if abs(total - 1) > _SHARES_TOLERANCE:
            raise InputError(
                f"The shares are of the living, so they must sum to 1, not {total:.7g}.", "initial_shares"
            )
        if states * len(self.bands) > _MOST_STATES_IN_ALL_BANDS:
            raise InputError(f"States × bands must not exceed {_MOST_STATES_IN_ALL_BANDS}.", "bands")
        for index, band in enumerate(self.bands):
            with within("bands", index):
                if index and band.from_age <= self.bands[index - 1].from_age:
                    raise InputError("Each band must start at a higher age than the one before.", "from_age")
                if len(band.ageing) != states - 1:
                    raise InputError(f"Give {states - 1} rates: one for each state but the last.", "ageing")
                if len(band.death) != states:
                    raise InputError(f"Give {states} rates: one for each of `initial_shares`.", "death")
        return self

    @property
    def first_age(self) -> int:
        return self.bands[0].from_age

    @property
    def trend_factors(self) -> int:
        return int(self.time_change_variance > 0)

    @property
    def shocks_follow_time(self) -> bool:
        return True

    def check_class(self, risk_class: RiskClass) -> None:
        super().check_class(risk_class)
        if risk_class.states:
            first, last = risk_class.states
            if first < 1 or (last or first) > len(self.initial_shares):
                raise InputError(f"This mortality's states are 1 to {len(self.initial_shares)}.", "states")

    def yearly_log_survival(self, cohort: Cohort) -> Floats:
        age, mix = self._selected(cohort)
        return self._chain.walk(mix, age, LAST_AGE_OF_A_LAW - age)[1][cohort.age - age :]

    def shocked_rates(self, cohort: Cohort, shocks: Shocks) -> Floats:
        if not self.trend_factors:
            return super().shocked_rates(cohort, shocks)
        clock = shocks.once(("clock", self.time_change_variance), lambda: self._clock(shocks))
        logs = self._log_survival(cohort, clock[: LAST_AGE_OF_A_LAW - cohort.age + 1])
        return closed_rates(np.diff(logs, axis=0))

    def class_share(self, cohort: Cohort) -> float | None:
        if not cohort.states:
            return None
        return min(1.0, float(self._population[self._row(cohort), _columns(cohort.states)].sum()))

    def state_shares(self, cohort: Cohort, years: float = 0.0) -> dict[int, float]:
        age, mix = self._selected(cohort)
        return dict(enumerate(self._chain.mix_after(mix, age, cohort.age - age + years).tolist(), start=1))

    @cached_property
    def _chain(self) -> AgeingChain:
        return AgeingChain(
            np.array([band.from_age for band in self.bands]),
            np.array([band.ageing for band in self.bands], dtype=float),
            np.array([band.death for band in self.bands], dtype=float),
        )

    @cached_property
    def _population(self) -> Floats:
        """The mix of states at each whole age."""
        mix = np.array(self.initial_shares) / sum(self.initial_shares)
        return self._chain.walk(mix, self.first_age, LAST_AGE_OF_A_LAW - self.first_age)[0]

    def _row(self, cohort: Cohort) -> int:
        return self.selection_age(cohort) - self.first_age

    def _selected(self, cohort: Cohort) -> tuple[int, Floats]:
        """The age at which the cohort was selected, and its mix then."""
        age, mix = self.selection_age(cohort), self._population[self._row(cohort)]
        if not cohort.states:
            return age, mix
        picked, columns = np.zeros_like(mix), _columns(cohort.states)
        picked[columns] = mix[columns]
        if not picked.any():  # Lives enter an empty class by its first state.
            picked[columns.start] = 1
        return age, picked / picked.sum()

    def _clock(self, shocks: Shocks) -> Floats:
        """By year and path: how far lives have aged since now."""
        steps = np.ones((LAST_AGE_OF_A_LAW - self.first_age + 1, shocks.paths))
        steps[0] = 0
        normals, variance = shocks.yearly[0, : len(steps) - 1], self.time_change_variance
        if variance < _NORMAL_VARIANCE:
            steps[1 : len(normals) + 1] += np.sqrt(variance) * normals
        else:
            steps[1 : len(normals) + 1] = variance * gamma_from_normal(1 / variance, normals)
        return np.cumsum(steps, axis=0)

    @cached_property
    def _curves(self) -> dict[tuple[int, States | None, int], SurvivalCurve]:
        return {}

    def _log_survival(self, cohort: Cohort, years: Floats) -> Floats:
        age = self.selection_age(cohort)
        years = years + (cohort.age - age)
        length = _CURVE_YEARS * (int(years.max()) // _CURVE_YEARS + 1)
        curve = self._curves.get((age, cohort.states, length))
        if curve is None:
            if sum(each.pieces.sum() for each in list(self._curves.values())) > _MOST_CACHED_PIECES:
                self._curves.clear()
            curve = self._chain.curve(self._selected(cohort)[1], age, length)
            self._curves[age, cohort.states, length] = curve
        return curve.log_survival(years)


def _columns(states: States) -> slice:
    return slice(states[0] - 1, states[1])
