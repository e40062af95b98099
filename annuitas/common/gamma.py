"""Gamma variates from standard normal ones, by inversion, so that all shocks can be stratified alike.

The map z ↦ ln G⁻¹(Φ(z)) is smooth, so a cubic Hermite table gives it to about nine digits, many times
faster than inverting the incomplete Gamma function for each draw.
"""

from functools import lru_cache

import numpy as np
from scipy import special

from annuitas.common.arrays import Floats
from annuitas.common.elementary import exp

_REACH = 9.0
_KNOTS = np.linspace(-_REACH, _REACH, 513)
_STEP = float(_KNOTS[1] - _KNOTS[0])
_SMALLEST = 1e-200


def gamma_from_normal(shape: float, normals: Floats) -> Floats:
    """The Gamma(shape, 1) quantiles at the same probabilities as `normals`."""
    position = (np.clip(normals, -_REACH, _REACH - 1e-9) + _REACH) / _STEP
    cell = position.astype(np.intp)
    position -= cell
    cubic, quadratic, linear, constant = (row.take(cell) for row in _table(shape))
    return exp(np.asarray(((cubic * position + quadratic) * position + linear) * position + constant))


@lru_cache(maxsize=512)
def _table(shape: float) -> Floats:
    tails = special.ndtr(-np.abs(_KNOTS))
    quantiles = np.where(_KNOTS < 0, special.gammaincinv(shape, tails), special.gammainccinv(shape, tails))
    logs = np.log(np.maximum(quantiles, _SMALLEST))
    if shape > 1e5:  # The density below cancels, but the map is then all but straight.
        slopes = np.gradient(logs, edge_order=2)
    else:
        log_density = shape * logs - quantiles - special.gammaln(shape)
        log_normal = -(_KNOTS**2 + np.log(2 * np.pi)) / 2
        slopes = np.where(quantiles > _SMALLEST, _STEP * np.exp(log_normal - log_density), 0)
    rise, left, right = np.diff(logs), slopes[:-1], slopes[1:]
    return np.array([left + right - 2 * rise, 3 * rise - 2 * left - right, left, logs[:-1]])
