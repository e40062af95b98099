"""The shape of a simulated distribution."""

import numpy as np
from pydantic import Field

from annuitas.common.frozen import Frozen
from annuitas.simulation.estimates import Distribution

_BINS = 60
_OUTLIERS = 1e-4


class Histogram(Frozen):
    """Bins of equal width. The first and the last also hold the rare values beyond them."""

    edges: list[float] = Field(
        description="The bins' edges, in the benefits' currency: one more than the bins."
    )
    probabilities: list[float] = Field(description="The probability of each bin. They add up to 1.")


def histogram(distribution: Distribution) -> Histogram:
    low, high = distribution.at(_OUTLIERS), distribution.at(1 - _OUTLIERS)
    if high - low <= 1e-9 * abs(high):
        return Histogram(edges=[low, high], probabilities=[1.0])
    values = np.clip(distribution.values, low, high)
    probabilities, edges = np.histogram(values, _BINS, (low, high), weights=distribution.sample.weights)
    return Histogram(edges=edges.tolist(), probabilities=probabilities.tolist())
