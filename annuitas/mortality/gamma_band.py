"""The mass of a Gamma density between two bounds, accurate for narrow bands and far tails."""

import numpy as np
from scipy.special import gammainc, gammaincc, gammaln, logsumexp

from annuitas.arrays import Floats

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(96)
# Where the density has fallen by this many powers of e, the rest is below rounding.
_DECAY = 45.0


def log_band_mass(shape: float, rate: Floats, lower: float, upper: float | None) -> Floats:
    """ln P(lower < Z ≤ upper) for Z ~ Gamma(shape, rate), for each `rate`."""
    low, high = lower * rate, (np.inf if upper is None else upper) * rate
    in_upper_tail = low > shape
    larger = np.where(in_upper_tail, gammaincc(shape, low), gammainc(shape, high))
    mass = larger - np.where(in_upper_tail, gammaincc(shape, high), gammainc(shape, low))
    reliable = (mass > 1e-3 * larger) & (mass > 1e-250)
    logs = np.log(np.where(reliable, mass, 1.0))
    if not reliable.all():
        logs[~reliable] = _integrate(shape, rate[~reliable], lower, upper)
    return logs


def _integrate(shape: float, rate: Floats, lower: float, upper: float | None) -> Floats:
    """Gauss-Legendre in u = ln(rate·z), where the log density shape·u − eᵘ is concave."""
    top = np.inf if upper is None else upper
    width = np.log1p((top - lower) / lower) if lower else np.inf
    falling = lower * rate > shape
    edge = np.where(falling | np.isinf(top), lower, top) * rate
    width = np.minimum(width, _DECAY / np.maximum(np.abs(shape - edge), 1e-9))
    direction = np.where(falling | np.isinf(top), 1, -1)
    offsets = np.outer(direction * width / 2, _NODES + 1)
    logs = shape * offsets - edge[:, np.newaxis] * np.expm1(offsets)
    at_edge = shape * np.log(edge) - edge - gammaln(shape)
    return np.asarray(at_edge + logsumexp(logs, b=_WEIGHTS, axis=1) + np.log(width / 2))
