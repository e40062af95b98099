"""A quantile from the line that the paths are stratified along, where a figure all but follows it.

A path at the standard normal position s has the figure g(s + u), with g a cubic that is fitted near the
quantile's position y, and u small. With m, v and κ the first three moments of u there, the quantile is g at

    y + m + (y·v − v′)/2 + (y² − 1)·κ/6.

Every path nearby then counts, and not only the few that could fall on either side of the quantile.
"""

import numpy as np
from scipy.special import ndtri

from annuitas.common.arrays import Floats

_BANDWIDTH, _REACH = 0.4, 3.0
_FEWEST_PATHS = 200
# Beyond these, of u's standard deviation and of any one u, the series isn't trusted.
_GREATEST_SPREAD, _GREATEST_OFFSET = 0.1, 0.6
_POWERS = np.arange(4)


def quantile_along(positions: Floats, values: Floats, level: float) -> tuple[float, float] | None:
    """The quantile and its standard error, or `None` where the figure strays too far from the line."""
    sign = np.sign(np.einsum("p,p->", positions - positions.mean(), values))
    positions, centre = sign * positions, float(ndtri(level))
    near = np.abs(positions - centre) < _REACH * _BANDWIDTH
    offsets, values = positions[near] - centre, values[near]
    if not sign or min(np.count_nonzero(offsets < 0), np.count_nonzero(offsets > 0)) < _FEWEST_PATHS / 2:
        return None
    powers, weights = offsets ** _POWERS[:, np.newaxis], np.exp(-((offsets / _BANDWIDTH) ** 2) / 2)
    # Each path's weight in each coefficient. Unlike a threaded BLAS, einsum adds in a fixed order.
    inverse = np.linalg.inv(np.einsum("ap,bp,p->ab", powers, powers, weights))
    cubic_weights = np.einsum("ab,bp,p->ap", inverse, powers, weights)
    curve = np.polynomial.Polynomial(np.einsum("ap,p->a", cubic_weights, values))
    slopes = curve.deriv()(offsets)
    if slopes.min() <= 0.3 * slopes.max():
        return None
    strays = (values - curve(offsets)) / slopes
    strays -= strays**2 * curve.deriv(2)(offsets) / (2 * slopes)
    if strays.std() > _GREATEST_SPREAD or np.abs(strays).max() > _GREATEST_OFFSET:
        return None
    inverse = np.linalg.inv(np.einsum("ap,bp,p->ab", powers[:2], powers[:2], weights))
    height, slope = np.einsum("ab,bp,p->ap", inverse, powers[:2], weights)
    squares = strays**2
    terms = cubic_weights[0] * strays + height * (centre * squares / 2 + (centre**2 - 1) * strays**3 / 6)
    terms -= slope * (squares - np.einsum("p,p->", height, squares)) / 2
    return float(curve(terms.sum())), float(curve.deriv()(0) * np.sqrt((terms**2).sum()))
