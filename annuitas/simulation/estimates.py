"""Estimates from weighted paths, each with its standard error.

Paths come in independent batches: an outer path with its inner ones, or a stratified set of those. The
error of a mean is the spread of the batches' sums. That of a quantile is Woodruff's: the error of the
probability there, read back through the distribution function.

Weights are scaled by exp(c·w) to sum to 1. This corrects the body of the distribution, where the weights
are large and noisy, and leaves the tail alone. To first order it subtracts Σw²f / Σw² from each f.
"""

from typing import NamedTuple

import numpy as np

from annuitas.common.arrays import Floats
from annuitas.simulation.lines import quantile_along

# In standard errors of the probability: the 95% interval's two ends, and then further out.
_REACHES = (-1.959964, 1.959964, -3.0, 3.0)
_JUMP = 1.6
# With fewer beyond a quantile, its error is too rough to stop on: a lucky one would end the run.
PATHS_TO_STOP = 200
_MOST_ROUNDS = 50


class Estimate(NamedTuple):
    value: float
    error: float


class Target(NamedTuple):
    """A figure that a run may stop on."""

    value: float
    error: float
    tail_paths: float  # as many paths of equal weight as those beyond it are worth

    @property
    def is_reliable(self) -> bool:
        return self.tail_paths >= PATHS_TO_STOP


class Sample:
    """The weights of some paths, and how many in a row make a batch.

    `bias` is added to a quantile's error, as a share of its distance from the mean. `positions` are the
    paths' along the line that they are stratified on, where quantiles may be read from that.
    """

    def __init__(
        self, weights: Floats, batch: int, bias: float = 0.0, positions: Floats | None = None
    ) -> None:
        self.weights, self.bias, self.positions = _calibrated(weights), bias, positions
        self._starts = np.arange(0, len(weights), batch)
        self._shares = np.diff(self._starts, append=len(weights)) / len(weights)
        self._leverage = self.weights**2 / (self.weights**2).sum()

    def average(self, values: Floats) -> float:
        return float(np.einsum("p,p->", self.weights, values))

    def error(self, values: Floats) -> float:
        """The standard error of the average of `values`."""
        terms = values - np.einsum("p,p->", self._leverage, values)
        terms *= self.weights
        sums = np.add.reduceat(terms, self._starts)
        sums -= self._shares * sums.sum()
        return float(np.sqrt((sums**2).sum() * len(sums) / max(len(sums) - 1, 1)))

    def mean(self, values: Floats) -> Estimate:
        return Estimate(self.average(values), self.error(values))

    def variance(self, values: Floats) -> Estimate:
        return self.mean((values - self.average(values)) ** 2)

    def standard_deviation(self, values: Floats) -> Estimate:
        variance = self.variance(values)
        deviation = float(np.sqrt(variance.value))
        return Estimate(deviation, variance.error / (2 * deviation) if deviation else 0.0)


class Distribution:
    """The distribution of one figure over a sample's paths."""

    def __init__(self, sample: Sample, values: Floats) -> None:
        self.sample, self.values = sample, values
        order = np.argsort(values)
        self._sorted, self._cumulative = values[order], np.cumsum(sample.weights[order])

    def at(self, level: float) -> float:
        """The smallest value that at least `level` of the paths don't exceed."""
        return float(
            self._sorted[min(int(np.searchsorted(self._cumulative, level - 1e-11)), len(self._sorted) - 1)]
        )

    def quantile(self, level: float) -> Estimate:
        sample = self.sample
        along = None if sample.positions is None else quantile_along(sample.positions, self.values, level)
        value, error = along or self._counted(level)
        return Estimate(value, float(np.hypot(error, sample.bias * (value - sample.average(self.values)))))

    def _counted(self, level: float) -> Estimate:
        value = self.at(level)
        # Whichever side the paths at the value itself fall on, as a small sample may have none beyond.
        errors = (
            self.sample.error(side.astype(float)) for side in (self.values > value, self.values >= value)
        )
        error = max(errors)
        gaps = [abs(self.at(level + reach * error) - value) / abs(reach) for reach in _REACHES]
        usual = (gaps[0] + gaps[1]) / 2
        # Beside a jump in the distribution, the interval must reach to its other side.
        return Estimate(value, max(gaps) if max(gaps) > _JUMP * usual else usual)

    def target(self, level: float, origin: float = 0.0) -> Target:
        """For the distance from `origin` to a quantile."""
        value, error = self.quantile(level)
        tail = self.sample.weights[self.values >= value if level >= 0.5 else self.values <= value]
        return Target(value - origin, error, float(tail.sum() ** 2 / (tail**2).sum()))

    def tail_mean(self, level: float) -> Estimate:
        """The mean of the highest 1 − `level` of the paths."""
        value = self.at(level)
        excess = self.sample.mean(np.maximum(self.values - value, 0))
        return Estimate(value + excess.value / (1 - level), excess.error / (1 - level))

    def given(self, part: Floats, chosen: Floats) -> Estimate:
        """The mean of `part` over the `chosen` paths."""
        chance = self.sample.average(chosen)
        mean = self.sample.average(chosen * part) / chance
        return Estimate(mean, self.sample.error(chosen * (part - mean)) / chance)

    def contributions(self, parts: Floats, level: float, quantile: Estimate) -> list[Estimate]:
        """Euler's allocation: each part's mean where the total is at its quantile. They add up to that.

        Each is read off a regression line through the paths nearest the quantile.
        """
        reach = min(level, 1 - level) / 2
        near = ((self.values >= self.at(level - reach)) & (self.values <= self.at(level + reach))).astype(
            float
        )
        distance = self.values - quantile.value
        centred = distance - self.given(distance, near).value
        spread = self.given(centred**2, near).value
        estimates = []
        for part in parts:
            slope = (
                self.given(centred * (part - part.mean()), near).value / spread if spread else 1 / len(parts)
            )
            value, error = self.given(part - slope * distance, near)
            estimates.append(Estimate(value, float(np.hypot(error, slope * quantile.error))))
        return estimates


def _calibrated(weights: Floats) -> Floats:
    paths, exponent, scaled = len(weights), 0.0, weights
    for _ in range(_MOST_ROUNDS):
        gap = np.log(scaled.sum() / paths)
        if abs(gap) < 1e-10:
            break
        exponent -= gap * scaled.sum() / (scaled * weights).sum()
        scaled = weights * np.exp(np.clip(exponent * weights, -50, 50))
    return np.asarray(scaled / scaled.sum())
