"""The Lee-Carter model, with one term or several.

ln m(x, t) = a(x) + Σ bᵢ(x)·kᵢ(t) and q = 1 − exp(−m). Each index is an independent random walk with drift.
"""

from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from annuitas.common.arrays import Floats
from annuitas.common.frozen import OLDEST_AGE, Frozen
from annuitas.errors import InputError
from annuitas.mortality.period_indexes import Parameter, PeriodIndexModel, Terms

# This force leaves two lives in a billion. Far beyond it q would round to 1, which closes a table.
_HIGHEST_FORCE = 20.0
_HIGHEST_PREDICTOR = 100.0


class LeeCarterTerm(Frozen):
    """An age pattern, and the period index that moves it."""

    bx: tuple[Parameter, ...] = Field(description="How strongly each age's log rate follows the index.")
    last_kt: Parameter = Field(description="The index in `last_year`.")
    drift: Parameter = Field(description="The index's mean change, a year.")
    sigma: Annotated[Parameter, Field(ge=0)] = Field(description="The standard deviation of a year's change.")


class LeeCarter(LeeCarterTerm, PeriodIndexModel):
    """Log death rates that follow a period index, which walks at random."""

    type: Literal["lee_carter"] = Field(default="lee_carter", description="Names this model.")
    ax: tuple[Parameter, ...] = Field(min_length=1, description="Each age's log death rate at an index of 0.")
    further_terms: tuple[LeeCarterTerm, ...] = Field(
        default=(), max_length=9, description="Terms after the first."
    )
    bootstrap: tuple["LeeCarter", ...] = Field(
        default=(), max_length=2000, description="Refits to resampled deaths, for parameter uncertainty."
    )

    @model_validator(mode="after")
    def _ages_agree(self) -> Self:
        if {len(self.bx), *(len(term.bx) for term in self.further_terms)} != {len(self.ax)}:
            raise InputError(f"Give one `bx` for each of the {len(self.ax)} ages of `ax`.", "bx")
        if self.first_age + len(self.ax) - 1 > OLDEST_AGE:
            raise InputError(f"The ages must end by {OLDEST_AGE}.", "ax")
        self._check_extras()
        return self

    @cached_property
    def terms(self) -> Terms:
        terms = (self, *self.further_terms)
        return Terms(
            ax=np.array(self.ax),
            bx=np.array([term.bx for term in terms]),
            last_kt=np.array([term.last_kt for term in terms]),
            drift=np.array([term.drift for term in terms]),
            root=np.diag([term.sigma for term in terms]),
        )

    @property
    def replicates(self) -> tuple["LeeCarter", ...]:
        return self.bootstrap

    @staticmethod
    def rate_of(predictor: Floats) -> Floats:
        return np.asarray(np.exp(np.minimum(predictor, _HIGHEST_PREDICTOR)))

    @staticmethod
    def probability_of(rate: Floats) -> Floats:
        return np.asarray(-np.expm1(np.maximum(-rate, -_HIGHEST_FORCE)))
