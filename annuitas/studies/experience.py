"""What observed deaths say about the level of mortality (Olivieri and Pitacco 2009).

Given the level Z, deaths are Poisson with Z times the expected number. A Gamma(α, β) prior then becomes
Gamma(α + deaths, β + expected). The paper sets the prior's mean to 1 less the standard formula's shock, so
the shock that experience implies is 1 less the posterior's mean.
"""

import math

from pydantic import Field
from scipy.special import gammainccinv, gammaincinv

from annuitas.common.frozen import Confidence, Frozen
from annuitas.study import Result
from annuitas.uncertainty import Experience


class CredibleInterval(Frozen):
    """Where the level lies, with equal chances of lying below and above."""

    probability: float = Field(description="The chance that the level lies inside.")
    lower: float = Field(description="The lower end, as a factor on the death rates.")
    upper: float = Field(description="The upper end, as a factor on the death rates.")


class ExperienceResult(Result):
    """The level's posterior distribution."""

    alpha: float = Field(description="The posterior's shape. With `beta`, it is the next prior.")
    beta: float = Field(description="The posterior's rate.")
    mean: float = Field(description="The expected level, as a factor on the death rates.")
    cv: float = Field(description="The level's coefficient of variation.")
    credibility: float = Field(description="The weight of the observed deaths in the mean, from 0 to 1.")
    credible_interval: CredibleInterval = Field(description="The level's likely range.")
    shock: float = Field(description="The fall in death rates that the mean implies. Negative for a rise.")
    tail_shock: float = Field(description="The fall in death rates that isn't exceeded, at `confidence`.")


class ExperienceUpdate(Experience):
    """A request for the level's posterior: Gamma(`alpha` + deaths, `beta` + expected), over `observed`.

    >>> ExperienceUpdate(alpha=75, beta=100, observed=[{"deaths": 105, "expected": 100}]).run().mean
    0.9
    """

    interval_probability: Confidence = Field(default=0.95, description="The credible interval's probability.")
    confidence: Confidence = Field(default=0.995, description="The probability behind `tail_shock`.")

    def run(self) -> ExperienceResult:
        alpha, beta = self.posterior
        outside = (1 - self.interval_probability) / 2
        return ExperienceResult(
            alpha=alpha,
            beta=beta,
            mean=alpha / beta,
            cv=1 / math.sqrt(alpha),
            credibility=1 - self.beta / beta,
            credible_interval=CredibleInterval(
                probability=self.interval_probability,
                lower=float(gammaincinv(alpha, outside)) / beta,
                upper=float(gammainccinv(alpha, outside)) / beta,
            ),
            shock=1 - alpha / beta,
            tail_shock=1 - float(gammainccinv(alpha, self.confidence)) / beta,
            warnings=[],
        )
