"""Graduates a histogram, whose body rests on few paths where they were aimed at the tail.

The logarithms η of the bins' probabilities maximise the Poisson likelihood less λ·Σ(Δ³η)²/2, with the λ of
the lowest AIC. That keeps the total, the mean and the variance, and leaves a normal curve as it is.
"""

from collections.abc import Sequence

import numpy as np

from annuitas.common.arrays import Floats

_PENALTIES = 10.0 ** np.arange(6, -2, -1)
_MOST_ROUNDS = 50
_TAIL = 0.05


def graduated(probabilities: Sequence[float], paths: float) -> list[float] | None:
    """`paths` of equal weight would be as noisy. `None` where the gaps between amounts are real."""
    counts, below = paths * np.array(probabilities), np.cumsum(probabilities)
    body = counts[(below > _TAIL) & (below < 1 - _TAIL)]
    if len(body) < 4 or not body.all():
        return None
    differences = np.diff(np.eye(len(counts)), 3, axis=0)
    fits = (_fit(counts, penalty * differences.T @ differences) for penalty in _PENALTIES)
    _, best = min(fits, key=lambda fit: fit[0])
    return [float(each) for each in best / best.sum()]


def _fit(counts: Floats, penalty: Floats) -> tuple[float, Floats]:
    """The AIC but for a constant, and the fitted counts."""
    logs = np.log(counts + 0.5)
    for _ in range(_MOST_ROUNDS):
        means = np.exp(logs)
        information = np.diag(means + 1e-9) + penalty
        step = np.linalg.solve(information, counts - means - penalty @ logs)
        logs += step / max(1, step.max())
        if np.abs(step * means).max() < 1e-9 * counts.sum():
            break
    means = np.exp(logs)
    freedom = np.diag(np.linalg.inv(information)) @ means
    return float(2 * (means - counts * logs).sum() + 2 * freedom), means
