"""Vasicek's short rate, dr = a·(b − r)·dt + σ·dW, with no market price of risk.

With B(t) = (1 − e^(−at)) / a, the interest earned up to t, I(t) = ∫r, is normal, with the mean
b·t + (r₀ − b)·B(t) and the variance σ²/a²·(t − B(t) − a·B(t)²/2). For s ≤ t its covariance is
Var I(s) + σ²·B(s)²·B(t − s)/2. A bond's price is the expected discount factor, E exp(−I(t)).
"""

from functools import cached_property
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from annuitas.common.arrays import Floats
from annuitas.common.frozen import Frozen, Notice, Number, Rate, Share
from annuitas.errors import InputError
from annuitas.finance.interest import MONTHS
from annuitas.finance.spot_curve import SpotCurve

# Beyond these, the moments of the discount factor soon leave the range of a float.
STEEPEST_FORWARD, _LARGEST_VARIANCE = 1.0, 100.0
# In logs: warn once volatility lifts a discount factor 10% above 1 and its median, or any factor exceeds 2.
_CONVEXITY_LIMIT, _DISCOUNT_LIMIT = np.log(1.1), np.log(2)


class Vasicek(Frozen):
    """A normal short rate that reverts to a long-term mean. Its rates are continuously compounded."""

    type: Literal["vasicek"] = Field(default="vasicek", description="Names this model.")
    speed: Annotated[Number, Field(ge=1e-4, le=100)] = Field(description="The speed of reversion, a year.")
    long_term_rate: Rate = Field(description="The short rate's mean in the long run.")
    volatility: Share = Field(description="The short rate's volatility, over the root of a year.")
    initial_rate: Rate = Field(description="The short rate at time 0.")

    def duration(self, times: Floats | float) -> Floats:
        """B: how much of a change in the short rate is earned over `times`."""
        return np.asarray(-np.expm1(-self.speed * times) / self.speed)

    def mean(self, times: Floats) -> Floats:
        """The mean of the interest earned up to `times`."""
        return self.long_term_rate * times + (self.initial_rate - self.long_term_rate) * self.duration(times)

    def variance(self, times: Floats) -> Floats:
        """The variance of the interest earned up to `times`."""
        duration = self.duration(times)
        spread = np.maximum(times - duration - self.speed * duration**2 / 2, 0)
        return np.asarray((self.volatility / self.speed) ** 2 * spread)

    def covariance(self, rows: Floats, columns: Floats) -> Floats:
        """The covariance of the interest earned up to each of `rows` and each of `columns`."""
        # Both terms rise with time, so the smaller of two belongs to the earlier time.
        variance = np.minimum.outer(self.variance(rows), self.variance(columns))
        with_rate = np.minimum.outer(self.duration(rows) ** 2, self.duration(columns) ** 2)
        with_rate *= self.duration(np.abs(np.subtract.outer(rows, columns)))
        return np.asarray(variance + self.volatility**2 / 2 * with_rate)

    def rate_variance(self, times: Floats | float) -> Floats:
        """The variance of the short rate at `times`."""
        return self.volatility**2 * self.duration(2 * times) / 2

    def log_prices(self, maturities: Floats) -> Floats:
        """The logarithm of the price now of 1 at each of `maturities`."""
        return self.variance(maturities) / 2 - self.mean(maturities)

    @cached_property
    def yield_curve(self) -> SpotCurve:
        """The bonds' yields, exact in each month of a span that `check_span` accepts."""
        return curve_of_forwards(self._forwards, 1 / 12)

    def check_span(self, years: int) -> None:
        """Refuse parameters under which `years` of interest give no usable figure."""
        months = 12 * years
        out_of_range = np.abs(self._forwards[:months]) > STEEPEST_FORWARD + 1e-9
        out_of_range |= self.variance(MONTHS[1 : months + 1]) > _LARGEST_VARIANCE
        if out_of_range.any():
            raise InputError(
                f"The discount factors run out of range after {MONTHS[out_of_range.argmax()]:.0f} years, and "
                f"{years} are needed. Lower `volatility` or raise `speed`. Rates are decimals: 1% is 0.01.",
                "volatility",
            )

    def notices(self, years: int) -> list[Notice]:
        times = np.arange(years + 1.0)
        logs = self.log_prices(times)
        exploded = logs > np.minimum(np.maximum(-self.mean(times), 0) + _CONVEXITY_LIMIT, _DISCOUNT_LIMIT)
        if not exploded.any():
            return []
        first, long_yield = exploded.argmax(), self.long_term_rate - (self.volatility / self.speed) ** 2 / 2
        detail = (
            f"The expected discount factor explodes: it is {np.exp(logs[first]):.3g} at {first} years and "
            f"{np.exp(logs[-1]):.3g} at {years}, as yields tend to {long_yield:.1%}. Paths of negative "
            "rates then dominate every value. Lower `volatility`, or raise `speed` or `long_term_rate`."
        )
        return [Notice(code="discount_factors_explode", detail=detail)]

    @cached_property
    def _forwards(self) -> Floats:
        return np.asarray(-12 * np.diff(self.log_prices(MONTHS)))


def curve_of_forwards(forwards: Floats, step: float) -> SpotCurve:
    """The curve with these continuous forward rates, each for `step` years and kept within ±100%."""
    counts = np.arange(1, len(forwards) + 1)
    rates = np.expm1(np.cumsum(np.clip(forwards, -STEEPEST_FORWARD, STEEPEST_FORWARD)) / counts)
    # A model's yields may lie outside the bounds that guard against typing errors.
    return SpotCurve.model_construct(maturities=tuple((counts * step).tolist()), rates=tuple(rates.tolist()))
