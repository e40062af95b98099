"""Fitted effects on the force of mortality: μ = μ_ref × exp(β·X), with β normal about its estimate.

X is the sum of what follows from a life's sex and exact age, and of its class's profile. The effect on the
year of age x is the mean of exp(β·X) from x to x + 1.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from annuitas.common.arrays import Flags, Floats
from annuitas.common.frozen import OLDEST_AGE, Frozen, Name, Number, Positive, Sex, WholeAge
from annuitas.common.identity import digest_of
from annuitas.errors import InputError

MOST_COEFFICIENTS, MOST_CLASSES = 120, 50
_AGES = np.arange(OLDEST_AGE + 2)
_LARGEST_LOG, _WIDEST_CLASS = 50.0, 13.8  # the second is the bound on a class's multiplier

Bounded = Annotated[Number, Field(ge=-1e30, le=1e30)]
Vector = Annotated[tuple[Bounded, ...], Field(min_length=1, max_length=MOST_COEFFICIENTS)]


def band_names(edges: Sequence[float]) -> list[str]:
    ends = [f"{edge:.12g}" for edge in edges]
    return [f"under {ends[0]}", *(f"{low} to {high}" for low, high in pairwise(ends)), f"{ends[-1]} and over"]


class Effect(Frozen):
    """One coefficient, and what it multiplies."""

    name: Name = Field(description="Its name in the fit.")
    value: Bounded = Field(description="What one unit adds to the logarithm of the force.")
    acts_on: Literal["profile", "female", "age", "age_band"] = Field(
        default="profile", description="Its value in a class's profile, or else the life's sex or exact age."
    )
    ages: tuple[WholeAge, WholeAge] = Field(
        default=(0, OLDEST_AGE), description="For `age_band`: the first and the last whole age."
    )


class Profile(Frozen):
    """The factors of a class, or of the average life, other than sex and age."""

    values: Vector = Field(description="What each coefficient multiplies: 1 for the constant.")
    offset: Bounded = Field(
        default=0.0, description="Added to the logarithm, so that a mixed group has its members' deaths."
    )


class Effects(Frozen):
    """The coefficients of an experience study. They hold nothing about any one life."""

    coefficients: tuple[Effect, ...] = Field(
        min_length=1, max_length=MOST_COEFFICIENTS, description="The estimates."
    )
    covariance: tuple[Vector, ...] | None = Field(
        default=None, max_length=MOST_COEFFICIENTS, description="Theirs, from which mis-estimation is drawn."
    )
    population: Profile = Field(description="For a life with none of `classes`: the records' average.")
    classes: dict[Name, Profile] = Field(
        default={}, max_length=MOST_CLASSES, description="For the basis's classes of the same names."
    )
    class_factors: tuple[Name, ...] = Field(
        default=(),
        max_length=20,
        description="The columns whose labels, and last any size band, make a class's name when joined by "
        "commas. A book's policies that have no class get theirs from its columns of these names.",
    )
    size_bands: tuple[Positive, ...] = Field(
        default=(), max_length=MOST_CLASSES, description="The benefits at which a book's size bands begin."
    )

    @model_validator(mode="after")
    def _sizes_agree(self) -> Self:
        count, rows = len(self.coefficients), self.covariance
        if any(len(each.values) != count for each in (self.population, *self.classes.values())):
            raise InputError(f"A profile has a value for each of the {count} coefficients.", "population")
        if list(self.size_bands) != sorted(set(self.size_bands)):
            raise InputError("The bands must rise.", "size_bands")
        if rows is not None:
            if {len(rows), *map(len, rows)} != {count}:
                raise InputError(f"Give {count} rows of {count}, as there are coefficients.", "covariance")
            scales = np.linalg.norm(self._root, axis=1)
            if (np.abs(self._root @ self._root.T - rows) > 1e-6 * np.outer(scales, scales)).any():
                raise InputError("A covariance is symmetric, and gives no negative variance.", "covariance")
        return self

    def __hash__(self) -> int:
        return hash(self.digest)

    @cached_property
    def digest(self) -> str:
        return digest_of(self, "effects")

    @cached_property
    def is_by_sex(self) -> bool:
        return bool(self._acting_on("female").any())

    @cached_property
    def multipliers(self) -> dict[str, float]:
        """Each class's force ÷ the population's."""
        logs = [
            each.offset + self._estimates @ each.values for each in (self.population, *self.classes.values())
        ]
        ratios = np.exp(np.clip(np.subtract(logs[1:], logs[0]), -_WIDEST_CLASS, _WIDEST_CLASS))
        return dict(zip(self.classes, ratios.tolist(), strict=True))

    def by_age(self, sex: Sex | None, risk_class: str | None, normals: Floats | None = None) -> Floats:
        """The factor on the force, by whole age and path. `normals` draw the coefficients."""
        if sex is None and self.is_by_sex:
            raise InputError("This mortality is by sex. Give `sex` as male or female.", "sex")
        profile = self.classes.get(risk_class or "", self.population)
        drawn = self._estimates[:, np.newaxis]
        if normals is not None:
            # einsum adds in a fixed order, which a threaded BLAS doesn't promise.
            drawn = drawn + np.einsum("cn,np->cp", self._root, normals)
        values = np.add(profile.values, (sex == "female") * self._acting_on("female"))
        logs = profile.offset + np.einsum("c,cp->p", values, drawn)
        slope = drawn[self._acting_on("age")].sum(axis=0)
        half = np.clip(np.abs(slope) / 2, 1e-9, _LARGEST_LOG)
        logs = logs + np.log(np.sinh(half) / half) + np.outer(_AGES + 0.5, slope)
        for index in np.flatnonzero(self._acting_on("age_band")).tolist():
            first, last = self.coefficients[index].ages
            logs[first : last + 1] += drawn[index]
        return np.asarray(np.exp(np.clip(logs, -_LARGEST_LOG, _LARGEST_LOG)))

    def _acting_on(self, subject: str) -> Flags:
        return np.array([each.acts_on == subject for each in self.coefficients])

    @cached_property
    def _estimates(self) -> Floats:
        return np.array([each.value for each in self.coefficients])

    @cached_property
    def _root(self) -> Floats:
        """R with R·Rᵀ the covariance. It is found from the correlations, as the scales differ widely."""
        covariance = np.array(self.covariance)
        scales = np.sqrt(np.maximum(np.diag(covariance), 1e-200))
        sizes, directions = np.linalg.eigh(np.clip(covariance / scales / scales[:, np.newaxis], -2, 2))
        return np.asarray(scales[:, np.newaxis] * directions * np.sqrt(np.maximum(sizes, 0)))
