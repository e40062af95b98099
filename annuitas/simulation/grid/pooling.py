"""Pooling risk on the grid: which lives are followed exactly, and one step a year for all the others.

A step is a·z + b·(z² − 1) for a normal z, with the variance and the third cumulant of that year's deaths.
Its variance also rises with the earlier years' survivors, as the true one does.

What that leaves out moves the quantile at y standard deviations by about the share (y² − 3)/24 · κ₄/σ⁴
(Cornish and Fisher). The lives whose deaths matter most are followed until that is small enough.
"""

from typing import NamedTuple

import numpy as np

from annuitas.common.arrays import Flags, Floats, Records
from annuitas.common.elementary import exp
from annuitas.contracts.book import Book
from annuitas.contracts.records import EARLIER
from annuitas.simulation.grid.sums import Sums

_MOST_SKEWNESS = 2.0
_LEARNING_MISSED = 0.1  # of what learning adds to the third cumulant
_ROUNDS = 12
_CERTAIN = 1e-14  # a variance that is only rounding


class Followed(NamedTuple):
    rows: Flags
    bias: float  # a bound on what the steps for the others leave out, as a share of the capital


def lives_to_follow(
    book: Book,
    moments: Floats,
    horizon: int,
    systematic: float,
    distance: float,
    sensitivity: float,
    allowed: float,
) -> Followed:
    """`moments` are by model point and power. `sensitivity` is what a death adds through the posterior."""
    variance, third, fourth, jump = _by_row(book, moments)
    # A death that also teaches something moves the loss further.
    chance, further = np.minimum(variance / np.where(jump > 0, jump**2, np.inf), 1), jump + abs(sensitivity)
    missed = third_missed(book.points, horizon)[book.point] * third + _LEARNING_MISSED * chance * (
        further**3 - jump**3
    )
    by_row = np.array([np.maximum(chance * further**2, variance), missed, fourth])
    order = np.argsort(jump, kind="stable")
    spread, thirds, fourths = np.cumsum((by_row * book.count)[:, order], axis=1)
    spread = np.maximum(
        spread + systematic**2, _variance_in_tail(by_row[0] * book.count, further, systematic, distance)
    )
    bias = max(distance**2 - 1, 1) / (6 * distance) * thirds / spread**1.5
    bias += max(abs(distance**2 - 3), 1.5) / 24 * fourths / spread**2
    small = int(np.flatnonzero(bias <= allowed).max(initial=-1)) + 1
    rows = np.zeros(len(order), dtype=bool)
    rows[order[small:]] = True
    if (earlier := book.points["tranche"][book.point] == EARLIER).any():
        rows[earlier] = book.by_point(rows * 1.0)[book.last_tranches[book.point[earlier]]] > 0
    return Followed(rows & (book.count > 0), float(bias[small - 1]) if small else 0.0)


def _variance_in_tail(variances: Floats, jumps: Floats, systematic: float, distance: float) -> float:
    """A large pension's life has all but surely survived there, so it blurs none of the steps' error."""
    total = systematic**2 + variances.sum() + 1e-100
    for _ in range(_ROUNDS):
        total = (
            systematic**2 + np.einsum("r,r->", variances, exp(-distance * jumps / np.sqrt(total))) + 1e-100
        )
    return float(total)


def share_of_followed(book: Book, moments: Floats, rows: Flags, spread: float, distance: float) -> float:
    """About their share of one year's capital, where all else has the standard deviation `spread`."""
    variance, _, _, jump = (each[rows] for each in _by_row(book, moments))
    tilt = distance / np.sqrt(spread**2 + variance @ book.count[rows] or np.inf)
    # A life adds no more than the reserve that its death was expected to release.
    added = np.minimum(tilt, 1 / np.maximum(jump, 1e-100)) * variance @ book.count[rows]
    return float(added / (added + distance * spread or np.inf))


