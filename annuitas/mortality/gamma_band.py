"""A Gamma distribution between two bounds, accurate for narrow bands and far tails.

There, differences of the distribution function cancel or underflow, so the density is integrated instead.
In v = ln(z / peak), the peak being its highest point within the band, it is proportional to
exp(shape·v − rate·peak·(eᵛ − 1)), which falls away on both sides.
"""

import math

import numpy as np
from scipy.special import gammainc, gammaincc, gammaln

from annuitas.common.arrays import Floats

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(64)
# Where the density has fallen by this many powers of e, the rest is below rounding.
_DECAY = 45.0
# Beyond this shape, SciPy's series stop before they have converged in the tails.
_LARGEST_EASY_SHAPE = 1e4
_TINY = 1e-250


def log_band_mass(shape: float, rate: Floats, lower: float, upper: float | None) -> Floats:
    """ln P(lower < Z ≤ upper) for Z ~ Gamma(shape, rate), for each `rate`."""
    low, high = lower * rate, (np.inf if upper is None else upper) * rate
    in_upper_tail = low > shape
    larger = np.where(in_upper_tail, gammaincc(shape, low), gammainc(shape, high))
    mass = larger - np.where(in_upper_tail, gammaincc(shape, high), gammainc(shape, low))
    reliable = (mass > 1e-2 * larger) & (mass > _TINY) & (shape <= _LARGEST_EASY_SHAPE)
    logs = np.log(np.where(reliable, mass, 1.0))
    if not reliable.all():
        peak, _, masses = _quadrature(shape, rate[~reliable], lower, upper)
        logs[~reliable] = _log_density(shape, rate[~reliable], peak) + np.log(masses.sum(axis=1))
    return logs


def band_moments(shape: float, rate: Floats, lower: float, upper: float | None) -> tuple[Floats, Floats]:
    """The mean and the coefficient of variation of Z within the band, for each `rate`."""
    peak, offsets, masses = _quadrature(shape, rate, lower, upper)
    excess = np.expm1(offsets)
    mean = np.average(excess, axis=1, weights=masses)
    variance = np.average((excess - mean[:, np.newaxis]) ** 2, axis=1, weights=masses)
    return peak * (1 + mean), np.sqrt(variance) / (1 + mean)


def _quadrature(
    shape: float, rate: Floats, lower: float, upper: float | None
) -> tuple[Floats, Floats, Floats]:
    """The peaks, and by rate and Gauss-Legendre node: v, and its mass for a density of 1 at the peak."""
    top = np.inf if upper is None else upper
    peak = np.clip(shape / rate, lower, top)
    scaled = np.maximum(rate * peak, _TINY)
    bend, by_slope = _DECAY / scaled, _DECAY / np.maximum(np.abs(shape - scaled), _TINY)
    with np.errstate(divide="ignore", over="ignore"):
        below = np.minimum(np.log1p((peak - lower) / lower), bend + np.sqrt(2 * bend))
        above = np.minimum(np.log1p((top - peak) / peak), np.minimum(np.sqrt(2 * bend), np.log(2 + 2 * bend)))
    offsets, weights = [], []
    for sign, reach in ((-1, below), (1, above)):
        # Nodes are spaced in ln(1 + |v|), as a small shape has a very long lower tail.
        half = np.log1p(np.minimum(reach, by_slope))[:, np.newaxis] / 2
        distances = np.expm1(half * (_NODES + 1))
        offsets.append(sign * distances)
        weights.append(half * _WEIGHTS * (1 + distances))
    nodes = np.hstack(offsets)
    return peak, nodes, np.hstack(weights) * np.exp(shape * nodes - scaled[:, np.newaxis] * np.expm1(nodes))


def _log_density(shape: float, rate: Floats, frailty: Floats) -> Floats:
    """The log density of ln Z, measured from its mode so that a large shape cancels nothing."""
    if shape > 100:  # Stirling's series
        at_mode = (
            math.log(shape / math.tau) / 2 - (1 / 12 - (1 / 360 - 1 / 1260 / shape**2) / shape**2) / shape
        )
    else:
        at_mode = shape * math.log(shape) - shape - float(gammaln(shape))
    ratio = rate * frailty / shape
    logs = np.where(ratio > _TINY, np.log(np.maximum(ratio, _TINY)), np.log(frailty) + np.log(rate / shape))
    return np.asarray(at_mode + shape * (logs - (ratio - 1)))
