"""Calibrating the Gompertz-Gamma model to a life table, as Olivieri and Pitacco (2016) do.

With θ = δ there are three parameters. For any δ, α and β give the lifetime within the fitted ages the
table's mean and variance. Of these models, the best has the least mean squared error in the force of
mortality. The standard class's bound is the one whose force is nearest to an annuitant table's.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, least_squares, minimize_scalar
from scipy.special import gammainccinv, gammaincinv

from annuitas.common.arrays import Floats
from annuitas.mortality.gompertz_gamma import GompertzGamma

LEAST_DELTA, GREATEST_DELTA = 0.25, 16384.0
PROFILE_DELTAS = LEAST_DELTA * 2.0 ** np.arange(17)

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(128)
_LEAST_BETA, _GREATEST_BETA = 1e-3, 1.0
_LEAST_SHARE = 1e-4


class Target(NamedTuple):
    """What a table shows between two ages."""

    ages: Floats
    forces: Floats
    mean: float  # of the years lived between the first age and the last
    variance: float

    @classmethod
    def of(cls, first_age: int, rates: Floats, rate_before: float | None) -> "Target":
        """From the death rates at every fitted age, the last included, and any rate of the age before."""
        if rate_before is None:  # The trend of the first two forces is carried back a year.
            rate_before = -math.expm1(math.log1p(-rates[0]) ** 2 / math.log1p(-rates[1]))
        # Central differences: μ(x) = (l(x − 1) − l(x + 1)) / 2·l(x).
        before = np.append(min(rate_before, 0.99), rates[:-1])
        forces = (before / (1 - before) + rates) / 2
        # Deaths count at the middle of their year, and those who reach the last age count there.
        alive = np.cumprod(np.append(1.0, 1 - rates[:-1]))
        probabilities = np.append(-np.diff(alive), alive[-1])
        years = np.minimum(np.arange(len(rates)) + 0.5, len(rates) - 1)
        mean = float(probabilities @ years)
        ages = first_age + np.arange(len(rates), dtype=float)
        return cls(ages, forces, mean, float(probabilities @ (years - mean) ** 2))

    def error(self, model: GompertzGamma, bound: float | None = None) -> float:
        """The root mean squared error in the force, for the population or for frailties up to `bound`."""
        forces = model.force(self.ages, None if bound is None else (0.0, bound))
        return float(np.sqrt(np.mean((forces - self.forces) ** 2)))


def lifetime_moments(model: GompertzGamma, first_age: float, last_age: float) -> tuple[float, float]:
    """The mean and the variance of the years lived between two ages."""
    half = (last_age - first_age) / 2
    times = half * (_NODES + 1)
    logs = model.log_survival(first_age + np.append(0.0, times))
    lived = half * _WEIGHTS * np.exp(logs[1:] - logs[0])
    return float(lived.sum()), float(2 * times @ lived - lived.sum() ** 2)


def match_moments(target: Target, delta: float) -> GompertzGamma | None:
    """The model with this δ that has the target's mean and variance, if there is one."""
    first, last, middle = target.ages[0], target.ages[-1], target.ages.mean()

    # The log force at the middle age, unlike α, hardly moves with β.
    def model(point: Floats) -> GompertzGamma:
        alpha = math.exp(min(point[0] - point[1] * middle, 0))
        return GompertzGamma(alpha=alpha, beta=float(point[1]), delta=delta)

    def errors(point: Floats) -> Floats:
        mean, variance = lifetime_moments(model(point), first, last)
        lost = (last - first - mean) / (last - first - target.mean)
        return np.array([lost - 1, variance / target.variance - 1])

    slope, intercept = np.polyfit(target.ages - middle, np.log(target.forces), 1)
    start = np.clip([intercept, slope], [-29, 2 * _LEAST_BETA], [4, _GREATEST_BETA / 2])
    bounds = ([-30, _LEAST_BETA], [30, _GREATEST_BETA])
    found = least_squares(errors, start, bounds=bounds, x_scale=[1, 0.05], xtol=1e-14, ftol=1e-14, gtol=1e-14)
    return model(found.x) if np.abs(found.fun).max() < 1e-7 else None


class Profile:
    """The error of the moment-matched models, as a function of δ."""

    def __init__(self, target: Target) -> None:
        self.target = target
        matches = (match_moments(target, float(delta)) for delta in PROFILE_DELTAS)
        self.models = [model for model in matches if model]

    def best(self) -> GompertzGamma:
        deltas = np.array([model.delta for model in self.models])
        delta = _minimise(self._error, deltas, [self.target.error(model) for model in self.models])
        return match_moments(self.target, delta) or min(self.models, key=self.target.error)

    def deltas_within(self, best: GompertzGamma, error: float) -> tuple[float | None, float | None]:
        """The nearest δ below and above the best at which the error reaches `error`, if any does."""

        def crossing(worse: list[float]) -> float | None:
            if not worse:
                return None
            return float(brentq(lambda delta: self._error(delta) - error, worse[0], best.delta, rtol=1e-6))

        worse = [model.delta for model in self.models if self.target.error(model) > error]
        return (
            crossing([delta for delta in reversed(worse) if delta < best.delta]),
            crossing([delta for delta in worse if delta > best.delta]),
        )

    def _error(self, delta: float) -> float:
        model = match_moments(self.target, delta)
        return self.target.error(model) if model else 1e9


def standard_bound(model: GompertzGamma, annuitants: Target) -> float | None:
    """The bound of the healthiest class that best fits `annuitants`. `None` if all or nobody fit best."""
    rate = model.frailty_rate(annuitants.ages[:1])[0]
    ends = np.array([gammaincinv(model.delta, _LEAST_SHARE), gammainccinv(model.delta, _LEAST_SHARE)]) / rate
    bounds = np.geomspace(max(ends[0], 1e-30), min(ends[1], 1e6), 200)
    bound = _minimise(lambda each: annuitants.error(model, each), bounds)
    return bound if bounds[0] < bound < bounds[-1] else None


def _minimise(error: Callable[[float], float], grid: Floats, errors: list[float] | None = None) -> float:
    """The best point of a rising grid, refined between its neighbours."""
    errors = errors or [error(float(point)) for point in grid]
    index = int(np.argmin(errors))
    low, high = np.log(grid[[max(index - 1, 0), min(index + 1, len(grid) - 1)]])
    found = minimize_scalar(
        lambda log: error(math.exp(log)), bounds=(low, high), method="bounded", options={"xatol": 1e-8}
    )
    improved = found.fun < errors[index] and 0 < index < len(grid) - 1
    return math.exp(found.x) if improved else float(grid[index])
