"""The capital under rule R3, with no simulation.

Given the level, the present value's first three cumulants are exact, and a shifted Gamma law with those
stands for its distribution (Wilson and Hilferty's form). That is integrated over the level, and solved for
the quantile. Where the systematic risk has many dimensions, the integral runs along the one in which the
value changes fastest, and the others add their mean effect.
"""

from functools import cached_property
from typing import Literal

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander
from pydantic import Field
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from annuitas.common.arrays import Floats
from annuitas.common.frozen import Confidence, Frozen, Notice
from annuitas.contracts.values import point_values, steps_by_point
from annuitas.errors import InputError
from annuitas.simulation.moments import cumulants
from annuitas.simulation.scenarios import Risks
from annuitas.study import BookRequest, ResultOnBasis, net, ratio
from annuitas.uncertainty import Uncertainty

# The range in which the estimate was checked against simulation.
FEWEST_LIVES = 1000
CONFIDENCES = (0.9, 0.999)
GREATEST_SKEWNESS = 0.3
GREATEST_SYSTEMATIC_CV = 0.2
GREATEST_YEARLY_CV = 0.4
COARSEST_STEP = 0.04  # what one death moves, as a share of the capital

_MOST_STEPS = 4e7  # about a second
_REACH = 6.0

# Cumulants are found at a few nodes, in standard deviations, and interpolated to a fine grid.
_NODES = _REACH * chebpts1(15)
_GRID = np.linspace(-_REACH, _REACH, 601)
_TO_GRID = chebvander(_GRID / _REACH, len(_NODES) - 1) @ np.linalg.inv(
    chebvander(_NODES / _REACH, len(_NODES) - 1)
)
_CENTRE = len(_GRID) // 2
_MASSES = np.exp(-(_GRID**2) / 2) / np.exp(-(_GRID**2) / 2).sum()


class EstimatedCapital(Frozen):
    """The capital under one rule."""

    amount: float = Field(
        description="The assets needed on top of the best estimate, in the benefits' currency."
    )
    ratio: float | None = Field(description="The amount ÷ the best estimate.")


class CapitalEstimateResult(ResultOnBasis):
    """An instant estimate of the capital that a portfolio needs."""

    lives: int = Field(description="The number of policies.")
    best_estimate: float = Field(description="The expected present value on the basis.")
    confidence: float = Field(description="The probability that the assets suffice.")
    capital: dict[Literal["R3"], EstimatedCapital] = Field(description="The capital under rule R3.")


