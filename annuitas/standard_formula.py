"""The standard formula's life module (Delegated Regulation 2015/35, articles 136 to 143, and 204).

Each part is what its shock adds to the reserves that it raises, and SCR(t) is the same for the survivors
expected at t. Risk margin = cost × Σₜ max(taperᵗ, floor) × SCR(t) × discount(t + lag). The SCR is on the
basis's interest and spread. The risk margin's SCR(t) and discount are on the basic curve.
"""

from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from pydantic import Field

from annuitas.common.arrays import Floats
from annuitas.common.frozen import Frozen, Notice
from annuitas.contracts.book import Book
from annuitas.contracts.values import RunOff, run_off
from annuitas.finance.interest import Discounting
from annuitas.regime import Regime
from annuitas.study import ratio

_EXPENSE_SHOCK, _INFLATION_SHOCK = 0.1, 0.01
_OF_BEST_ESTIMATE, _MOST_OF_SCR = 0.0045, 0.3
# Longevity, mortality, expense and catastrophe.
_CORRELATIONS = np.array(
    [[1, -0.25, 0.25, 0], [-0.25, 1, 0.25, 0.25], [0.25, 0.25, 1, 0.25], [0, 0.25, 0.25, 1]]
)


class LifeModule(Frozen):
    """The life risks together. Market risk needs the assets, and is left out."""

    longevity: float = Field(description="For a lasting fall in the death rates by the regime's `shock`.")
    mortality: float = Field(description="For a lasting rise of 15%.")
    expense: float = Field(description="For yearly expenses that are 10% higher, and grow by one point more.")
    catastrophe: float = Field(description="For 0.0015 more on the next year's death rates.")
    scr: float = Field(description="The four together, with their correlations.")
    operational: float = Field(description="0.45% of the gross best estimate, and at most 30% of `scr`.")
    risk_margin: float = Field(description="The cost of holding `scr` and `operational` until run-off.")


class StandardFormula(Frozen):
    """What the standard formula asks for on top of the best estimate, in the benefits' currency."""

    scr: float = Field(description="The solvency capital requirement for longevity risk.")
    risk_margin: float = Field(description="The cost of holding that capital until run-off.")
    total: float = Field(description="The SCR plus the risk margin.")
    ratio: float | None = Field(description="The total ÷ the best estimate.")
    regime: Regime = Field(description="The parameters that were used.")
    life: LifeModule | None = Field(default=None, description="The same with the other life risks.")


class RunOffs(NamedTuple):
    """A whole book's, by year: on its own curve, and `on_risk_free`."""

    own: RunOff
    basic: RunOff


def on_risk_free(book: Book) -> Book:
    """The same policies, with the same amounts, on the curve of a risk margin."""
    if not book.basis.has_own_risk_free:
        return book
    cohorts = copy(book.cohorts)
    cohorts.basis = book.basis.on_risk_free
    return replace(book, cohorts=cohorts)


def run_offs_of(regime: Regime, book: Book) -> RunOffs:
    def of(each: Book) -> RunOff:
        return RunOff(*np.sum(run_off(each, regime.shock), axis=1))

    own = of(book)
    return RunOffs(own, of(on_risk_free(book)) if book.basis.has_own_risk_free else own)


def standard_formula(
    regime: Regime, book: Book, flows: RunOffs, best_estimate: float, gross: RunOffs | None = None
) -> StandardFormula:
    """`gross` is given where `flows` are net of reinsurance."""
    basic, growth = on_risk_free(book).assumptions, book.basis.expenses.inflation
    costs = regime.costs(
        Discounting(basic.discount_factors, basic.discount_slopes), len(flows.basic.stresses)
    )
    now, later = (_life_risks(*each, growth) for each in zip(flows, gross or flows, strict=True))
    scr, risk_margin = float(flows.own.stresses[0]), float(costs @ flows.basic.stresses)
    life = LifeModule(
        **dict(zip(LifeModule.model_fields, now[:, 0], strict=False)),
        risk_margin=costs @ later[-2:].sum(axis=0),
    )
    total = scr + risk_margin
    return StandardFormula(
        scr=scr,
        risk_margin=risk_margin,
        total=total,
        ratio=ratio(total, best_estimate),
        regime=regime,
        life=life,
    )


def _life_risks(flows: RunOff, gross: RunOff, growth: float) -> Floats:
    """By year, as present values: the figures of a `LifeModule`, but for its risk margin."""
    years = len(flows.expenses)
    faster = (1 + _INFLATION_SHOCK / (1 + growth)) ** np.arange(years)
    expense = (1 + _EXPENSE_SHOCK) * _from_each(flows.expenses * faster) / faster - _from_each(flows.expenses)
    parts = np.array([flows.stresses, flows.mortality, expense, flows.catastrophe])
    scr = np.sqrt(np.einsum("iy,ij,jy->y", parts, _CORRELATIONS, parts))
    reserves = _from_each(gross.present_values)
    reserves[1:] -= (gross.present_values - gross.expenses)[1:]  # The year's payments have been made.
    operational = np.clip(_OF_BEST_ESTIMATE * np.pad(reserves, (0, years))[:years], 0, _MOST_OF_SCR * scr)
    return np.vstack([parts, scr, operational])


def _from_each(amounts: Floats) -> Floats:
    return np.cumsum(amounts[::-1])[::-1]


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
