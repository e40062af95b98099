"""A curve of spot rates.

The discount factor to a maturity u is (1 + r(u))^(−u). Its logarithm is linear between maturities,
so forward rates are constant there. The last forward rate holds beyond the last maturity.
"""

from itertools import pairwise
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from annuitas.common.arrays import Floats
from annuitas.common.frozen import Number, Rate
from annuitas.common.warned import Warned
from annuitas.errors import InputError

Maturity = Annotated[Number, Field(ge=0.001, le=200)]


class SpotRates(Warned):
    maturities: tuple[Maturity, ...] = Field(min_length=1, max_length=2400, description="Years, rising.")
    rates: tuple[Rate, ...] = Field(
        max_length=2400, description="The annual effective rate to each maturity."
    )
    volatility_adjustment: Number | None = Field(
        default=None,
        exclude_if=lambda rate: rate is None,
        description="The adjustment that the rates already hold. It moves no value, but a risk margin on "
        "such a curve warns.",
    )

    @model_validator(mode="after")
    def _a_rate_for_each_maturity(self) -> Self:
        if len(self.rates) != len(self.maturities):
            raise InputError(f"Give one rate for each of the {len(self.maturities)} maturities.", "rates")
        if any(later <= earlier for earlier, later in pairwise(self.maturities)):
            raise InputError("Maturities must rise, with none given twice.", "maturities")
        return self

    @property
    def highest_rate(self) -> float:
        return max(self.rates)

    @property
    def log_prices(self) -> Floats:
        return np.asarray(-np.array(self.maturities) * np.log1p(self.rates))


class SpotCurve(SpotRates):
    """Spot rates by maturity, with constant forward rates between and beyond them."""

    type: Literal["spot_curve"] = Field(default="spot_curve", description="Names this kind of curve.")

    def discount(self, times: Floats) -> Floats:
        knots, logs = np.append(0, self.maturities), np.append(0, self.log_prices)
        last_slope = (logs[-1] - logs[-2]) / (knots[-1] - knots[-2])
        beyond = last_slope * np.maximum(times - knots[-1], 0)
        return np.asarray(np.exp(np.interp(times, knots, logs) + beyond))
