"""How period indexes move on from their last fitted year.

k(t + 1) = drift + φ·k(t) + C·z, with z standard normal and C·Cᵀ the covariance. With φ = 1 an index walks at
random, and below 1 it reverts to a level. The best estimate is the central path, z = 0. A drift estimated
over n years is itself normal, with the covariance C·Cᵀ / n. In earlier years a walk steps back along its
drift, and an index that reverts stays level.

One year's news is a surprise ε = C·z in that year's step. With an uncertain drift it has the covariance
C·Cᵀ·(1 + 1/n), and moves the drift by ε / (n + 1), as a refit would (Richards, Currie and Ritchie 2014).
"""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from annuitas.common.arrays import Floats, Ints
from annuitas.common.frozen import Number
from annuitas.mortality.model import Shocks

Parameter = Annotated[Number, Field(ge=-1e6, le=1e6)]
Autoregression = Annotated[Number, Field(ge=-1, le=1)]


class Clock(NamedTuple):
    """Times, in years after the last fitted one."""

    known: float  # nothing up to here is random
    now: float  # the year of the news

    @classmethod
    def of(cls, shocks: Shocks, first_year: int, last_year: int) -> "Clock":
        now = (shocks.now or first_year) - last_year
        return cls(max(now - 1, 0) if shocks.restarted else 0, now)


class PeriodArrays(NamedTuple):
    """A model's parameters as arrays. Its methods need one more axis on each: the replicate or the path."""

    ax: Floats  # by age
    bx: Floats  # by factor and age
    last_kt: Floats  # by factor
    drift: Floats  # by factor
    root: Floats  # C, by factor and shock
    ar1: Floats = np.ones(1)  # φ, by factor or for all

    def central(self, ahead: Ints) -> Floats:
        """The indexes, by factor, by the years `ahead` of the last, and by path."""
        last, drift, ar1 = (each[:, np.newaxis] for each in (self.last_kt, self.drift, self.ar1))
        later, earlier = np.maximum(ahead, 0)[:, np.newaxis], np.minimum(ahead, 0)[:, np.newaxis]
        steps = summed_powers(ar1, later) + (earlier * (ar1 == 1) if earlier.any() else 0)
        return np.asarray(last + (drift - (1 - ar1) * last) * steps)

    def covariance(self, years: float, drift_years: int | None = None) -> Floats:
        """Of the indexes that many `years` on, by factor, factor and path."""
        growth = summed_powers(self.ar1 * self.ar1[:, np.newaxis], years)
        if drift_years:
            drifted = summed_powers(self.ar1, years) * np.ones_like(self.ar1)
            growth = growth + drifted * drifted[:, np.newaxis] / drift_years
        return np.asarray(np.einsum("isp,jsp->ijp", self.root, self.root) * growth)

    def noise(self, ahead: Ints, shocks: Shocks, clock: Clock, drift_years: int | None) -> Floats:
        """What `shocks` add to the central indexes. The first one covers all the years not yet known."""
        factors, ar1 = len(self.last_kt), self.ar1[:, np.newaxis]
        if shocks.news:
            later = np.maximum(ahead - clock.now, 0)[:, np.newaxis]
            drifted = summed_powers(ar1, later)
            effect = summed_powers(ar1, later + 1) - drifted
            if shocks.drift is not None and drift_years:
                effect = np.sqrt(1 + 1 / drift_years) * (effect + drifted / (drift_years + 1))
            return np.asarray(_correlated(self.root, shocks.yearly[:factors, :1]) * effect)
        drawn = shocks.yearly[:factors, : len(ahead)]
        years, elapsed = drawn.shape[1], np.maximum(ahead - clock.known, 0)[:, np.newaxis]
        spans = np.diff(elapsed[:years], axis=0, prepend=0)
        noise = np.zeros((factors, len(ahead), shocks.paths))
        noise[:, :years] = _correlated(self.root, drawn * np.sqrt(spans))
        if (ar1 == 1).all():
            np.cumsum(noise, axis=1, out=noise)
        elif spans.any():
            first = np.flatnonzero(spans)[0]
            root = cholesky(self.covariance(spans[first, 0]))
            noise[:, first : first + 1] = _correlated(root, drawn[:, first : first + 1])
            for year in range(first + 1, len(ahead)):
                noise[:, year] += self.ar1 * noise[:, year - 1]
        if shocks.drift is not None and drift_years:
            drifted = summed_powers(ar1, np.minimum(elapsed, elapsed[years - 1])) / np.sqrt(drift_years)
            noise += _correlated(self.root, shocks.drift[:factors, np.newaxis]) * drifted
        return noise


def _correlated(root: Floats, normals: Floats) -> Floats:
    """C·z, by factor, year and path."""
    steps = root[:, 0, np.newaxis] * normals[0]
    for shock in range(1, len(normals)):
        steps[shock:] += root[shock:, shock, np.newaxis] * normals[shock]
    return np.asarray(steps)


def summed_powers(ratio: Floats, terms: ArrayLike) -> Floats:
    """1 + ratio + ratio² + …, to so many `terms`. A fraction takes its share of the next one."""
    count, level = np.asarray(terms, dtype=float), np.abs(1 - ratio) < 1e-9
    if level.all():
        return count
    following = ratio ** np.floor(count)
    return np.where(level, count, (1 - following) / np.where(level, 1, 1 - ratio) + count % 1 * following)


def cholesky(covariance: Floats) -> Floats:
    """Over the first two axes. Unlike NumPy's, it takes a singular matrix, as of an index that stays put."""
    root = np.zeros_like(covariance)
    for index in range(len(root)):
        rest = covariance[index:, index] - (root[index:, :index] * root[index, :index]).sum(axis=1)
        moves = rest[0] > 1e-14 * np.abs(covariance[index, index])
        root[index:, index] = moves * rest / np.sqrt(np.where(moves, rest[0], 1))
    return root
