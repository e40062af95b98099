"""Markov ageing, fitted to a life table and to shares by state. Each block searches from one start."""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from annuitas.common.frozen import NOT_A_FLAG, OLDEST_AGE, Factor, Frozen, Notice, WholeAge
from annuitas.errors import InputError
from annuitas.fitting.markov_ageing import MOST_STATES, MarkovProblem
from annuitas.fitting.prevalence import ObservedShares, Prevalence, Shares, check_shares
from annuitas.fitting.search import Search
from annuitas.fitting.time_change import TimeChangeEstimate, estimate_time_change
from annuitas.mortality.markov_ageing import MarkovAgeing, TimeChangeVariance
from annuitas.mortality.model import Cohort
from annuitas.studies.fits.survival import SurvivalFit, SurvivalFitResult
from annuitas.study import Block, Workload

_USUAL_STATES, _USUAL_BREAKS = 5, (70, 90)
_MOST_PARAMETERS = 200
# A search that didn't converge is kept only if it beats the others by this factor.
_NOT_CONVERGED_PENALTY = 1.01


class FittedShares(Frozen):
    """The living at one age by state, the healthiest first."""

    age: float = Field(description="The exact age, in years.")
    observed: list[float] = Field(description="The shares that were given, or built from prevalence.")
    fitted: list[float] = Field(description="The shares by the model.")


class MarkovAgeingFitResult(SurvivalFitResult):
    """A fitted Markov ageing model, beside its data."""

    type: Literal["markov_ageing"] = Field(default="markov_ageing", description="The kind of fit.")
    parameters: MarkovAgeing = Field(description="The fitted model, written out.")
    state_shares: list[FittedShares] = Field(description="The observed shares beside the model's.")
    time_change: TimeChangeEstimate | None = Field(
        description="The estimate of the time change's variance. `null` where the request gave one."
    )


