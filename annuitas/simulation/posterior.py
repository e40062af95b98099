"""What one year's deaths teach about the factors on later years' rates.

A class's deaths d are Poisson with the mean Z·Y·e, where e is the number expected at the table's rates,
Z ~ Gamma(α, β) is the level and Y ~ Gamma(k, k) the class's own factor. Given Z, Y has the mean
(k + d) / (k + Z·e). With D all the deaths, and e₀ those expected in classes that have no factor, Z has the
density ∝ Z^(α + D − 1) · exp(−(β + e₀)·Z) · Π (k + Z·e)^−(k + d). A factor that is drawn anew each year is
noise in those deaths, and stands at its mean afterwards.
"""

import numpy as np

from annuitas.common.arrays import Floats
from annuitas.simulation.scenarios import Risks

# The trapezium rule for ln Z, in standard deviations, with steps that widen into the tails.
_STEPS = np.linspace(-4.5, 4.5, 61)[:, np.newaxis]
_NODES, _WIDTHS = np.sinh(_STEPS), np.cosh(_STEPS)
_MOST_ROUNDS = 60
# Fractional policies can count less than no death.
_LEAST_SHAPE = 1e-3


def revised_factors(risks: Risks, deaths: Floats, expected: Floats) -> Floats:
    """By kind of class, year and path: the posterior mean of its factors. The deaths are by kind and path."""
    deaths, expected = np.broadcast_arrays(deaths, expected)
    shapes = np.array(list(risks.varying.values())).reshape(-1, 1) ** -2.0
    learnt = np.maximum(shapes + deaths[1:], _LEAST_SHAPE)
    levels, weights = np.full((1, deaths.shape[1]), risks.mean_level[0]), np.ones((1, 1))
    if law := risks.level_law():
        shape = np.maximum(law[0][0] + deaths[0] + (learnt - shapes).sum(axis=0), _LEAST_SHAPE)
        levels, weights = _levels(shape, law[1][0] + expected[0], shapes, learnt, expected[1:])
    factors = np.ones((len(deaths), *levels.shape))
    if risks.classes_are_persistent:
        factors[1:] = learnt[:, np.newaxis] / (shapes[:, np.newaxis] + levels * expected[1:, np.newaxis])
    if risks.level_is_persistent:
        return np.asarray((weights * levels * factors).sum(axis=1, keepdims=True))
    return np.asarray((weights * factors).sum(axis=1, keepdims=True) * risks.mean_level)


def _levels(
    shape: Floats, rate: Floats, shapes: Floats, learnt: Floats, expected: Floats
) -> tuple[Floats, Floats]:
    """By node and path: values of Z, and their posterior weights."""
    mode = shape / (rate + expected.sum(axis=0))
    if not len(shapes):
        return mode[np.newaxis], np.ones((1, 1))
    for _ in range(_MOST_ROUNDS):
        shares = mode * expected / (shapes + mode * expected)
        curvature = rate * mode + (learnt * shares * (1 - shares)).sum(axis=0)
        step = np.clip((shape - rate * mode - (learnt * shares).sum(axis=0)) / curvature, -0.5, 0.5)
        if np.abs(step).max() < 1e-9:
            break
        mode = mode * np.exp(step)
    logs = np.clip(_NODES / np.sqrt(curvature), -600, 30)
    growth = np.expm1(logs)
    density = shape * logs - rate * mode * growth
    for count, share in zip(learnt, shares, strict=True):
        density -= count * np.log1p(share * growth)
    weights = _WIDTHS * np.exp(density - density.max(axis=0))
    return mode * (1 + growth), weights / weights.sum(axis=0)
