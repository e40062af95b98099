"""Any period model, written out in full, and the estimates of its fit."""

from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from annuitas.common.arrays import Floats
from annuitas.common.frozen import Frozen
from annuitas.errors import InputError
from annuitas.mortality.period_indexes import BOOTSTRAP, Link, Parameter, PeriodArrays, PeriodIndexModel

ByYear = tuple[float | None, ...]
Row = tuple[Parameter, ...]


class PeriodModel(PeriodIndexModel):
    """link(rate) = ax + Σ bx·kt, with indexes that walk at random together."""

    type: Literal["period"] = Field(default="period", description="Names this model.")
    link: Link = Field(description="`log` for the central rate m, or `logit` for the probability q.")
    ax: Row = Field(min_length=1, description="Each age's predictor where all indexes are 0.")
    bx: tuple[Row, ...] = Field(min_length=1, max_length=10, description="For each index, its age pattern.")
    last_kt: Row = Field(description="The indexes in `last_year`.")
    drift: Row = Field(description="Their mean changes, a year.")
    covariance: tuple[Row, ...] = Field(description="The covariance matrix of a year's changes.")
    bootstrap: Annotated[tuple["PeriodModel", ...], BOOTSTRAP] = ()

    @model_validator(mode="after")
    def _sizes_agree(self) -> Self:
        if {len(row) for row in self.bx} != {len(self.ax)}:
            raise InputError(f"Give each pattern a value for each of the {len(self.ax)} ages of `ax`.", "bx")
        for field in ("last_kt", "drift"):
            if len(getattr(self, field)) != len(self.bx):
                raise InputError(f"Give one value for each of the {len(self.bx)} patterns of `bx`.", field)
        if {len(self.covariance), *map(len, self.covariance)} != {len(self.bx)}:
            raise InputError("Give a row and a column for each pattern of `bx`.", "covariance")
        self._check_layout()
        return self

    @cached_property
    def arrays(self) -> PeriodArrays:
        ax, bx, last_kt, drift = map(np.array, (self.ax, self.bx, self.last_kt, self.drift))
        return PeriodArrays(ax, bx, last_kt, drift, cholesky(self.covariance))

    @property
    def link_name(self) -> Link:
        return self.link


def cholesky(rows: Sequence[Sequence[float]]) -> Floats:
    """Unlike NumPy's, it takes a singular covariance, as of an index that doesn't move."""
    covariance = np.array(rows, dtype=float)
    root = np.zeros_like(covariance)
    for index in range(len(root)):
        rest = covariance[index:, index] - root[index:, :index] @ root[index, :index]
        root[index:, index] = rest / np.sqrt(rest[0]) if rest[0] > 0 else 0
    sizes = np.sqrt(np.abs(covariance.diagonal()))
    if (np.abs(root @ root.T - covariance) > 3e-9 * np.outer(sizes, sizes)).any():
        raise InputError("The covariance must be symmetric and positive semi-definite.", "covariance")
    return root


class PeriodParameters(Frozen):
    """link(rate) = ax + Σ bx·kt."""

    link: Link = Field(description="`log` for the central rate m, or `logit` for the probability q.")
    ax: list[float] = Field(description="Each age's predictor where all indexes are 0.")
    bx: list[list[float]] = Field(description="For each index, its age pattern.")
    kt: tuple[ByYear, ...] = Field(
        description="Each index in each of `years`. `null` in a year with no data."
    )
    drift: list[float] = Field(description="The indexes' mean changes, a year.")
    covariance: list[list[float]] = Field(description="The covariance matrix of a year's changes.")

    # Lee-Carter and CBD have layouts of their own, with these same three methods.
    @classmethod
    def of(cls, estimates: "PeriodParameters", ages: range) -> "PeriodParameters":
        return estimates

    def in_full(self, ages: range) -> "PeriodParameters":
        return self

    def model(self, ages: range, **fields: Any) -> PeriodModel:
        last_kt = [index[-1] for index in self.kt]
        return PeriodModel.model_validate(self.model_dump(exclude={"kt"}) | {"last_kt": last_kt} | fields)
