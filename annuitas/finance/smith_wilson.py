"""Smith-Wilson extrapolation, as EIOPA uses it for the risk-free curve.

With ω = ln(1 + ultimate forward rate), the discount factor is P(t) = e^(−ωt)·(1 + Σ H(t, uⱼ)·ζⱼ), where
H(t, u) = α·min(t, u) − e^(−α·max(t, u))·sinh(α·min(t, u)), and the ζⱼ make P pass through the given rates.
"""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from annuitas.common.arrays import Floats
from annuitas.common.frozen import Number, Rate
from annuitas.finance.spot_curve import Maturity, SpotRates


class SmithWilson(SpotRates):
    """A smooth curve through liquid spot rates, whose forward rate tends to an ultimate one."""

    type: Literal["smith_wilson"] = Field(default="smith_wilson", description="Names this kind of curve.")
    maturities: tuple[Maturity, ...] = Field(min_length=1, max_length=200, description="Years, rising.")
    ultimate_forward_rate: Rate = Field(description="The annual effective forward rate in the long run.")
    alpha: Annotated[Number, Field(ge=0.001, le=1)] = Field(description="The speed of convergence, a year.")

    @property
    def highest_rate(self) -> float:
        return max(*self.rates, self.ultimate_forward_rate)

    def discount(self, times: Floats) -> Floats:
        omega = np.log1p(self.ultimate_forward_rate)
        maturities = np.array(self.maturities)
        gaps = np.expm1(self.log_prices + omega * maturities)
        weights = np.linalg.lstsq(self._wilson(maturities), gaps)[0]
        return np.asarray(np.exp(-omega * times) * (1 + self._wilson(times) @ weights))

    def _wilson(self, times: Floats) -> Floats:
        early = self.alpha * np.minimum.outer(times, self.maturities)
        late = self.alpha * np.maximum.outer(times, self.maturities)
        return np.asarray(early - np.exp(-late) * np.sinh(early))
