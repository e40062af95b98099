"""Exact binomial and Poisson draws, for parameters that change from one path to the next.

Below a mean of 10 the distribution function is inverted. Above it, Hörmann's (1993) transformed
rejection with squeeze is used. A mispredicted branch costs as much as a draw, so both work on all paths in
rounds: each round lists, without branching, the paths that need another.
"""

import math

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.special import gammaln

from annuitas.common.arrays import Floats
from annuitas.common.compiled import compiled, inlined
from annuitas.simulation.uniforms import fill_uniforms

# Unsigned, so that numba needn't check for a negative index.
Paths = NDArray[np.uint32]

_SMALL_MEAN = 10
_LOG_FACTORIALS = gammaln(np.arange(1.0, 2**14 + 1))
# Only rounding takes an inversion this far.
_LONGEST_INVERSION = 80


@compiled
def draw_counts(stream: Generator, trials: Floats, chances: Floats, poisson: bool, counts: Floats) -> None:
    """Fill `counts` with binomial draws, or with Poisson draws of the same means."""
    size = len(counts)
    rarer, small, large = np.empty(size), np.empty(size, np.uint32), np.empty(size, np.uint32)
    for path in range(size):
        rarer[path] = chances[path] if poisson else min(chances[path], 1 - chances[path])
        counts[path] = 0.0
    smalls = larges = 0
    for path in range(size):
        mean = trials[path] * rarer[path]
        small[smalls] = large[larges] = path
        smalls += (mean > 0) & (mean < _SMALL_MEAN)
        larges += mean >= _SMALL_MEAN
    if smalls:
        _invert(stream, trials, rarer, poisson, small[:smalls], counts)
    while larges:
        larges = _try_once(stream, trials, rarer, poisson, large[:larges], counts)
    if not poisson:
        for path in range(size):
            counts[path] = counts[path] if chances[path] <= 0.5 else trials[path] - counts[path]


@compiled
def _invert(
    stream: Generator, trials: Floats, chances: Floats, poisson: bool, paths: Paths, counts: Floats
) -> None:
    """P(k) / P(k − 1) = odds · (n − k + 1) / k, and for a Poisson law odds · n / k."""
    size, used = len(paths), 0.0 if poisson else 1.0
    left, mass, odds, lives = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    found = np.zeros(size)
    for entry, path in enumerate(paths):
        chance = chances[path]
        lives[entry], odds[entry] = trials[path], chance / (1 - used * chance)
        mass[entry] = trials[path] * (-chance if poisson else math.log(1 - chance))
    for entry in range(size):
        mass[entry] = math.exp(mass[entry])
    fill_uniforms(stream, left)
    for count in range(1, _LONGEST_INVERSION):
        going, scale, gone = 0, 1 / count, used * (count - 1)
        for entry in range(size):
            rest = left[entry] - mass[entry]
            following = mass[entry] * odds[entry] * (lives[entry] - gone) * scale
            goes_on = (rest >= 0) & (following > 0)
            left[entry], mass[entry] = rest, following
            found[entry] += goes_on
            going += goes_on
        if not going:
            break
    for entry, path in enumerate(paths):
        counts[path] = found[entry]


@compiled
def _try_once(
    stream: Generator, trials: Floats, chances: Floats, poisson: bool, paths: Paths, counts: Floats
) -> int:
    """Give each of `paths` a candidate. Moves those that are rejected to the front, and counts them."""
    size = len(paths)
    lives, chance, across, height = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    for entry, path in enumerate(paths):
        lives[entry], chance[entry] = trials[path], chances[path]
    fill_uniforms(stream, across)
    fill_uniforms(stream, height)

    # `height` becomes the candidate's under the hat, or 0 where the squeeze accepts it outright.
    for entry in range(size):
        across[entry] -= 0.5
        mean, edge = lives[entry] * chance[entry], 0.5 - abs(across[entry])
        if poisson:
            width = 0.931 + 2.53 * math.sqrt(mean)
            bend, centre = -0.059 + 0.02483 * width, mean + 0.43
            squeeze, scale = 0.9277 - 3.6224 / (width - 2), 1.1239 + 1.1328 / (width - 3.4)
        else:
            spread = math.sqrt(mean * (1 - chance[entry]))
            width = 1.15 + 2.53 * spread
            bend, centre = -0.0873 + 0.0248 * width + 0.01 * chance[entry], mean + 0.5
            squeeze, scale = 0.92 - 4.2 / width, (2.83 + 5.1 / width) * spread
        across[entry] = np.floor((2 * bend / edge + width) * across[entry] + centre)
        hat = height[entry] * scale / (bend / (edge * edge) + width) + 1e-300
        height[entry] = 0.0 if (edge >= 0.07) & (height[entry] <= squeeze) else hat

    doubtful, doubts, rejected = np.empty(size, np.uint32), 0, 0
    for entry, path in enumerate(paths):
        counts[path], doubtful[doubts] = across[entry], entry
        doubts += height[entry] != 0
    for entry in doubtful[:doubts]:
        count = max(0.0, min(across[entry], 1e15 if poisson else lives[entry]))
        fits = math.log(height[entry]) <= _log_mass(count, lives[entry], chance[entry], poisson)
        paths[rejected] = paths[entry]
        rejected += 1 - (fits & (count == across[entry]))
    return rejected


@inlined
def _log_mass(count: float, trials: float, chance: float, poisson: bool) -> float:
    """ln P(count), which for the binomial law is relative to its mode."""
    if poisson:
        return count * math.log(trials * chance) - trials * chance - _log_factorial(count)
    mode = np.floor((trials + 1) * chance)
    ways = _log_factorial(mode) - _log_factorial(count) + _log_factorial(trials - mode)
    ways -= _log_factorial(trials - count)
    return float(ways + (count - mode) * math.log(chance / (1 - chance)))


@inlined
def _log_factorial(count: float) -> float:
    if count < len(_LOG_FACTORIALS):
        return float(_LOG_FACTORIALS[np.uint32(count)])
    # Stirling's series: from here on its next term is below rounding.
    return (count + 0.5) * math.log(count) - count + 0.9189385332046728 + 1 / (12 * count)
