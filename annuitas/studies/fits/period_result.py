"""What the fit of any period model returns."""

from pydantic import Field

from annuitas.common.frozen import Frozen
from annuitas.mortality.cbd import CbdParameters
from annuitas.mortality.lee_carter import LeeCarterParameters
from annuitas.mortality.period import ByYear, PeriodParameters
from annuitas.studies.fits.fitted import FittedResult

Parameters = LeeCarterParameters | CbdParameters | PeriodParameters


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
    parameters: Parameters = Field(description="The estimates.")
    converged: bool = Field(description="Whether the estimates settled.")
    log_likelihood: float = Field(description="Poisson under a log link, and binomial under a logit link.")
    deviance: float = Field(description="Twice the log-likelihood's shortfall from a perfect fit's.")
    cell_count: int = Field(description="The cells that had weight.")
    parameter_count: int = Field(description="The free parameters, less the constraints.")
    dispersion: float | None = Field(description="Deviance ÷ degrees of freedom: near 1 if the law holds.")
    aic: float = Field(description="2 × parameters − 2 × log-likelihood.")
    bic: float = Field(description="ln(cells) × parameters − 2 × log-likelihood.")
    residuals: tuple[ByYear, ...] = Field(
        description="Unscaled deviance residuals by age and then year. `null` in a cell with no weight."
    )
    candidate_periods: list[CandidatePeriod] | None = Field(description="For BMS, the periods it compared.")
    bootstrap: int = Field(description="The bootstrap replicates that the model holds.")
