"""The standard formula for longevity risk.

The SCR is what a permanent fall in all death rates adds to the reserves that it raises. SCR(t) is the same
for the survivors expected at t. Risk margin = cost × Σₜ max(taperᵗ, floor) × SCR(t) × discount(t + lag).
"""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from annuitas.common.arrays import Floats
from annuitas.common.frozen import Frozen, Name, Number, Share
from annuitas.contracts.book import Book
from annuitas.errors import InputError
from annuitas.finance.interest import Discounting
from annuitas.study import ratio


class Regime(Frozen):
    """The parameters of a standard formula."""

    name: Name | None = Field(default=None, description="A label for the result.")
    shock: Annotated[Number, Field(gt=0, lt=1)] = Field(
        description="The fall in all death rates, as a share."
    )
    cost: Share = Field(description="The yearly cost of capital, as a rate.")
    taper: Share = Field(
        default=1.0, description="The factor by which a year's capital counts less than the last's."
    )
    floor: Share = Field(default=0.0, description="The least that the taper falls to.")
    lag: Annotated[Number, Field(ge=0, le=1)] = Field(
        default=1.0, description="Years until a year's cost is paid."
    )


REGIMES = {
    regime.name: regime
    for regime in (
        Regime(name="qis4", shock=0.25, cost=0.06, lag=0),
        Regime(name="solvency2_2016", shock=0.2, cost=0.06),
        Regime(name="solvency2_2027", shock=0.2, cost=0.0475, taper=0.96, floor=0.5),
        Regime(name="solvency_uk", shock=0.2, cost=0.04, taper=0.9, floor=0.25),
    )
}
RegimeName = Literal["solvency2_2016", "solvency2_2027", "solvency_uk", "qis4"]


def _find_regime(value: Any) -> Any:
    if isinstance(value, str) and value not in REGIMES:
        raise InputError(
            f"There is no regime {value!r}. Give {', '.join(map(str, REGIMES))}, or its parameters."
        )
    return REGIMES[value] if isinstance(value, str) else value


AnyRegime = Annotated[
    Regime | None,
    BeforeValidator(_find_regime, json_schema_input_type=RegimeName | Regime | None),
    Field(description="The standard formula, by name or parameters. The law changes, so none is assumed."),
]


class StandardFormula(Frozen):
    """What the standard formula asks for on top of the best estimate, in the benefits' currency."""

    scr: float = Field(description="The solvency capital requirement for longevity risk.")
    risk_margin: float = Field(description="The cost of holding that capital until run-off.")
    total: float = Field(description="The SCR plus the risk margin.")
    ratio: float | None = Field(description="The total ÷ the best estimate.")
    regime: Regime = Field(description="The parameters that were used.")


def standard_formula(regime: Regime, book: Book, stresses: Floats, best_estimate: float) -> StandardFormula:
    """`stresses` are the present values of SCR(t), for t from 0."""
    discounting = Discounting(book.assumptions.discount_factors, book.assumptions.discount_slopes)
    years = np.arange(len(stresses), dtype=float)
    weights = (
        np.maximum(regime.taper**years, regime.floor)
        * discounting.at(years + regime.lag)
        / discounting.at(years)
    )
    scr, risk_margin = float(stresses[0]), regime.cost * float(weights @ stresses)
    total = scr + risk_margin
    return StandardFormula(
        scr=scr, risk_margin=risk_margin, total=total, ratio=ratio(total, best_estimate), regime=regime
    )
