"""A fitted predictor a(x) + Σ bᵢ(x)·kᵢ(t) + b₀(x)·g(t − x)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import logit

from annuitas.common.arrays import Floats, Ints
from annuitas.fitting.cells import Cells
from annuitas.fitting.fitter import Factor, Term, fit_terms
from annuitas.fitting.laws import Law


class CohortTerm(NamedTuple):
    bx: Floats  # by age
    gc: Floats  # by cohort with weight
    places: Ints  # by age and year, the place in `gc`. A cell with no weight has the nearest

    @classmethod
    def start(cls, cells: Cells, bx: Floats) -> "CohortTerm":
        count = len(cells.cohorts)
        return cls(bx, np.zeros(count), np.clip(cells.born - cells.cohorts[0], 0, count - 1))


class Surface(NamedTuple):
    ax: Floats  # by age
    bx: Floats  # by term and age
    kt: Floats  # by term and year
    converged: bool = True
    cohort: CohortTerm | None = None

    @property
    def grid(self) -> Floats:
        """The predictor by age and year."""
        grid, cohort = self.ax[:, np.newaxis] + self.bx.T @ self.kt, self.cohort
        return grid + cohort.bx[:, np.newaxis] * cohort.gc[cohort.places] if cohort else grid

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

    def terms(self, free: Sequence[bool], *, trendless: bool = False) -> list[Term]:
        """For the fitter. `free` says which of `ax` and the patterns move, beside the indexes."""
        level, *patterns = (Factor("age", *each) for each in zip((self.ax, *self.bx), free, strict=True))
        terms: list[Term] = [[level]]
        terms += ([pattern, Factor("year", kt)] for pattern, kt in zip(patterns, self.kt, strict=True))
        if cohort := self.cohort:
            index = Factor("cohort", cohort.gc, trendless=trendless)
            terms.append([Factor("age", cohort.bx, free=False), index])
        return terms

    def refitted(self, law: Law, free: Sequence[bool], *, trendless: bool = False) -> "Surface":
        """The best fit from here. With `trendless`, the cohort index gains no linear trend."""
        ([level], *fitted), converged = fit_terms(law, self.terms(free, trendless=trendless))
        cohort = self.cohort and self.cohort._replace(gc=fitted.pop()[1].values)
        bx, kt = (np.array([factor.values for factor in side]) for side in zip(*fitted, strict=True))
        return Surface(level.values, bx, kt, converged, cohort)

    def detrended(self, cells: Cells, degree: int, *, has_ax: bool) -> "Surface":
        """The same predictor, with g's least-squares polynomial of that degree moved to the other terms."""
        assert self.cohort is not None
        trend = np.polynomial.Polynomial.fit(cells.cohorts, self.cohort.gc, degree)
        moved = self.cohort.bx[:, np.newaxis] * trend(cells.born)
        levels = moved.mean(axis=1) * has_ax
        kt = self.kt + np.linalg.lstsq(self.bx.T, moved - levels[:, np.newaxis])[0]
        cohort = self.cohort._replace(gc=self.cohort.gc - trend(np.array(cells.cohorts)))
        return self._replace(ax=self.ax + levels, kt=kt, cohort=cohort)

    def centred(self) -> "Surface":
        """The same predictor, with each index adding up to 0."""
        centres = self.kt.mean(axis=1)
        return self._replace(ax=self.ax + centres @ self.bx, kt=self.kt - centres[:, np.newaxis])
