"""A fitted predictor a(x) + Σ bᵢ(x)·kᵢ(t), and the random walk of its indexes.

A step of k across L years has the mean L·drift and the covariance L·Σ. So the drift is the whole change ÷ the
whole time, and Σ is the sample covariance of (step − L·drift) / √L.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from annuitas.common.arrays import Floats, Ints
from annuitas.fitting.fitter import Constraint, Factor, Term, fit_terms
from annuitas.fitting.laws import Law


class Surface(NamedTuple):
    ax: Floats  # by age
    bx: Floats  # by term and age
    kt: Floats  # by term and year
    converged: bool = True

    @property
    def grid(self) -> Floats:
        """The predictor by age and year."""
        return self.ax[:, np.newaxis] + self.bx.T @ self.kt

    def terms(self, *, ages_free: bool = True) -> list[Term]:
        pairs = zip(self.bx, self.kt, strict=True)
        level = [Factor("age", self.ax, ages_free)]
        return [level, *([Factor("age", bx, ages_free), Factor("year", kt)] for bx, kt in pairs)]

    @classmethod
    def of(cls, terms: Sequence[Term], converged: bool = True) -> "Surface":
        [level], *pairs = terms
        bx, kt = (np.array([factor.values for factor in side]) for side in zip(*pairs, strict=True))
        return cls(level.values, bx, kt, converged)

    def refitted(self, law: Law, *, ages_free: bool, constrain: Constraint | None = None) -> "Surface":
        """The best fit from here, of the indexes alone or of the age patterns too."""
        return self.of(*fit_terms(law, self.terms(ages_free=ages_free), constrain))

    def random_walk(self, years: Ints) -> tuple[Floats, Floats]:
        """The indexes' drift, and the covariance of a year's changes."""
        steps, lengths = np.diff(self.kt), np.diff(years)
        drift = steps.sum(axis=1) / lengths.sum()
        shocks = (steps - np.outer(drift, lengths)) / np.sqrt(lengths)
        return drift, shocks @ shocks.T / (len(lengths) - 1)
