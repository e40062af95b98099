"""Estimates of how a fit's indexes move on.

A random walk's step across L years has the mean L·drift and the covariance L·Σ. So the drift is the whole
change ÷ the whole time, and Σ is the sample covariance of (step − L·drift) / √L.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from annuitas.common.arrays import Flags, Floats, Ints
from annuitas.mortality.index_paths import summed_powers

_MOST_ROUNDS = 5000
_STATIONARY = 1 - 1e-6


def random_walk(indexes: Floats, years: Ints) -> tuple[Floats, Floats]:
    """The indexes' drift, and the covariance of a year's changes."""
    steps, lengths = np.diff(indexes), np.diff(years)
    drift = steps.sum(axis=1) / lengths.sum()
    shocks = (steps - np.outer(drift, lengths)) / np.sqrt(lengths)
    return drift, shocks @ shocks.T / (len(lengths) - 1)


class Arima(NamedTuple):
    drift: float
    ar1: float
    sigma: float


def arima(index: Floats) -> Arima:
    """ARIMA(1,1,0) with drift, by exact Gaussian likelihood: the first step is from the stationary law.

    For a given φ the drift and σ have closed forms, which leaves a search in one dimension.
    """
    steps = np.diff(index)

    def drift_and_squares(ar1: float) -> tuple[float, float]:
        first = np.sqrt(1 - ar1**2)
        whitened = np.append(first * steps[0], steps[1:] - ar1 * steps[:-1])
        weights = np.append(first, np.full(len(steps) - 1, 1 - ar1))
        drift = weights @ whitened / (weights @ weights)
        return float(drift), float(np.square(whitened - drift * weights).sum())

    def deviance(ar1: float) -> float:
        return float(len(steps) * np.log(drift_and_squares(ar1)[1] + 1e-300) - np.log1p(-(ar1**2)))

    bounds = (-_STATIONARY, _STATIONARY)
    ar1 = float(minimize_scalar(deviance, bounds=bounds, method="bounded", options={"xatol": 1e-7}).x)
    drift, squares = drift_and_squares(ar1)
    return Arima(drift, ar1, (squares / (len(steps) - 2)) ** 0.5)


def autoregressions(indexes: Floats, years: Ints, reverts: Flags) -> tuple[Floats, Floats, Floats]:
    """The drift, φ and Σ of k(t + 1) = drift + φ·k(t) + noise, where φ is 1 unless an index `reverts`.

    φ and Σ are by joint Gaussian likelihood, which is iterated seemingly unrelated regression, on pairs of
    adjacent years. A φ that comes out beyond ±1 would explode, and is held there. The drift uses all steps.
    """
    adjacent = np.flatnonzero(np.diff(years) == 1)
    before, after = (
        part - part.mean(axis=1, keepdims=True) for part in (indexes[:, adjacent], indexes[:, adjacent + 1])
    )
    ar1, free, weights = np.ones(len(indexes)), reverts.copy(), np.eye(len(indexes))
    for _ in range(_MOST_ROUNDS):
        score = (weights * (before @ (after - ar1[:, np.newaxis] * before).T)).sum(axis=1)
        step = np.linalg.pinv((weights * (before @ before.T))[free][:, free]) @ score[free]
        ar1[free] += step
        if np.abs(step).max(initial=0) < 1e-11:
            if (np.abs(ar1) <= 1).all():
                break
            free[np.abs(ar1).argmax()] = False
            ar1[~free] = np.sign(ar1[~free])
        noise = after - ar1[:, np.newaxis] * before
        weights = np.linalg.pinv(noise @ noise.T)
    ar1, lengths = ar1.clip(-1, 1)[:, np.newaxis], np.diff(years)
    noise, steps = after - ar1 * before, indexes[:, 1:] - ar1**lengths * indexes[:, :-1]
    drift = steps.sum(axis=1) / summed_powers(ar1, lengths).sum(axis=-1)
    return drift, ar1[:, 0], noise @ noise.T / len(adjacent)
