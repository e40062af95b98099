"""The capital under rule R3, to within 3% and at once.

For a few large groups with at most one systematic factor it comes from a formula. Given the factor, the
present value's first three cumulants are exact, and a shifted Gamma law with those stands for its
distribution (Wilson and Hilferty's form). That is integrated over the factor, and solved for the quantile.
Any other book, and any that is too lumpy for three cumulants, gets a short simulation on a fixed seed.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import ClassVar, Literal

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander
from pydantic import Field
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from annuitas.common.arrays import Floats
from annuitas.common.frozen import Confidence, Count, Frozen, Notice
from annuitas.contracts.values import steps_by_point
from annuitas.simulation.engine import Engine
from annuitas.simulation.moments import cumulants
from annuitas.simulation.notices import risk_notices
from annuitas.studies.capital import CapitalRun
from annuitas.study import Block, BookRequest, Policies, ResultOnBook, Study, Workload, net, ratio
from annuitas.uncertainty import ReserveGap, Uncertainty

# The range in which the formula was checked against simulation.
FEWEST_LIVES = 1000
CONFIDENCES = (0.9, 0.999)
GREATEST_SKEWNESS = 0.3
GREATEST_SYSTEMATIC_CV = 0.2
COARSEST_STEP = 0.04  # what one death moves, as a share of the capital
LARGEST_POLICY = 0.01  # its share of the pooling variance

# A simulation aims at the first standard error, and warns above the second: a third of 3%.
_TARGET_ERROR, _GREATEST_ERROR = 0.006, 0.01
_MOST_PATHS = 50_000
_MOST_STEPS = 2e6  # for the formula: about a tenth of a second
_MOST_ROWS_AT_ONCE, _MOST_NANOSECONDS_A_PATH = 200_000, 500_000
_REACH = 6.0

# Cumulants are found at a few nodes, in standard deviations, and interpolated to a fine grid.
_NODES = _REACH * chebpts1(15)
_GRID = np.linspace(-_REACH, _REACH, 601)
_TO_GRID = chebvander(_GRID / _REACH, len(_NODES) - 1) @ np.linalg.inv(
    chebvander(_NODES / _REACH, len(_NODES) - 1)
)
_MASSES = np.exp(-(_GRID**2) / 2) / np.exp(-(_GRID**2) / 2).sum()


class EstimatedCapital(Frozen):
    """The capital under one rule."""

    amount: float = Field(
        description="The assets needed on top of the best estimate, in the benefits' currency."
    )
    ratio: float | None = Field(description="The amount ÷ the best estimate.")
    standard_error: float | None = Field(
        default=None, description="The amount's, if it was simulated. `null` if it came from the formula."
    )


class CapitalEstimateResult(ResultOnBook):
    """An instant estimate of the capital that a portfolio needs."""

    lives: Count = Field(description="The number of people.")
    policies: Policies = None
    best_estimate: float = Field(description="The expected present value on the basis.")
    reserve_gap: ReserveGap = None
    confidence: float = Field(description="The probability that the assets suffice.")
    capital: dict[Literal["R3"], EstimatedCapital] = Field(description="The capital under rule R3.")


class CapitalEstimate(BookRequest, Study[CapitalEstimateResult]):
    """A request for rule R3's capital at once: the present value's `confidence` quantile less its mean.

    >>> basis = {"mortality": {"type": "table", "first_age": 99, "qx": [0.5, 0.5, 1]}, "interest": 0.0}
    >>> book = {"groups": [{"life": {"age": 100}, "count": 10_000, "benefit": 1}]}
    >>> round(CapitalEstimate(basis=basis, portfolio=book).run().capital["R3"].amount)  # 2.576 × 50
    129
    """

    kind: ClassVar[str] = "capital-estimate"

    uncertainty: Uncertainty = Field(default=Uncertainty(), description="The risks to allow for.")
    confidence: Confidence = Field(default=0.995, description="The probability that the assets suffice.")

    @property
    def is_long(self) -> bool:
        """Whether it takes more than a few seconds, from the request alone."""
        if self.portfolio.table.rows > _MOST_ROWS_AT_ONCE:
            return True
        return self._by_formula is None and self._simulation.cases[0].path_cost > _MOST_NANOSECONDS_A_PATH

    def check(self) -> Workload:
        return self._simulation.check() if self._by_formula is None else Workload(blocks=1)

    def blocks_wanted(self, done: Sequence[Block]) -> int:
        return self._simulation.blocks_wanted(done) if self._by_formula is None else 1

    def run_block(self, index: int) -> Block:
        return self._simulation.run_block(index) if self._by_formula is None else {}

    def summarise(self, blocks: Sequence[Block]) -> CapitalEstimateResult:
        book, engine, amount, error, notices = self.book, self._engine, self._by_formula, None, []
        if amount is None:
            [target], engine = self._simulation.targets(blocks), self._simulation.cases[0].engine
            amount, error = net(target.value, book.point_benefits.sum()), target.error
            if error > _GREATEST_ERROR * abs(amount) or not target.is_reliable:
                detail = (
                    "The estimate may be more than 3% out: its short simulation left too large a standard "
                    "error, or too few paths in the tail. Confirm it with a capital run."
                )
                notices.append(Notice(code="outside_checked_range", detail=detail))
        best_estimate = net(engine.best_estimates.sum(), book.point_benefits.sum())
        capital = EstimatedCapital(amount=amount, ratio=ratio(amount, best_estimate), standard_error=error)
        return CapitalEstimateResult(
            lives=book.heads(book.point_lives),
            policies=book.heads(book.point_policies),
            best_estimate=best_estimate,
            reserve_gap=engine.reserve_gap,
            confidence=self.confidence,
            capital={"R3": capital},
            basis=self.basis.label,
            book=self.book_summary,
            warnings=book.notices + notices + risk_notices([engine]),
        )

    @cached_property
    def _engine(self) -> Engine:
        return Engine(self.book, self.uncertainty)

    @cached_property
    def _simulation(self) -> CapitalRun:
        fields = {name: getattr(self, name) for name in type(self).model_fields}
        run = CapitalRun(**fields, rules=("R3",), paths=_MOST_PATHS, target_error=_TARGET_ERROR, seed=0)
        vars(run)["book"] = self.book
        return run

    @cached_property
    def _by_formula(self) -> float | None:
        """`None` outside the range in which it was checked."""
        book, risks, deaths = self.book, self._engine.risks, self.uncertainty.deaths
        too_varied = risks.dimensions > 1 or steps_by_point(book.points).sum() * len(_NODES) > _MOST_STEPS
        if (
            too_varied
            or book.points["tranche"].any()
            or not CONFIDENCES[0] <= self.confidence <= CONFIDENCES[1]
        ):
            return None
        # A simulation caps the Poisson deaths of small groups, and the formula doesn't.
        if deaths == "poisson" and (book.count < FEWEST_LIVES / 10).any():
            return None
        scenario = risks.scenario(_NODES[np.newaxis][: risks.dimensions])
        by_node = cumulants(book, scenario, poisson=deaths == "poisson")
        mean, variance, third, largest = np.broadcast_to(by_node, (4, len(_NODES))) @ _TO_GRID.T
        variance = np.maximum(variance, 0) * (deaths != "expected")
        skewness = third / np.maximum(variance, 1e-100) ** 1.5 * (variance > 0)
        amount = _quantile(mean, variance, skewness, self.confidence) - self._engine.best_estimates.sum()

        centre, middle = _MASSES @ mean, len(_GRID) // 2
        is_lumpy = (
            book.count.sum() < FEWEST_LIVES
            or largest[middle] > LARGEST_POLICY * variance[middle]
            or abs(skewness[middle]) > GREATEST_SKEWNESS
            # For a count of rare deaths, skewness × standard deviation is the size of one.
            or abs(skewness[middle]) * np.sqrt(variance[middle]) > COARSEST_STEP * abs(amount)
        )
        is_wide = np.sqrt(_MASSES @ (mean - centre) ** 2) > GREATEST_SYSTEMATIC_CV * abs(centre)
        # The formula's error is a share of the spread, and a level above 1 can cancel most of that.
        cancels = abs(amount) < 0.5 * (amount + self._engine.best_estimates.sum() - centre)
        return None if is_wide or cancels or (is_lumpy and deaths != "expected") else float(amount)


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
