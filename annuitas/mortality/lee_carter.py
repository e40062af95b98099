"""The Lee-Carter model, and its fit's estimates, laid out term by term.

ln m(x, t) = a(x) + Σ bᵢ(x)·kᵢ(t) and q = 1 − exp(−m). Each index is an independent random walk with drift.
"""

from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from annuitas.common.frozen import Frozen
from annuitas.errors import InputError
from annuitas.mortality.index_paths import Parameter, PeriodArrays
from annuitas.mortality.links import Link
from annuitas.mortality.period import ByYear, PeriodParameters
from annuitas.mortality.period_indexes import BOOTSTRAP, PeriodIndexModel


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
    bootstrap: Annotated[tuple["LeeCarter", ...], BOOTSTRAP] = ()

    @model_validator(mode="after")
    def _ages_agree(self) -> Self:
        if {len(self.bx), *(len(term.bx) for term in self.further_terms)} != {len(self.ax)}:
            raise InputError(f"Give one `bx` for each of the {len(self.ax)} ages of `ax`.", "bx")
        self._check_layout()
        return self

    @cached_property
    def arrays(self) -> PeriodArrays:
        terms = (self, *self.further_terms)
        return PeriodArrays(
            ax=np.array(self.ax),
            bx=np.array([term.bx for term in terms]),
            last_kt=np.array([term.last_kt for term in terms]),
            drift=np.array([term.drift for term in terms]),
            root=np.diag([term.sigma for term in terms]),
        )

    @property
    def link_name(self) -> Link:
        return "log"


class FittedTerm(Frozen):
    """An age pattern, and the period index that moves it."""

    bx: list[float] = Field(description="How strongly each age's log rate follows the index.")
    kt: ByYear = Field(description="The index in each of `years`. `null` in a year with no data.")
    drift: float = Field(description="The index's mean change, a year.")
    sigma: float = Field(description="The sample standard deviation of a year's change.")


class LeeCarterParameters(FittedTerm):
    """ln m = ax + bx·kt, and any further terms."""

    ax: list[float] = Field(description="Each age's log death rate at an index of 0.")
    further_terms: list[FittedTerm] = Field(description="The terms after the first.")

    @classmethod
    def of(cls, estimates: PeriodParameters, ages: range) -> Self:
        terms = zip(
            estimates.bx, estimates.kt, estimates.drift, np.diag(estimates.covariance) ** 0.5, strict=True
        )
        first, *further = (
            FittedTerm(bx=bx, kt=kt, drift=drift, sigma=sigma) for bx, kt, drift, sigma in terms
        )
        return cls(ax=estimates.ax, further_terms=further, **dict(first))

    def in_full(self, ages: range) -> PeriodParameters:
        terms = (self, *self.further_terms)
        each: dict[str, Any] = {
            name: [getattr(term, name) for term in terms] for name in ("bx", "kt", "drift")
        }
        covariance = np.diag([term.sigma**2 for term in terms]).tolist()
        return PeriodParameters(link="log", ax=self.ax, covariance=covariance, **each)

    def model(self, ages: range, **fields: Any) -> LeeCarter:
        first, *further = (
            {"bx": term.bx, "last_kt": term.kt[-1], "drift": term.drift, "sigma": term.sigma}
            for term in (self, *self.further_terms)
        )
        return LeeCarter.model_validate({"ax": self.ax, "further_terms": further} | first | fields)
