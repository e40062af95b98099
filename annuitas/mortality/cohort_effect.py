"""A term b₀(x)·g(c) by year of birth c, and how g goes on beyond the cohorts that were estimated.

The steps y(c) = g(c) − g(c − 1) follow y(c) − drift = φ·(y(c − 1) − drift) + σ·z: an ARIMA(1,1,0) with
drift, independent of the period indexes. Older cohorts step back along the drift.

Each further year of data estimates one more cohort. So a later valuation knows that many more of the z, and
one year's news is the next of them. Over n steps, (1 − φ)·drift is estimated with the variance σ² / n.
"""

from functools import cached_property
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from annuitas.common.arrays import Floats, Ints
from annuitas.common.frozen import NOT_A_FLAG, Frozen
from annuitas.mortality.index_paths import Autoregression, Clock, Parameter, summed_powers
from annuitas.mortality.model import Shocks


class CohortArrays(NamedTuple):
    """As `PeriodArrays`, and its methods too need a last axis."""

    bx: Floats  # by age
    gc: Floats  # by estimated cohort
    drift: Floats
    ar1: Floats
    sigma: Floats

    def values(self, ahead: Ints, normals: Floats | None = None) -> Floats:
        """g by cohort and path. Cohorts count `ahead` of the last estimated one. `normals` are their z."""
        count, places = max(int(ahead.max()), 0), ahead + len(self.gc) - 1
        steps = np.zeros((count, len(self.drift))) if normals is None else self.sigma * normals[:count]
        before = self.gc[-1] - self.gc[-2] - self.drift
        for step in steps:
            step += self.ar1 * before
            before = step
        values = np.empty((len(self.gc) + count, steps.shape[1]))
        values[: len(self.gc)] = self.gc
        values[len(self.gc) :] = self.gc[-1] + np.cumsum(steps + self.drift, axis=0)
        return np.asarray(values[np.maximum(places, 0)] + np.minimum(places, 0)[:, np.newaxis] * self.drift)

    def variances(self, ahead: Ints, *, drift: bool) -> Floats:
        """Of g, by cohort and path."""
        effects = summed_powers(self.ar1, np.arange(max(ahead.max(), 0) + 1)[:, np.newaxis])
        growth = np.cumsum(effects**2, axis=0) + drift * np.cumsum(effects, axis=0) ** 2 / (len(self.gc) - 1)
        return np.asarray(self.sigma**2 * growth[np.maximum(ahead, 0)])

    def normals(self, count: int, alive: int, shocks: Shocks, factor: int, clock: Clock) -> Floats:
        """The z of the next `count` cohorts, of which the first `alive` have reached the model's ages."""
        ahead, drawn, steps = np.arange(1, count + 1)[:, np.newaxis], shocks.yearly[factor], len(self.gc) - 1
        if shocks.news:
            later = ahead - max(clock.now, 1)
            effect = np.maximum(1 - np.abs(later), 0)
            if shocks.drift is not None:
                effect = np.sqrt(1 + 1 / steps) * (effect + np.clip(later, 0, 1) / (steps + 1))
            return np.asarray(drawn[:1] * effect)
        normals, known = np.zeros((count, shocks.paths)), int(clock.known)
        unknown = np.clip(ahead - clock.known, 0, 1)
        if len(drawn):
            # A book that soon runs off has few shocks. Each then serves several cohorts, with their variance.
            each = max(-(-(alive - known) // len(drawn)), 1)
            spread = np.repeat(drawn / np.sqrt(each), each, axis=0)[: len(normals[known:])]
            normals[known : known + len(spread)] = spread
            normals *= np.sqrt(unknown)
        if shocks.drift is not None:
            normals += shocks.drift[factor] * unknown / np.sqrt(steps)
        return normals


class CohortEffect(Frozen):
    """An index by year of birth, whose steps follow an autoregression about their drift."""

    first_cohort: Annotated[int, Field(ge=1370, le=2500), NOT_A_FLAG] = Field(
        description="The year of birth, as calendar year less age, of the first of `gc`."
    )
    gc: tuple[Parameter, ...] = Field(
        min_length=2, max_length=600, description="The index, by year of birth."
    )
    bx: tuple[Parameter, ...] = Field(description="How strongly each age's predictor follows the index.")
    drift: Parameter = Field(description="The index's mean step from one cohort to the next.")
    ar1: Autoregression = Field(description="How much of a step's excess over the drift the next one keeps.")
    sigma: Annotated[Parameter, Field(ge=0)] = Field(
        description="The standard deviation of a step's surprise."
    )

    @property
    def cohorts(self) -> range:
        return range(self.first_cohort, self.first_cohort + len(self.gc))

    @cached_property
    def arrays(self) -> CohortArrays:
        return CohortArrays(*(np.array(getattr(self, name)) for name in CohortArrays._fields))
