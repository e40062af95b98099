"""An index of prices, and the mean yearly rise that it gives an income between a floor and a cap.

A year's inflation is normal about that year's forward rate f, with the standard deviation s, and independent
of other years and of mortality. With C(K) = (f − K)·Φ(d) + s·φ(d) and d = (f − K)/s, the mean rise is
floor + C(floor) − C(cap).
"""

import math
from functools import cached_property
from typing import Annotated

import numpy as np
from pydantic import Field
from scipy.special import ndtr

from annuitas.common.arrays import Floats
from annuitas.common.frozen import Number
from annuitas.common.warned import Warned
from annuitas.finance.interest import MONTHS, Interest, discounting

_MOST_CACHED = 200


class Inflation(Warned):
    """The inflation that is expected of one index."""

    rate: Interest = Field(
        description="A yearly rate, or a curve of implied inflation to each maturity, or such a curve's id."
    )
    volatility: Annotated[Number, Field(ge=0, le=0.2)] = Field(
        default=0.0,
        description="The standard deviation of one year's inflation. It gives floors and caps their value.",
    )

    def mean_rises(self, floor: float, cap: float) -> Floats:
        """By month from now: the rise on an anniversary then. The last holds for all later months."""
        rises = self._known_rises.get((floor, cap))
        if rises is None:
            if len(self._known_rises) > _MOST_CACHED:
                self._known_rises.clear()
            forwards = self._forwards
            rises = forwards + self._excess(floor - forwards) - self._excess(forwards - cap)
            self._known_rises[floor, cap] = rises
        return rises

    @cached_property
    def _known_rises(self) -> dict[tuple[float, float], Floats]:
        return {}

    @cached_property
    def _forwards(self) -> Floats:
        """Over the year that ends in each month. The first year stands in for those that began earlier."""
        if isinstance(self.rate, float):
            return np.array([self.rate])
        factors, starts = discounting(self.rate).factors, np.maximum(np.arange(len(MONTHS)) - 12, 0)
        return np.asarray(factors[starts] / factors[starts + 12] - 1)

    def _excess(self, gap: Floats) -> Floats:
        """The mean of max(gap + noise, 0)."""
        if self.volatility < 1e-12 or math.isinf(gap[0]):
            return np.maximum(gap, 0)
        scores = gap / self.volatility
        return np.asarray(gap * ndtr(scores) + self.volatility * np.exp(-(scores**2) / 2) / math.tau**0.5)
