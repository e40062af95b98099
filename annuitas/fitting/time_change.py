"""The variance of a Gamma time change, from a life table and a fitted model (Sherris and Zhou 2013).

The model's survival curve is inverted at each age's observed survival, which gives the model's
time γ. The steps d of γ are then taken as Gamma with mean 1 and variance ν. Its likelihood is highest where
ln k − ψ(k) is the mean of d − 1 − ln d, with k = 1/ν.
"""

import numpy as np
from pydantic import Field
from scipy import optimize, special

from annuitas.common.arrays import Floats
from annuitas.common.frozen import Frozen
from annuitas.errors import InputError
from annuitas.mortality.markov_ageing import HIGHEST_TIME_CHANGE_VARIANCE, MarkovAgeing
from annuitas.mortality.model import Cohort

LOWEST_VARIANCE = 0.001  # the paper's

_LONGEST_TIME = 1024.0
_BISECTIONS = 50
_SHORTEST_STEP = 1e-9
_FEWEST_STEPS = 3


class TimeChangeEstimate(Frozen):
    """The estimated variance of the Gamma time change."""

    variance: float = Field(description="The variance of a year's ageing, in years squared. At least 0.001.")
    standard_error: float = Field(description="The variance's standard error, were the steps independent.")
    steps: int = Field(description="The years of age that it rests on.")


def estimate_time_change(model: MarkovAgeing, survival: Floats) -> TimeChangeEstimate:
    """`survival` is the chance of reaching each birthday after the model's first age."""
    cohort = Cohort(model.first_age, model.first_age)
    survival = survival[survival > model.exact_survival(cohort, np.array([_LONGEST_TIME]))]
    times = np.zeros(len(survival))
    for bisection in range(1, _BISECTIONS):
        later = times + _LONGEST_TIME / 2**bisection
        times = np.where(model.exact_survival(cohort, later) > survival, later, times)
    # A year without deaths carries no information on the time change.
    steps = np.diff(times, prepend=0)
    steps = steps[steps > _SHORTEST_STEP]
    if len(steps) < _FEWEST_STEPS:
        raise InputError(
            "Too few ages have deaths to estimate the time change. Give its variance.", "time_change_variance"
        )
    spread = float(np.mean(steps - 1 - np.log(steps)))

    def score(variance: float) -> float:
        return float(-np.log(variance) - special.digamma(1 / variance) - spread)

    if score(HIGHEST_TIME_CHANGE_VARIANCE) < 0:
        raise InputError(
            "The fit is too far from the table to estimate the time change. Give its variance, or fit more "
            "states or bands.",
            "time_change_variance",
        )
    variance = LOWEST_VARIANCE
    if score(variance) < 0:
        variance = optimize.brentq(score, variance, HIGHEST_TIME_CHANGE_VARIANCE)
    information = len(steps) * (float(special.polygamma(1, 1 / variance)) - variance)
    return TimeChangeEstimate(
        variance=variance, standard_error=variance**2 / np.sqrt(information), steps=len(steps)
    )