def _by_row(book: Book, moments: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """One policy's three moments, and the usual size of what a death moves."""
    variance, third, fourth = (
        np.abs(moments[book.point, each]) * book.benefit ** (2 + each) for each in range(3)
    )
    jump = np.sqrt(fourth / np.where(variance > _CERTAIN * book.benefit**2, variance, np.inf))
    return variance, third, fourth, jump


def third_missed(points: Records, horizon: int) -> Floats:
    """The share of the third cumulant that whole years miss: more later on, and where a guarantee starts."""
    starts = (points["start"] > 0) & (points["start"] < horizon) & (points["guarantee_years"] > 0)
    return np.where(starts, 0.4, min(0.015 + 0.005 * horizon, 0.07))


def steps(normals: Floats, sums: Sums, years: int) -> Floats:
    """By class, year and path, in units of each year's standard deviation."""
    variances, thirds, carried = (
        each[:, 1 : years + 1, np.newaxis] for each in (sums.variances, sums.thirds, sums.carried)
    )
    variances = np.maximum(variances, 1e-100)
    normals = normals[: variances.size].reshape(len(variances), years, normals.shape[1])
    found = _skewed(normals, thirds / variances**1.5)
    # More survivors so far give a larger variance. The factor for that is lognormal, with a mean of 1.
    surprises = np.cumsum(found * np.sqrt(variances), axis=1)[:, :-1]
    spreads = np.sqrt(np.cumsum(variances, axis=1))[:, :-1]
    slopes = np.clip(carried[:, 1:] / variances[:, 1:] / spreads, -1, 1)
    found[:, 1:] *= exp(slopes * (surprises / spreads - slopes / 2) / 2)
    return np.asarray(found)


def first_year(normals: Floats, sums: Sums, sensitivity: float, rate: float) -> tuple[Floats, Floats]:
    """The first year's steps by class, and with them its deaths beyond the expected, by kind of class.

    Each death also adds `sensitivity` to the loss. Both are skewed alike, so that the whole loss has its
    third cumulant. `rate` is the usual death rate among those who die.
    """
    variances, thirds = np.maximum(sums.variances[:, 1], 1e-100), sums.thirds[:, 1]
    slopes = sums.covariances / np.sqrt(variances) * (variances > 1e-100)
    rests = np.sqrt(np.maximum(sums.death_variances - (slopes**2).sum(axis=1), 0))
    weights = np.append(np.sqrt(variances) + sensitivity * slopes.sum(axis=0), sensitivity * rests)
    skewness = np.append(np.clip(thirds / variances**1.5, -_MOST_SKEWNESS, _MOST_SKEWNESS), 0 * rests)
    learning = (
        3 * variances.sum()
        + 3 * sensitivity * sums.covariances.sum()
        + sensitivity**2 * sums.death_variances.sum()
    )
    lacking = thirds.sum() + (1 - 2 * rate) * sensitivity * learning - skewness @ weights**3
    skewness += np.sign(weights) * lacking / max((np.abs(weights) ** 3).sum(), 1e-100)
    own, others = np.split(_skewed(normals, skewness[:, np.newaxis]), [len(variances)])
    return own, np.einsum("kc,cp->kp", slopes, own) + rests[:, np.newaxis] * others


def binomial_spread(expected: Floats, central: Floats, rate: float) -> Floats:
    """The factor on the deaths' standard deviation, where `expected` take the place of `central` ones."""
    factor = expected / np.maximum(central, 1e-100)
    return np.asarray(np.sqrt(factor * np.maximum(1 - rate * factor, 0.25) / (1 - rate)))


def _skewed(normals: Floats, skewness: Floats) -> Floats:
    skewness = np.clip(skewness, -_MOST_SKEWNESS, _MOST_SKEWNESS)
    bend = np.sqrt(2) * np.sin(np.arcsin(skewness / np.sqrt(8)) / 3)  # 6b − 4b³ = skewness
    return np.asarray(np.sqrt(1 - 2 * bend**2) * normals + bend * (normals**2 - 1))
