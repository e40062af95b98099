"""The standard formula for longevity risk.

The SCR is what a permanent fall in all death rates adds to the reserves that it raises. SCR(t) is the same
for the survivors expected at t. Risk margin = cost × Σₜ max(taperᵗ, floor) × SCR(t) × discount(t + lag).
The SCR is on the basis's interest and spread. The risk margin's SCR(t) and discount are on the basic curve.
"""

from copy import copy
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from annuitas.common.arrays import Floats
from annuitas.common.frozen import Frozen, Name, Notice, Number, Share
from annuitas.contracts.book import Book
from annuitas.contracts.values import run_off
from annuitas.errors import BasisError, InputError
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


def on_risk_free(book: Book) -> Book:
    """The same policies, with the same amounts, on the curve of a risk margin."""
    basis, cohorts = book.basis, copy(book.cohorts)
    if not basis.has_own_risk_free:
        return book
    cohorts.basis = basis.at_interest(basis.interest if basis.risk_free is None else basis.risk_free)
    moved = replace(book, cohorts=cohorts)
    try:
        _ = moved.assumptions
    except BasisError as error:
        raise BasisError(error.detail, "interest" if basis.risk_free is None else "risk_free") from None
    return moved


def standard_formula_of(regime: Regime, book: Book, best_estimate: float) -> StandardFormula:
    return standard_formula(regime, book, run_off(book, regime.shock).stresses.sum(axis=0), best_estimate)


def standard_formula_notices(regime: Regime | None, book: Book) -> list[Notice]:
    """What a result with a risk margin should say, beside the book's own notices."""
    if regime is None:
        return []
    basic, field = on_risk_free(book), "interest" if book.basis.risk_free is None else "risk_free"
    notices = [
        notice.replace(detail=f"On `risk_free`: {notice.detail}")
        for notice in (basic.notices if field == "risk_free" else ())
        if notice.code == "curve_extrapolated" and notice not in book.notices
    ]
    if adjustment := getattr(basic.basis.interest, "volatility_adjustment", None):
        detail = (
            f"The risk margin was found on `{field}`, whose curve has a volatility adjustment of "
            f"{adjustment:.2%}. It should be on the basic curve: give that as the basis's `risk_free`."
        )
        notices.append(Notice(code="adjusted_risk_free", detail=detail))
    return notices


def standard_formula(
    regime: Regime, book: Book, stresses: Floats, best_estimate: float, basic_stresses: Floats | None = None
) -> StandardFormula:
    """`stresses` are the present values of SCR(t), for t from 0. `basic_stresses` are `on_risk_free`."""
    basic = on_risk_free(book)
    if basic_stresses is None:
        basic_stresses = stresses if basic is book else run_off(basic, regime.shock).stresses.sum(axis=0)
    discounting = Discounting(basic.assumptions.discount_factors, basic.assumptions.discount_slopes)
    years = np.arange(len(basic_stresses), dtype=float)
    weights = (
        np.maximum(regime.taper**years, regime.floor)
        * discounting.at(years + regime.lag)
        / discounting.at(years)
    )
    scr, risk_margin = float(stresses[0]), regime.cost * float(weights @ basic_stresses)
    total = scr + risk_margin
    return StandardFormula(
        scr=scr, risk_margin=risk_margin, total=total, ratio=ratio(total, best_estimate), regime=regime
    )
