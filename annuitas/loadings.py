"""What a price holds beside the net value.

premium × (1 − initial − commission) = net value × (1 + per_payment + margin) + expenses + capital charge
"""

from functools import cached_property
from typing import Annotated, Self

from pydantic import Field, model_validator

from annuitas.capital_scenario import CapitalScenario
from annuitas.common.frozen import Amount, Frozen, Number, Share
from annuitas.errors import InputError
from annuitas.regime import NamedRegime

_MOST_DEDUCTED = 0.99
_Deduction = Annotated[Number, Field(ge=0, le=_MOST_DEDUCTED)]


class CapitalCharge(Frozen):
    """A price pays for its capital: `cover` × the policy's own longevity risk margin."""

    regime: NamedRegime = Field(description="The standard formula, by name or parameters.")
    cover: Annotated[Number, Field(ge=0, le=10)] = Field(
        default=1.0, description="The capital that is held, as a multiple of the SCR."
    )
    scenario: CapitalScenario | None = Field(
        default=None,
        description="A capital run's. It takes the place of the regime's shock, so that each policy is "
        "charged for the capital that it adds to that book.",
    )


class Loadings(Frozen):
    """What is charged on top of the net value, in proportion to it."""

    initial: _Deduction = Field(default=0.0, description="Initial expenses, as a share of the premium.")
    per_payment: Share = Field(default=0.0, description="Running expenses, as a share of each payment.")
    margin: Share = Field(default=0.0, description="The margin, as a share of the net value.")
    commission: _Deduction = Field(default=0.0, description="A share of the gross premium.")
    capital: CapitalCharge | None = Field(default=None, description="A charge for the cost of capital.")

    @model_validator(mode="after")
    def _leaves_some_premium(self) -> Self:
        if self.initial + self.commission > _MOST_DEDUCTED:
            raise InputError(f"With `initial` it may take {_MOST_DEDUCTED:.0%} of a premium.", "commission")
        return self

    @cached_property
    def shares(self) -> dict[str, float]:
        return {name: getattr(self, name) for name in ("initial", "per_payment", "margin", "commission")}

    @cached_property
    def kept(self) -> float:
        """The share of a premium that is left to pay for the policy."""
        return 1 - self.initial - self.commission

    @cached_property
    def gross_up(self) -> float:
        """The premium for a net value of 1."""
        return (1 + self.per_payment + self.margin) / self.kept


class Expenses(Frozen):
    """Amounts for each policy, whatever its size. One person's tranches bear them once."""

    initial: Amount = Field(
        default=0.0, description="Paid at issue. A price holds it, and a valuation doesn't."
    )
    yearly: Amount = Field(
        default=0.0,
        description="Due now and at each whole year from now, while either life is alive or a guarantee "
        "runs, and the term has not ended.",
    )
    inflation: Annotated[Number, Field(ge=-0.2, le=0.2)] = Field(
        default=0.0, description="The yearly growth rate of `yearly`."
    )

    @cached_property
    def amounts(self) -> dict[str, float]:
        return {name: getattr(self, name) for name in type(self).model_fields}
