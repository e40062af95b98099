"""Shares by state of health, as observed or from the prevalence of conditions (Sherris and Zhou 2013).

Conditions are independent, and a life is in the state of the most severe that it has. So the share in state
s or better is the product of 1 − prevalence over all worse conditions. Lives with none are in state 1.
"""

from bisect import bisect_right
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from annuitas.common.frozen import NOT_A_FLAG, OLDEST_AGE, Frozen, Name, Share, Years
from annuitas.errors import InputError, within
from annuitas.fitting.markov_ageing import MOST_STATES

# Published shares are rounded.
_TOLERANCE = 0.005


def check_shares(shares: tuple[float, ...], field: str) -> None:
    if abs(sum(shares) - 1) > _TOLERANCE:
        raise InputError(
            f"The shares are of the living, so they must sum to 1, not {sum(shares):.4g}.", field
        )


Shares = Annotated[tuple[Share, ...], Field(min_length=1, max_length=MOST_STATES)]


class ObservedShares(Frozen):
    """The living at one age, by state."""

    age: Years = Field(description="The exact age, in years. For an age group, its midpoint.")
    shares: Shares = Field(description="The share in each state, the healthiest first. They sum to 1.")

    @model_validator(mode="after")
    def _shares_sum_to_one(self) -> Self:
        check_shares(self.shares, "shares")
        return self


class Condition(Frozen):
    """A long-term condition, with how common and how severe it is."""

    name: Name = Field(description="What the condition is called.")
    prevalence: tuple[Share, ...] = Field(
        max_length=OLDEST_AGE + 1, description="The share of the living who have it, at each of `ages`."
    )
    state: Annotated[int, Field(ge=1, le=MOST_STATES), NOT_A_FLAG] | None = Field(
        default=None, description="The state that it puts a life in, unless the life has a worse condition."
    )
    severity: Share | None = Field(
        default=None, description="In place of `state`: a year's deaths from it ÷ the lives who have it."
    )

    @model_validator(mode="after")
    def _has_state_or_severity(self) -> Self:
        if (self.state is None) == (self.severity is None):
            raise InputError("Give either `state` or `severity`.", "state")
        return self


class Prevalence(Frozen):
    """A health survey: how common each condition is, by age."""

    ages: tuple[Years, ...] = Field(
        min_length=1, max_length=OLDEST_AGE + 1, description="The midpoints of the age groups, in years."
    )
    conditions: tuple[Condition, ...] = Field(min_length=1, max_length=1000, description="The conditions.")
    severity_bounds: tuple[Share, ...] = Field(
        default=(),
        max_length=MOST_STATES - 1,
        description="For conditions with a `severity`: the lowest in each state from 2 on, rising.",
    )

    @model_validator(mode="after")
    def _conditions_have_states(self) -> Self:
        if (np.diff(self.severity_bounds) <= 0).any():
            raise InputError("Each bound must lie above the one before.", "severity_bounds")
        for index, condition in enumerate(self.conditions):
            if condition.severity is not None and not self.severity_bounds:
                raise InputError("To rank conditions by `severity`, give its bounds.", "severity_bounds")
            with within("conditions", index):
                if len(condition.prevalence) != len(self.ages):
                    raise InputError(f"Give one share for each of the {len(self.ages)} ages.", "prevalence")
        return self

    def state_of(self, condition: Condition) -> int:
        return condition.state or 1 + bisect_right(self.severity_bounds, condition.severity or 0.0)

    def state_shares(self) -> tuple[ObservedShares, ...]:
        states = max(len(self.severity_bounds) + 1, *map(self.state_of, self.conditions))
        no_worse = np.ones((len(self.ages), states))
        for condition in self.conditions:
            no_worse[:, : self.state_of(condition) - 1] *= 1 - np.array(condition.prevalence)[:, np.newaxis]
        shares = np.diff(no_worse, prepend=0).tolist()
        return tuple(
            ObservedShares(age=age, shares=tuple(row)) for age, row in zip(self.ages, shares, strict=True)
        )