class CapitalEstimate(BookRequest):
    """A request for rule R3's capital at once: the present value's `confidence` quantile less its mean.

    >>> basis = {"mortality": {"type": "table", "first_age": 99, "qx": [0.5, 0.5, 1]}, "interest": 0.0}
    >>> book = {"groups": [{"life": {"age": 100}, "count": 10_000, "benefit": 1}]}
    >>> round(CapitalEstimate(basis=basis, portfolio=book).run().capital["R3"].amount)  # 2.576 × 50
    129
    """

    uncertainty: Uncertainty = Field(default=Uncertainty(), description="The risks to allow for.")
    confidence: Confidence = Field(default=0.995, description="The probability that the assets suffice.")

    @cached_property
    def risks(self) -> Risks:
        return Risks(self.book, self.uncertainty)

    def run(self) -> CapitalEstimateResult:
        book = self.book
        mean, variance, third = self._cumulants_on_grid()
        if self.uncertainty.deaths == "expected":
            variance = third = np.zeros_like(mean)
        skewness = third / np.maximum(variance, 1e-100) ** 1.5
        best_estimate = net(float(point_values(book) @ book.point_benefits), book.point_benefits.sum())
        amount = _quantile(mean, np.maximum(variance, 0), skewness, self.confidence) - best_estimate
        return CapitalEstimateResult(
            lives=round(book.count.sum()),
            best_estimate=best_estimate,
            confidence=self.confidence,
            capital={"R3": EstimatedCapital(amount=amount, ratio=ratio(amount, best_estimate))},
            basis=self.basis.label,
            warnings=book.notices + self._range_notices(mean, skewness[_CENTRE], variance[_CENTRE], amount),
        )

    def _cumulants_on_grid(self) -> Floats:
        risks, dimensions = self.risks, self.risks.dimensions
        if self.uncertainty.parameters in ("bootstrap", "both"):
            raise InputError(
                "A bootstrap has to be simulated. Start a capital run.", "uncertainty", "parameters"
            )
        if steps_by_point(self.book.points).sum() * (len(_NODES) + 2 * dimensions) > _MOST_STEPS:
            raise InputError(
                "This portfolio is too varied for an instant estimate. Start a capital run.", "portfolio"
            )

        def at(normals: Floats) -> Floats:
            poisson = self.uncertainty.deaths == "poisson"
            return cumulants(self.book, risks.scenario(normals), poisson=poisson)

        if dimensions <= 1:
            return np.asarray(at(_NODES[np.newaxis][:dimensions]) @ _TO_GRID.T)
        # Three Gauss-Hermite points on each axis give the slope, and the mean to second order.
        axes = np.sqrt(3) * np.eye(dimensions)
        centre, up, down = np.split(
            at(np.hstack([np.zeros((dimensions, 1)), axes, -axes]))[0], [1, 1 + dimensions]
        )
        direction = (up - down) / (np.linalg.norm(up - down) or 1)
        on_grid = at(np.outer(direction, _NODES)) @ _TO_GRID.T
        on_grid[0] += centre + (up + down - 2 * centre).sum() / 6 - _MASSES @ on_grid[0]
        return np.asarray(on_grid)

    def _range_notices(self, mean: Floats, skewness: float, variance: float, amount: float) -> list[Notice]:
        book, centre, reasons = self.book, _MASSES @ mean, []
        # Unequal benefits spread the risk as well as this many equal ones would.
        lives = ratio(book.point_benefits.sum() ** 2, book.point_squares.sum()) or 0
        if self.uncertainty.deaths != "expected" and round(lives) < FEWEST_LIVES:
            reasons.append(f"the policies count as {lives:.0f} equal ones, fewer than {FEWEST_LIVES}")
        if abs(skewness) > GREATEST_SKEWNESS:
            reasons.append(f"so few lives move the value that its skewness is {skewness:.2f}")
        # For a count of rare deaths, skewness × standard deviation is the size of one.
        if abs(skewness) * np.sqrt(max(variance, 0)) > COARSEST_STEP * abs(amount):
            reasons.append("single deaths move the capital in large steps")
        if self.risks.greatest_yearly_cv > GREATEST_YEARLY_CV:
            reasons.append(f"a yearly factor's CV is above {GREATEST_YEARLY_CV}")
        if np.sqrt(_MASSES @ (mean - centre) ** 2) > GREATEST_SYSTEMATIC_CV * abs(centre):
            reasons.append(f"systematic risk moves the value by over {GREATEST_SYSTEMATIC_CV:.0%}")
        if not CONFIDENCES[0] <= self.confidence <= CONFIDENCES[1]:
            reasons.append(f"the confidence is not between {CONFIDENCES[0]} and {CONFIDENCES[1]}")
        if self.uncertainty.deaths == "poisson" and (book.count < FEWEST_LIVES / 10).any():
            reasons.append("a simulation caps the Poisson deaths of small groups, and this estimate doesn't")
        detail = (
            f"The estimate wasn't checked for this case: {'; '.join(reasons)}. Confirm it with a capital run."
        )
        return [Notice(code="outside_checked_range", detail=detail)] if reasons else []


def _quantile(mean: Floats, variance: Floats, skewness: Floats, level: float) -> float:
    # Each grid point stands for its whole cell, which also keeps the sum smooth where pooling risk is nil.
    deviation = np.sqrt(variance + np.gradient(mean) ** 2 / 4)
    if deviation.max() <= 1e-12 * np.abs(mean).max():
        return float(_MASSES @ mean)
    deviation = np.maximum(deviation, 1e-9 * deviation.max())
    skewness = np.where(np.abs(skewness) < 1e-4, 1e-4, np.clip(skewness, -2, 2))
    slope, stretch, target = skewness / (2 * deviation), 6 / skewness, ndtri(level)
    offset = skewness / 6 - stretch

    def gap(value: float) -> float:
        chance = _MASSES @ ndtr(stretch * np.cbrt(1 + slope * (value - mean)) + offset)
        return float(ndtri(min(max(chance, 1e-15), 1 - 1e-15)) - target)

    low, high = (mean - 20 * deviation).min(), (mean + 20 * deviation).max()
    return float(brentq(gap, low, high, xtol=1e-8 * (high - low)))
