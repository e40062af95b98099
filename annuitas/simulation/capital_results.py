"""What a capital run gives."""

from typing import Literal

from pydantic import Field

from annuitas.capital_scenario import CapitalScenario
from annuitas.common.frozen import Count, Frozen
from annuitas.reinsurance import Net
from annuitas.simulation.histogram import Histogram
from annuitas.simulation.study import SimulatedResult
from annuitas.simulation.variance_split import VarianceSplit
from annuitas.standard_formula import StandardFormula
from annuitas.study import Policies
from annuitas.uncertainty import ReserveGap

Rule = Literal["R1", "R2", "R3", "one_year"]


class Allocation(Frozen):
    """One class's part of the capital: its mean loss where the whole portfolio's is at its quantile."""

    name: str = Field(description="The class, or `population` for lives with none.")
    amount: float = Field(description="Its part, in the benefits' currency. The parts add up to the capital.")
    share: float | None = Field(description="Its part ÷ the capital.")
    standard_error: float = Field(description="The amount's standard error.")


class Capital(Frozen):
    """The capital under one rule."""

    amount: float = Field(
        description="The assets needed on top of the best estimate, in the benefits' currency."
    )
    ratio: float | None = Field(description="The amount ÷ the best estimate.")
    standard_error: float = Field(description="The amount's standard error.")
    allocation: list[Allocation] = Field(description="The amount by class.")
    histogram: Histogram = Field(
        description="The distribution of the assets needed on top of the best estimate."
    )
    scenario: CapitalScenario | None = Field(
        default=None,
        description="The systematic risks at the quantile, for a basis's `loadings.capital`. `null` where "
        "none is drawn, at other scales, and net of reinsurance.",
    )
    variance_split: VarianceSplit | None = Field(
        default=None,
        description="The variance of the assets needed, by risk. The shares are found to first order, which "
        "the standard errors leave out. R1 takes those at its horizon. `null` where nothing is random, and "
        "at a confidence of 0.5.",
    )


class NetCapital(Net):
    """The capital after reinsurance, from the same paths as the gross figures."""

    capital: dict[Rule, Capital] = Field(description="The capital under each rule that was asked for.")


class Posterior(Frozen):
    """The Gamma distribution of the persistent level at a valuation time."""

    alpha: float = Field(description="Its shape.")
    beta: float = Field(description="Its rate.")


class CapitalAtTime(Frozen):
    """The capital at one valuation time. Amounts are in the benefits' currency, as at that time."""

    time: int = Field(description="Years from now.")
    lives: Count = Field(description="The people who are alive, or whose dependant is.")
    policies: Policies = None
    best_estimate: float = Field(description="The expected present value on the basis.")
    reserve_gap: ReserveGap = None
    capital: dict[Rule, Capital] = Field(description="The capital under each rule that was asked for.")
    standard_formula: StandardFormula | None = Field(description="`null` unless a `regime` was given.")
    level: Posterior | None = Field(description="What is known of a persistent level by then.")
    net: NetCapital | None = Field(
        default=None, description="The same after `reinsurance`, if any was given."
    )


class CapitalAtScale(Frozen):
    """The capital of the same portfolio at another size."""

    scale: float = Field(description="The factor on the number of policies.")
    by_time: list[CapitalAtTime] = Field(description="One entry for each valuation time.")


class CapitalResult(SimulatedResult):
    """The capital that a portfolio needs."""

    confidence: float = Field(description="The probability that the assets suffice.")
    by_time: list[CapitalAtTime] = Field(description="One entry for each valuation time.")
    by_scale: list[CapitalAtScale] = Field(description="The same for each of the request's `scales`.")
