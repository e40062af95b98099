"""Any period model, written out in full, and the estimates of its fit."""

from collections.abc import Sequence
from functools import cached_property
from operator import not_
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from annuitas.common.arrays import Floats
from annuitas.common.frozen import OLDEST_AGE, Frozen
from annuitas.errors import InputError, within
from annuitas.mortality.cohort_effect import CohortEffect
from annuitas.mortality.index_paths import Autoregression, Parameter, PeriodArrays, cholesky
from annuitas.mortality.links import Link
from annuitas.mortality.period_indexes import BOOTSTRAP, PeriodIndexModel

ByYear = tuple[float | None, ...]
Row = tuple[Parameter, ...]
# Both are left out where they are empty, so that a model without them keeps its id.
Reversion = Annotated[
    tuple[Autoregression, ...],
    Field(
        exclude_if=not_,
        description="For each index, the share of it that the next year keeps before `drift` is added. By "
        "default 1, which is a random walk.",
    ),
]
ByCohort = Annotated[
    CohortEffect | None, Field(exclude_if=not_, description="A further term, by year of birth.")
]


class PeriodModel(PeriodIndexModel):
    """link(rate) = ax + Σ bx·kt, with indexes that move at random together, and any cohort effect."""

    type: Literal["period"] = Field(default="period", description="Names this model.")
    link: Link = Field(description="`log` for the central rate m, or `logit` for the probability q.")
    ax: Row = Field(min_length=1, description="Each age's predictor where all indexes are 0.")
    bx: tuple[Row, ...] = Field(min_length=1, max_length=10, description="For each index, its age pattern.")
    last_kt: Row = Field(description="The indexes in `last_year`.")
    drift: Row = Field(description="Their mean changes, a year.")
    covariance: tuple[Row, ...] = Field(description="The covariance matrix of a year's changes.")
    ar1: Reversion = ()
    cohort_effect: ByCohort = None
    bootstrap: Annotated[tuple["PeriodModel", ...], BOOTSTRAP] = ()

    @model_validator(mode="after")
    def _sizes_agree(self) -> Self:
        if {len(row) for row in self.bx} != {len(self.ax)}:
            raise InputError(f"Give each pattern a value for each of the {len(self.ax)} ages of `ax`.", "bx")
        for field in ("last_kt", "drift", *["ar1"] * bool(self.ar1)):
            if len(getattr(self, field)) != len(self.bx):
                raise InputError(f"Give one value for each of the {len(self.bx)} patterns of `bx`.", field)
        if {len(self.covariance), *map(len, self.covariance)} != {len(self.bx)}:
            raise InputError("Give a row and a column for each pattern of `bx`.", "covariance")
        if effect := self.cohort_effect:
            with within("cohort_effect"):
                if len(effect.bx) != len(self.ax):
                    raise InputError(f"Give a value for each of the {len(self.ax)} ages of `ax`.", "bx")
                if not self.last_year - self.ages[-1] - OLDEST_AGE <= effect.cohorts[-1] <= self.last_year:
                    raise InputError(
                        f"Data up to `last_year` can't give cohorts that end in {effect.cohorts[-1]}.",
                        "first_cohort",
                    )
        self._check_layout()
        return self

    @cached_property
    def arrays(self) -> PeriodArrays:
        ax, bx, last_kt, drift = map(np.array, (self.ax, self.bx, self.last_kt, self.drift))
        return PeriodArrays(
            ax, bx, last_kt, drift, checked_root(self.covariance), np.array(self.ar1 or [1.0])
        )

    @property
    def cohort_term(self) -> CohortEffect | None:
        return self.cohort_effect

    @property
    def link_name(self) -> Link:
        return self.link


def checked_root(rows: Sequence[Sequence[float]]) -> Floats:
    """C, where C·Cᵀ is the covariance."""
    covariance = np.array(rows, dtype=float)
    root = cholesky(covariance)
    sizes = np.sqrt(np.abs(covariance.diagonal()))
    if (np.abs(root @ root.T - covariance) > 3e-9 * np.outer(sizes, sizes)).any():
        raise InputError("The covariance must be symmetric and positive semi-definite.", "covariance")
    return root


class PeriodParameters(Frozen):
    """link(rate) = ax + Σ bx·kt, and any cohort effect."""

    link: Link = Field(description="`log` for the central rate m, or `logit` for the probability q.")
    ax: list[float] = Field(description="Each age's predictor where all indexes are 0.")
    bx: list[list[float]] = Field(description="For each index, its age pattern.")
    kt: tuple[ByYear, ...] = Field(
        description="Each index in each of `years`. `null` in a year with no data."
    )
    drift: list[float] = Field(description="The indexes' mean changes, a year.")
    covariance: list[list[float]] = Field(description="The covariance matrix of a year's changes.")
    ar1: Reversion = ()
    cohort_effect: ByCohort = None

    # Lee-Carter and CBD have layouts of their own, with these same three methods.
    @classmethod
    def of(cls, estimates: "PeriodParameters", ages: range) -> "PeriodParameters":
        return estimates

    def in_full(self, ages: range) -> "PeriodParameters":
        return self

    def model(self, ages: range, **fields: Any) -> PeriodModel:
        last_kt = [index[-1] for index in self.kt]
        return PeriodModel.model_validate(self.model_dump(exclude={"kt"}) | {"last_kt": last_kt} | fields)
