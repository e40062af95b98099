"""Kannisto's extension of death rates to the oldest ages.

The force of mortality is logistic in age: logit μ(x) = a + b·x, with μ = −ln(1 − q). The line is
fitted by least squares to the last 15 ages that have rates. A table's zeros among them are left out.
"""

import numpy as np

from annuitas.common.arrays import Floats, Ints
from annuitas.common.elementary import exp, expm1, log
from annuitas.errors import BasisError

FITTED_AGES = 15
_FEWEST_AGES = 5


def kannisto_line(last_rates: Floats) -> tuple[Floats, Floats]:
    """The line's height at the last age, and its slope. Ages run along the first axis."""
    rates = last_rates[-FITTED_AGES:]
    ages, last = np.arange(len(rates)), len(rates) - 1
    if rates.ndim == 1:  # An age at which nobody happened to die has no logit.
        ages, rates = ages[rates > 0], rates[rates > 0]
    if len(rates) < _FEWEST_AGES:
        raise BasisError(
            f"Extending the rates needs at least {_FEWEST_AGES} ages to start from, with rates above 0.",
            "old_ages",
        )
    forces = np.clip(-log(1 - np.minimum(rates, 0.99)), 1e-9, 0.99)
    logits = log(forces / (1 - forces))
    centred = ages - ages.mean()
    slope = np.einsum("a,a...->...", centred, logits) / (centred @ centred)
    return logits.mean(axis=0) + slope * (last - ages.mean()), slope


def check_rising(slope: Floats) -> None:
    if (slope <= 0).any():
        raise BasisError("The last rates don't rise with age, so they can't be extended.", "old_ages")


def kannisto_rates(height: Floats, slope: Floats, years_beyond: Ints) -> Floats:
    return dying_at_force(logistic(height + slope * years_beyond))


def logistic(values: Floats) -> Floats:
    odds = exp(np.asarray(np.minimum(-values, 700.0)))
    odds += 1
    return np.reciprocal(odds, out=odds)


def dying_at_force(forces: Floats) -> Floats:
    """1 − exp(−force), written over `forces`."""
    return np.negative(expm1(np.negative(forces, out=forces)), out=forces)
