"""Actual against expected deaths, by group.

With a weight w, actual = Σ w at the deaths, and expected = Σ ∫ w·μ_ref. The actual has the variance
φ × its mean, with φ = dispersion × Σ ∫ w²·μ_ref ÷ expected. So actual ÷ φ is taken as a Poisson count, for
Garwood's interval and for the deviance residual. By lives, with a dispersion of 1, that is exact.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import gammainccinv, gammaincinv, xlogy

from annuitas.common.arrays import Floats
from annuitas.errors import InputError
from annuitas.experience.reference import Reference
from annuitas.experience.regression import Regression
from annuitas.experience.results import ActualAndExpected, ExperienceGroup
from annuitas.experience.spells import Scope
from annuitas.experience.variables import Variable

_MOST_CELLS, _MOST_GROUPS = 1_000_000, 20_000


class Sums(NamedTuple):
    death_count: float
    deaths: float
    exposure: float
    expected: float
    squares: float  # Σ ∫ w²·μ_ref
    fitted: float
    expected_count: float

    def size_of_a_death(self, dispersion: float) -> float:
        return dispersion * self.squares / self.expected

    def figures(self, dispersion: float, confidence: float, *, is_fitted: bool) -> ActualAndExpected:
        ratio = interval = residual = None
        if self.expected > 0:
            size, tail = self.size_of_a_death(dispersion), (1 - confidence) / 2
            ratio, count, fitted = self.deaths / self.expected, self.deaths / size, self.fitted / size
            lower, upper = gammaincinv(count, tail) if count else 0, gammainccinv(count + 1, tail)
            interval = float(lower * size / self.expected), float(upper * size / self.expected)
            if fitted > 0:
                deviance = 2 * (xlogy(count, count / fitted) - count + fitted)
                residual = math.copysign(math.sqrt(max(deviance, 0)), count - fitted)
        return ActualAndExpected(
            deaths=self.deaths,
            exposure=self.exposure,
            expected=self.expected,
            ratio=ratio,
            interval=interval,
            death_count=round(self.death_count),
            fitted=self.fitted if is_fitted else None,
            residual=residual,
        )


class Tally:
    """The sums for each combination of some variables' levels."""

    def __init__(self, by: Sequence[Variable] = ()) -> None:
        self.by, self._shape = by, [len(each.levels) for each in by]
        if math.prod(self._shape) > _MOST_CELLS:
            raise self._too_many()
        self.sums = np.zeros((len(Sums._fields), math.prod(self._shape)))

    @property
    def total(self) -> Sums:
        return Sums(*self.sums.sum(axis=1).tolist())

    def groups(self, dispersion: float, confidence: float, *, is_fitted: bool) -> Iterator[ExperienceGroup]:
        cells = np.flatnonzero(self.sums.any(axis=0) & bool(self.by)).tolist()
        if len(cells) > _MOST_GROUPS:
            raise self._too_many()
        for cell in cells:
            places = zip(self.by, np.unravel_index(cell, self._shape), strict=True)
            levels = {each.name: each.levels[int(place)] for each, place in places}
            figures = Sums(*self.sums[:, cell].tolist()).figures(dispersion, confidence, is_fitted=is_fitted)
            yield ExperienceGroup(name=", ".join(map(str, levels.values())), by=levels, **dict(figures))

    @staticmethod
    def _too_many() -> InputError:
        return InputError(
            f"This makes too many groups: {_MOST_GROUPS:,} are allowed. Use fewer, or `bands`.", "by"
        )


def add_up(
    tallies: Sequence[Tally],
    scope: Scope,
    reference: Reference,
    weights: Floats,
    fit: Regression | None = None,
) -> None:
    for spells in scope.spells():
        pieces = spells.by_age()[0]
        weight, forces = weights[pieces.row], reference.forces(pieces)
        years = pieces.end - pieces.start
        exposure = weight * years
        expected, fitted = exposure * forces, weight * forces * (fit.fitted(pieces) if fit else 0)
        figures = (
            pieces.died,
            weight * pieces.died,
            exposure,
            expected,
            weight * expected,
            fitted,
            years * forces,
        )
        for tally in tallies:
            cells = np.zeros(len(weight), dtype=np.int64)
            for each in tally.by:
                cells = cells * len(each.levels) + each.of(pieces)
            for sums, figure in zip(tally.sums, figures, strict=True):
                sums += np.bincount(cells, figure, len(sums))
