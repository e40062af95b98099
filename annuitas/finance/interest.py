"""A basis's interest, and the monthly table of discount factors that every valuation reads."""

from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Discriminator, Tag

from annuitas.common.arrays import Floats
from annuitas.common.frozen import Notice, Rate, or_reference
from annuitas.errors import BasisError
from annuitas.finance.smith_wilson import SmithWilson
from annuitas.finance.spot_curve import SpotCurve

# Outlasts the longest life followed by the longest guarantee.
MONTHS = np.arange(12 * 240 + 1) / 12
_LARGEST_MONTHLY_FORCE = 0.1


def _kind(value: Any) -> str:
    return str(value.get("type") if isinstance(value, dict) else getattr(value, "type", "flat"))


_Inline = Annotated[
    Annotated[Rate, Tag("flat")]
    | Annotated[SpotCurve, Tag("spot_curve")]
    | Annotated[SmithWilson, Tag("smith_wilson")],
    Discriminator(
        _kind,
        custom_error_type="interest_type",
        custom_error_message="Give a rate, a curve's id, or a curve of the `type` spot_curve or smith_wilson",
    ),
]
Interest = Annotated[_Inline, or_reference("curve", Rate | SpotCurve | SmithWilson)]


class Discounting(NamedTuple):
    """Discount factors by month, and the change in their logarithm over each month."""

    factors: Floats
    slopes: Floats

    def at(self, times: Floats) -> Floats:
        return np.exp(np.interp(times, MONTHS, np.log(self.factors)))


def discount(interest: float | SpotCurve | SmithWilson, times: Floats) -> Floats:
    """The value now of 1 at each of `times`."""
    if isinstance(interest, SpotCurve | SmithWilson):
        return interest.discount(times)
    return np.asarray((1 + interest) ** -times)


def discounting(interest: float | SpotCurve | SmithWilson, time: int = 0, spread: float = 0.0) -> Discounting:
    """The discounting that holds from `time` on, by the forward rates. `spread` is added to today's spots."""
    with np.errstate(all="ignore"):
        times = time + MONTHS
        factors = discount(interest, times)
        if spread:  # Time 0 has no spot rate, but any number to the power of 0 is 1.
            factors = (factors ** (-1 / times) + spread) ** -times
        logs = np.log(factors / factors[0])
        slopes = np.diff(logs)
    too_steep = np.flatnonzero(~(np.abs(slopes) <= _LARGEST_MONTHLY_FORCE))
    if len(too_steep):
        raise BasisError(
            f"The curve's forward rate explodes at {time + MONTHS[too_steep[0]]:.4g} years. Check the rates "
            "there, and for Smith-Wilson raise `alpha`.",
            "interest",
        )
    return Discounting(factors / factors[0], slopes)


def extrapolation_notices(interest: float | SpotCurve | SmithWilson, years: float) -> list[Notice]:
    if not isinstance(interest, SpotCurve) or years <= interest.maturities[-1]:
        return []
    detail = (
        f"Payments run past the curve's last maturity, {interest.maturities[-1]:g} years. "
        "Its last forward rate was used from there on."
    )
    return [Notice(code="curve_extrapolated", detail=detail)]
