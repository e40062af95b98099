"""The variance by risk, and its shares to first order.

To first order a loss is g·z + P, with z the normals, g its gradient and P the pooling part. These are
independent, so a risk's variance is the sum of g² over its normals. The sampler has found g and the variance
of P already.
"""

import numpy as np
from pydantic import Field
from scipy.special import ndtri

from annuitas.common.frozen import Frozen
from annuitas.simulation.cases import Case
from annuitas.simulation.engine import Draws
from annuitas.simulation.estimates import Estimate
from annuitas.simulation.sampling import Pooling, gradient
from annuitas.simulation.scenarios import RISKS
from annuitas.study import ratio

_REPLICATES_TRIED = 128


class VariancePart(Frozen):
    """What one risk adds to the variance."""

    variance: float = Field(description="In the benefits' currency, squared.")
    standard_error: float = Field(description="The variance's standard error.")
    share: float | None = Field(description="Its share of the whole variance.")


class VarianceSplit(Frozen):
    """The variance by risk. The parts add up to the whole."""

    trend: VariancePart = Field(description="From the mortality model's own dynamics.")
    mis_estimation: VariancePart = Field(
        default=VariancePart(variance=0, standard_error=0, share=0),
        description="From the errors in an experience study's coefficients.",
    )
    level: VariancePart = Field(description="From the factor that all lives share.")
    heterogeneity: VariancePart = Field(description="From the classes' factors.")
    pooling: VariancePart = Field(description="From who dies when, at given rates.")


def first_order_variances(case: Case) -> dict[str, float]:
    """By risk, for the case's loss."""
    engine, sampler, risks = case.engine, case.sampler, case.exact.risks
    slopes, pooling = sampler.direction * sampler.steepness, sampler.pooling_variance
    learning = engine.posterior_sensitivity(first_year=False) if sampler.posterior_sensitivity else 0.0
    if engine.method == "grid" and not engine.pooling_dimensions:
        # The small policies' pooling has no normals of its own.
        slopes = gradient(engine.as_expected, case.loss, risks.dimensions)
        pooling = Pooling.of(case.exact, int(case.times[-1]), learning).variance
    elif sampler.posterior_sensitivity:
        pooling = Pooling.of(engine.followed, 1, learning).variance
    variances = {name: float(np.square(slopes[rows]).sum()) for name, rows in risks.rows.items()}
    if risks.uncertainty.parameters in ("bootstrap", "both"):
        # The replicates are in no order, so the normal that picks one has no slope.
        normals = np.zeros((risks.dimensions, _REPLICATES_TRIED))
        normals[risks.rows["replicate"]] = ndtri((np.arange(_REPLICATES_TRIED) + 0.5) / _REPLICATES_TRIED)
        variances["replicate"] = float(case.loss(engine.smooth.as_expected, Draws.at(normals)).var())
    variances["trend"] += variances["drift"] + variances["replicate"]
    pooling += float(np.square(slopes[risks.dimensions + case.extra_dimensions :]).sum())
    return {**{risk: variances[risk] for risk in RISKS}, "pooling": pooling}


def split_in_proportion(whole: Estimate, variances: dict[str, float]) -> VarianceSplit | None:
    """The variance `whole`, in the proportions of `variances`. `None` where they are all 0."""
    parts = {}
    for risk, variance in variances.items():
        if (share := ratio(variance, sum(variances.values()))) is None:
            return None
        parts[risk] = VariancePart(
            variance=share * whole.value, standard_error=share * whole.error, share=share
        )
    return VarianceSplit(**parts)
