"""The binomial fit of logit q(x, t) = k₁(t) + k₂(t)·(x − x̄) (Cairns, Blake and Dowd 2006)."""

import numpy as np
from scipy.special import logit

from annuitas.fitting.cells import Cells
from annuitas.fitting.laws import Binomial
from annuitas.fitting.surface import Surface


def fit_cbd(cells: Cells) -> Surface:
    """The age patterns are fixed, so the likelihood is concave and needs no constraint."""
    ages, deaths = cells.ages - cells.ages.mean(), cells.deaths.sum(axis=0)
    levels = logit((deaths + 0.5) / (cells.exposures.sum(axis=0) + deaths + 1))
    start = Surface(0 * ages, np.array([np.ones_like(ages), ages]), np.array([levels, 0 * levels]))
    return start.refitted(Binomial(cells), ages_free=False)
