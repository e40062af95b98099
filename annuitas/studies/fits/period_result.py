"""What the fit of any period model returns."""

from typing import Any

import numpy as np
from pydantic import Field

from annuitas.common.frozen import Frozen, Sex
from annuitas.mortality.cbd import CbdParameters
from annuitas.mortality.lee_carter import LeeCarterParameters
from annuitas.mortality.period import ByYear, PeriodParameters
from annuitas.studies.fits.fitted import FittedResult

Parameters = LeeCarterParameters | CbdParameters | PeriodParameters


class LiLeeStep(Frozen):
    """ax + bx·kt, with Σbx² = 1, Σbx > 0 and Σkt = 0. Each year, kt becomes `drift` + `ar1`·kt + noise."""

    ax: list[float] = Field(description="What each age adds to the log death rate at an index of 0.")
    bx: list[float] = Field(description="How strongly each age's log rate follows the index.")
    kt: ByYear = Field(description="The index in each of `years`. `null` in a year with no data.")
    drift: float = Field(description="What is added to the index, a year.")
    ar1: float = Field(description="The share of the index that the next year keeps. 1 for a random walk.")
    log_likelihood: float = Field(description="Poisson, of this step's deaths.")


class LiLeeParameters(Frozen):
    """A sex's ln m is the `common` step's terms plus its own."""

    common: LiLeeStep = Field(description="Fitted to both sexes together.")
    male: LiLeeStep = Field(description="What men add.")
    female: LiLeeStep = Field(description="What women add.")
    covariance: list[list[float]] = Field(
        description="Of a year's noise in the three indexes, in that order."
    )

    def of_sex(self, sex: Sex) -> PeriodParameters:
        """Both sexes have all three indexes, so that the same shocks move them as the fit found."""
        steps, own = (self.common, self.male, self.female), getattr(self, sex)
        each: dict[str, Any] = {
            name: [getattr(step, name) for step in steps] for name in ("kt", "drift", "ar1")
        }
        return PeriodParameters(
            link="log",
            ax=np.add(self.common.ax, own.ax).tolist(),
            bx=[step.bx if step is own or step is self.common else [0] * len(own.bx) for step in steps],
            covariance=self.covariance,
            **each,
        )


class CandidatePeriod(Frozen):
    """How straight the first period index is, from one first year on."""

    first_year: int = Field(description="The calendar year in which the period starts.")
    mean_deviance: float = Field(description="The deviance for each degree of freedom, with a free index.")
    linear_mean_deviance: float = Field(description="The same with the index replaced by a line.")
    ratio: float = Field(description="The second ÷ the first. The smallest wins.")


class PeriodFitResult(FittedResult):
    """A fitted period model."""

    ages: tuple[int, int] = Field(description="The first and the last age used, in years.")
    years: tuple[int, int] = Field(description="The first and the last calendar year used.")
    parameters: Parameters | LiLeeParameters = Field(description="The estimates.")
    converged: bool = Field(description="Whether the estimates settled.")
    log_likelihood: float = Field(description="Poisson under a log link, and binomial under a logit link.")
    deviance: float = Field(description="Twice the log-likelihood's shortfall from a perfect fit's.")
    cell_count: int = Field(description="The cells that had weight.")
    parameter_count: int = Field(description="The free parameters, less the constraints.")
    dispersion: float | None = Field(description="Deviance ÷ degrees of freedom: near 1 if the law holds.")
    aic: float = Field(description="2 × parameters − 2 × log-likelihood.")
    bic: float = Field(description="ln(cells) × parameters − 2 × log-likelihood.")
    residuals: tuple[ByYear, ...] = Field(
        description="Unscaled deviance residuals by age and then year. `null` in a cell with no weight. For "
        "Li-Lee, the men's ages and then the women's."
    )
    candidate_periods: list[CandidatePeriod] | None = Field(description="For BMS, the periods it compared.")
    bootstrap: int = Field(description="The bootstrap replicates that the model holds.")
