"""Pooling risk on the grid: which lives are followed exactly, and one step a year for all the others.

A step is a·z + b·(z² − 1) for a normal z, with the variance and the third cumulant of that year's deaths.
What that leaves out moves the quantile at y standard deviations by about the share (y² − 3)/24 · κ₄/σ⁴
(Cornish and Fisher). The lives whose deaths matter most are followed until that is small enough.
"""

from typing import NamedTuple

import numpy as np

from annuitas.common.arrays import Flags, Floats
from annuitas.contracts.book import Book

# The share of the third cumulant that whole years may miss. It is mostly under 5%, and up to twice this where a
# guarantee starts within a year at an old age.
_THIRD_MISSED = 0.2
_MOST_SKEWNESS = 2.0


class Followed(NamedTuple):
    rows: Flags
    bias: float  # a bound on what the steps for the others leave out, as a share of the capital


def lives_to_follow(
    book: Book, moments: Floats, systematic: float, distance: float, sensitivity: float, allowed: float
) -> Followed:
    """`moments` are by model point and power. `sensitivity` is what a death adds through the posterior."""
    variance, third, fourth = (
        np.abs(moments[book.point, each]) * book.benefit ** (2 + each) for each in range(3)
    )
    jump = np.sqrt(fourth / np.maximum(variance, 1e-300))
    # A death that also teaches something moves the loss further, and that part's skewness isn't matched.
    chance, further = np.minimum(variance / np.maximum(jump**2, 1e-300), 1), jump + abs(sensitivity)
    by_row = np.array([chance * further**2, _THIRD_MISSED * third + chance * (further**3 - jump**3), fourth])
    by_row[0] = np.maximum(by_row[0], variance)
    order = np.argsort(jump, kind="stable")
    spread, thirds, fourths = np.cumsum((by_row * book.count)[:, order], axis=1)
    # A large pension's own variance is left out, as it needn't blur the others' steps.
    spread = np.maximum(spread + systematic**2, 1e-100)
    bias = max(distance**2 - 1, 1) / (6 * distance) * thirds / spread**1.5
    bias += max(abs(distance**2 - 3), 1.5) / 24 * fourths / spread**2
    small = int(np.flatnonzero(bias <= allowed).max(initial=-1)) + 1
    rows = np.zeros(len(order), dtype=bool)
    rows[order[small:]] = True
    return Followed(rows & (book.count > 0), float(bias[small - 1]) if small else 0.0)


def skewed(normals: Floats, variances: Floats, thirds: Floats) -> Floats:
    """Variates with a mean of 0, a variance of 1, and the skewness that the cumulants give."""
    skewness = np.clip(thirds / np.maximum(variances, 1e-100) ** 1.5, -_MOST_SKEWNESS, _MOST_SKEWNESS)
    bend = (np.sqrt(2) * np.sin(np.arcsin(skewness / np.sqrt(8)) / 3))[..., np.newaxis]  # 6b − 4b³ = skewness
    return np.asarray(np.sqrt(1 - 2 * bend**2) * normals + bend * (normals**2 - 1))
