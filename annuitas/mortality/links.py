"""From a model's predictor to its death rates."""

from typing import Literal

import numpy as np

from annuitas.common.arrays import Floats
from annuitas.common.elementary import exp
from annuitas.mortality.old_ages import dying_at_force, logistic

Link = Literal["log", "logit"]

# A q of 1 would close the table. These leave two lives in a billion.
_HIGHEST_FORCE, _HIGHEST_PROBABILITY = 20.0, 1 - 2e-9
_HIGHEST_PREDICTOR = 100.0


def rate_of(link: Link, predictor: Floats) -> Floats:
    """The inverse of the link: m under `log`, and q under `logit`."""
    if link == "logit":
        return logistic(predictor)
    return exp(np.asarray(np.minimum(predictor, _HIGHEST_PREDICTOR)))


def probability_of(link: Link, rate: Floats) -> Floats:
    """The chance of dying within the year."""
    if link == "log":
        return dying_at_force(np.asarray(np.minimum(rate, _HIGHEST_FORCE)))
    return np.asarray(np.minimum(rate, _HIGHEST_PROBABILITY))
