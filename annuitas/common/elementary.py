"""Exponentials and logarithms of large arrays, in place, and right to the last digit or two.

Simulations spend most of their time on these. Without AVX-512, NumPy takes the numbers one at a time. These
loops have no branch or table, so they run on several at once, and are five to ten times quicker.
"""

import math

import numpy as np

from annuitas.common.arrays import Floats
from annuitas.common.compiled import compiled

# Smaller arrays go to NumPy, so that a quote needs no kernel of these.
_FEWEST = 4096
_LOG_TWO_HIGH, _LOG_TWO_LOW = 6.93147180369123816490e-01, 1.90821492927058770002e-10
_INVERSE_FACTORIALS = tuple(1 / math.factorial(power) for power in range(13, 0, -1))
_INVERSE_ODDS = tuple(1 / power for power in range(21, 0, -2))
# A whole number that is added to this shows in the lowest bits of the sum.
_ROUNDER = 1.5 * 2.0**52
_BITS_OF_ROUNDER, _BITS_OF_ROOT_HALF = (int(np.float64(each).view(np.int64)) for each in (_ROUNDER, 0.5**0.5))


def exp(values: Floats) -> Floats:
    if values.size < _FEWEST or not values.flags.c_contiguous:
        return np.exp(values, out=values)
    _exp(values.reshape(-1), 0.0)
    return values


def expm1(values: Floats) -> Floats:
    if values.size < _FEWEST or not values.flags.c_contiguous:
        return np.expm1(values, out=values)
    _exp(values.reshape(-1), 1.0)
    return values


def log(values: Floats) -> Floats:
    """Of positive numbers."""
    if values.size < _FEWEST or not values.flags.c_contiguous:
        return np.log(values, out=values)
    _log(values.reshape(-1))
    return values


@compiled
def _exp(values: Floats, less: float) -> None:
    """exp(x) = 2ᵏ·exp(r), with k whole and |r| ≤ ½·ln 2, where Taylor's series is short."""
    for index in range(len(values)):
        value = max(-708.0, min(values[index], 709.0))
        rounded = value * (1 / math.log(2)) + _ROUNDER
        whole = rounded - _ROUNDER
        rest, series = value - whole * _LOG_TWO_HIGH - whole * _LOG_TWO_LOW, 0.0
        for coefficient in _INVERSE_FACTORIALS:
            series = (series + coefficient) * rest
        power = np.int64((np.float64(rounded).view(np.int64) + 1023) << 52).view(np.float64)
        values[index] = power * series + (power - less)


@compiled
def _log(values: Floats) -> None:
    """ln(2ᵏ·m) = k·ln 2 + 2·artanh((m − 1) / (m + 1)), with m between √½ and √2."""
    for index in range(len(values)):
        bits = np.float64(values[index]).view(np.int64)
        whole = (bits - _BITS_OF_ROOT_HALF) >> 52
        rest = np.int64(bits - (whole << 52)).view(np.float64)
        ratio, series = (rest - 1) / (rest + 1), 0.0
        for coefficient in _INVERSE_ODDS:
            series = series * (ratio * ratio) + coefficient
        values[index] = (np.int64(whole + _BITS_OF_ROUNDER).view(np.float64) - _ROUNDER) * math.log(
            2
        ) + 2 * ratio * series
