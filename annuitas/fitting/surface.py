"""A fitted predictor a(x) + Σ bᵢ(x)·kᵢ(t), and the random walk of its indexes.

A step of k across L years has the mean L·drift and the covariance L·Σ. So the drift is the whole change ÷ the
whole time, and Σ is the sample covariance of (step − L·drift) / √L.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import logit

from annuitas.common.arrays import Floats, Ints
from annuitas.fitting.cells import Cells
from annuitas.fitting.fitter import Factor, fit_terms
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

    @classmethod
    def start(cls, cells: Cells, has_ax: bool, patterns: Sequence[Floats | None]) -> "Surface":
        """The first index alone moves, and moves all ages alike, which thin data at some can't mislead."""
        ages, deaths = len(cells.ages), cells.deaths.sum(axis=0)
        bx = np.array([np.full(ages, 1 / ages) if each is None else each for each in patterns], dtype=float)
        if has_ax:
            rates = np.maximum(cells.deaths.sum(axis=1), 1e-9) / cells.exposures.sum(axis=1)
            ax, levels = np.log(rates), np.log(np.maximum(deaths, 1e-9) / (rates @ cells.exposures))
        else:
            ax, levels = np.zeros(ages), logit((deaths + 0.5) / (cells.exposures.sum(axis=0) + deaths + 1))
        kt = np.zeros((len(bx), len(cells.years)))
        kt[0] = levels * (ages if patterns[0] is None else 1 / (bx[0].mean() or 1))
        return cls(ax, bx, kt)

    def refitted(self, law: Law, free: Sequence[bool]) -> "Surface":
        """The best fit from here. `free` says which of `ax` and the patterns move, beside the indexes."""
        level, *patterns = (Factor("age", *each) for each in zip((self.ax, *self.bx), free, strict=True))
        pairs = ([pattern, Factor("year", kt)] for pattern, kt in zip(patterns, self.kt, strict=True))
        ([level], *fitted), converged = fit_terms(law, [[level], *pairs])
        bx, kt = (np.array([factor.values for factor in side]) for side in zip(*fitted, strict=True))
        return Surface(level.values, bx, kt, converged)

    def centred(self) -> "Surface":
        """The same predictor, with each index adding up to 0."""
        centres = self.kt.mean(axis=1)
        return self._replace(ax=self.ax + centres @ self.bx, kt=self.kt - centres[:, np.newaxis])

    def random_walk(self, years: Ints) -> tuple[Floats, Floats]:
        """The indexes' drift, and the covariance of a year's changes."""
        steps, lengths = np.diff(self.kt), np.diff(years)
        drift = steps.sum(axis=1) / lengths.sum()
        shocks = (steps - np.outer(drift, lengths)) / np.sqrt(lengths)
        return drift, shocks @ shocks.T / (len(lengths) - 1)
