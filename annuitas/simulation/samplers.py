"""Exact binomial and Poisson draws, for parameters that change from one draw to the next.

Below a mean of 10 the distribution function is inverted. Above it, Hörmann's (1993) transformed
rejection with squeeze is used, whose set-up is one square root.
"""

import math

import numpy as np
from numpy.random import Generator
from scipy.special import gammaln

from annuitas.compiled import inlined

_SMALL_MEAN = 10
_LOG_FACTORIALS = gammaln(np.arange(1.0, 2**14 + 1))
_RECIPROCALS = 1 / np.arange(1.0, 129)


@inlined
def binomial(stream: Generator, trials: float, chance: float) -> float:
    """The number of successes. Counts are floats here, as they are in the kernels."""
    rarer = min(chance, 1 - chance)
    if trials == 0 or rarer <= 0:
        count = 0.0
    elif trials * rarer < _SMALL_MEAN:
        count = _invert(stream, math.exp(trials * math.log(1 - rarer)), trials, 1.0, rarer / (1 - rarer))
    else:
        count = _reject_binomial(stream, trials, rarer)
    return count if chance <= 0.5 else trials - count


@inlined
def poisson(stream: Generator, mean: float) -> float:
    if mean < _SMALL_MEAN:
        return _invert(stream, math.exp(-mean), 1.0, 0.0, mean) if mean > 0 else 0.0
    width = 0.931 + 2.53 * math.sqrt(mean)
    bend, squeeze = -0.059 + 0.02483 * width, 0.9277 - 3.6224 / (width - 2)
    while True:
        across, height = stream.random() - 0.5, stream.random()
        edge = 0.5 - abs(across)
        count = np.floor((2 * bend / edge + width) * across + mean + 0.43)
        if edge >= 0.07 and height <= squeeze:
            return float(count)
        if count >= 0 and (edge >= 0.013 or height <= edge):
            hat = height * (1.1239 + 1.1328 / (width - 3.4)) / (bend / (edge * edge) + width)
            if math.log(hat) <= count * math.log(mean) - mean - _log_factorial(count):
                return float(count)


@inlined
def _invert(stream: Generator, none: float, trials: float, used: float, odds: float) -> float:
    """Inversion, where P(0) is `none` and P(k + 1) / P(k) = odds · (trials − used·k) / (k + 1)."""
    while True:
        left, mass = stream.random(), none
        for count in range(len(_RECIPROCALS)):
            if left < mass:
                return float(count)
            left -= mass
            mass *= odds * (trials - used * count) * _RECIPROCALS[count]


@inlined
def _reject_binomial(stream: Generator, trials: float, chance: float) -> float:
    spread = math.sqrt(trials * chance * (1 - chance))
    width = 1.15 + 2.53 * spread
    bend, centre = -0.0873 + 0.0248 * width + 0.01 * chance, trials * chance + 0.5
    while True:
        across, height = stream.random() - 0.5, stream.random()
        edge = 0.5 - abs(across)
        count = np.floor((2 * bend / edge + width) * across + centre)
        if edge >= 0.07 and height * width <= 0.92 * width - 4.2:
            return float(count)
        if 0 <= count <= trials:
            mode = np.floor((trials + 1) * chance)
            hat = height * (2.83 + 5.1 / width) * spread / (bend / (edge * edge) + width)
            ways = _log_factorial(mode) - _log_factorial(count)
            ways += _log_factorial(trials - mode) - _log_factorial(trials - count)
            if math.log(hat) <= ways + (count - mode) * math.log(chance / (1 - chance)):
                return float(count)


@inlined
def _log_factorial(count: float) -> float:
    if count < len(_LOG_FACTORIALS):
        return float(_LOG_FACTORIALS[int(count)])
    # Stirling's series: from here on its next term is below rounding.
    return (count + 0.5) * math.log(count) - count + 0.9189385332046728 + 1 / (12 * count)