class MarkovAgeingFit(SurvivalFit[MarkovAgeingFitResult]):
    """A request to fit Markov ageing by least squares, with death rates that rise with the state.

    It takes a `table` or a `dataset`, `states`, `band_ages`, and optionally `state_shares` or `prevalence`.
    It minimises Σ (error in survival)² + `share_weight` × Σ (error in a state's share)².

    >>> fit = MarkovAgeingFit(table={"type": "table", "first_age": 40, "qx": [0.1] * 20}, states=1).run()
    >>> round(fit.parameters.bands[0].death[0], 5)  # -ln(1 - 0.1)
    0.10536
    """

    usual_first_age: ClassVar[int] = 40

    type: Literal["markov_ageing"] = Field(default="markov_ageing", description="Names this kind of fit.")
    states: Annotated[int, Field(ge=1, le=MOST_STATES), NOT_A_FLAG] | None = Field(
        default=None, description="How many states. By default as many as the given shares have, or else 5."
    )
    band_ages: tuple[WholeAge, ...] | None = Field(
        default=None,
        max_length=OLDEST_AGE,
        description="The ages at which a band starts, in years. The first of `ages` always starts one. By "
        "default also 70 and 90, where they leave room.",
    )
    state_shares: tuple[ObservedShares, ...] = Field(
        default=(), max_length=OLDEST_AGE + 1, description="Observed shares by state, to fit as well."
    )
    prevalence: Prevalence | None = Field(
        default=None, description="In place of `state_shares`: the conditions to build them from."
    )
    share_weight: Factor = Field(
        default=1.0, description="The weight of a share's squared error, beside 1 for that of survival."
    )
    initial_shares: Shares | None = Field(
        default=None,
        description="Fixes the shares at the first age. By default they are fitted, or with no observed "
        "shares, all lives start in state 1.",
    )
    time_change_variance: TimeChangeVariance | None = Field(
        default=None, description="Fixes the time change's variance, in years squared. By default, estimated."
    )
    starts: Annotated[int, Field(ge=1, le=64), NOT_A_FLAG] = Field(
        default=4, description="From how many points to search. The lowest minimum is kept."
    )

    def check(self) -> Workload:
        problem = self._problem
        if problem.parameter_count > min(problem.observation_count, _MOST_PARAMETERS):
            raise InputError(
                f"{problem.states} states in {len(problem.band_ages)} bands make {problem.parameter_count} "
                f"parameters. A fit can have no more than its {problem.observation_count} observations, nor "
                f"over {_MOST_PARAMETERS}. Use fewer states or bands.",
                "states",
            )
        return Workload(blocks=self.starts)

    def blocks_wanted(self, done: Sequence[Block]) -> int:
        return self.starts

    def run_block(self, index: int) -> Block:
        return self._problem.search(index).packed()

    def summarise(self, blocks: Sequence[Block]) -> MarkovAgeingFitResult:
        best = min(map(Search.unpacked, blocks), key=_rank)
        model, variance, estimate = self._problem.model(best.point), self.time_change_variance, None
        if variance is None:
            estimate = estimate_time_change(model, self.survival)
            variance = estimate.variance
        model = model.replace(time_change_variance=variance, converged=best.converged)
        cohort = Cohort(self.first_age, self.first_age)
        return MarkovAgeingFitResult(
            **self.survival_fields(model, self._problem.parameter_count, self._notices(best)),
            sum_of_squares=best.sum_of_squares,
            state_shares=[
                FittedShares(
                    age=each.age,
                    observed=shares,
                    fitted=list(model.state_shares(cohort, each.age - self.first_age).values()),
                )
                for each, shares in zip(self._observed, self._problem.shares.tolist(), strict=True)
            ],
            time_change=estimate,
        )

    @cached_property
    def _observed(self) -> tuple[ObservedShares, ...]:
        if self.prevalence and self.state_shares:
            raise InputError("Give `state_shares` or `prevalence`, not both.", "prevalence")
        return self.prevalence.state_shares() if self.prevalence else self.state_shares

    @cached_property
    def _problem(self) -> MarkovProblem:
        given = self._observed[0].shares if self._observed else self.initial_shares
        states = self.states or (len(given) if given else _USUAL_STATES)
        self._check_shares(states)
        initial = self.initial_shares or (None if self._observed else np.eye(states)[0])
        shares = np.array([each.shares for each in self._observed]).reshape(-1, states)
        return MarkovProblem(
            survival=self.survival,
            band_ages=np.array(self._band_ages(states)),
            states=states,
            initial_shares=None if initial is None else np.array(initial) / sum(initial),
            share_ages=np.array([each.age for each in self._observed]),
            shares=shares / shares.sum(axis=1, keepdims=True),
            share_weight=self.share_weight,
        )

    def _check_shares(self, states: int) -> None:
        if self.initial_shares:
            check_shares(self.initial_shares, "initial_shares")
            if len(self.initial_shares) != states:
                raise InputError(f"Give one share for each of the {states} states.", "initial_shares")
        for index, each in enumerate(self._observed):
            if not self.first_age <= each.age <= self.last_age:
                raise InputError(
                    f"The age {each.age:g} is outside the fit's ages, {self.first_age} to {self.last_age}.",
                    *(("prevalence", "ages", index) if self.prevalence else ("state_shares", index, "age")),
                )
            if len(each.shares) != states:
                raise InputError(
                    f"The fit has {states} states, and these shares have {len(each.shares)}.",
                    *(("prevalence",) if self.prevalence else ("state_shares", index, "shares")),
                )

    def _band_ages(self, states: int) -> list[int]:
        first, last = self.first_age, self.last_age
        if self.band_ages is None:
            width = 2 * states - 1  # the narrowest band: a year for each of its rates
            return [first, *(age for age in _USUAL_BREAKS if first + width <= age <= last - width)]
        ages = [first, *self.band_ages[self.band_ages[:1] == (first,) :]]
        if any(later <= age for age, later in pairwise([*ages, last])):
            raise InputError(f"Bands must start at rising ages, from {first} to {last - 1}.", "band_ages")
        return ages

    def _notices(self, best: Search) -> list[Notice]:
        problem, details = self._problem, {}
        if problem.states > 1 and not self._observed:
            details["states_not_observed"] = (
                "A life table alone doesn't say who is in which state. The population's survival holds, but "
                "give `state_shares` or `prevalence` before pricing a class by state."
            )
        elif free := problem.undetermined(best.point):
            details["rates_not_determined"] = (
                f"The data leave {free} of the {problem.parameter_count} parameters open: other rates fit as "
                "well, and price the classes differently. Observe shares in every band, or use fewer bands."
            )
        if self.time_change_variance is None:
            details["time_change_weakly_determined"] = (
                "The time change's variance comes from the gaps between one table and the fit, so it says "
                "little of how mortality may move. It sets the trend's risk: consider fixing it from other "
                "evidence."
            )
        return [Notice(code=code, detail=detail) for code, detail in details.items()]


def _rank(search: Search) -> float:
    return search.sum_of_squares * (1 if search.converged else _NOT_CONVERGED_PENALTY)
