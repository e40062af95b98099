"""Rates of any kind as annual effective spot rates.

With m payments a year, a rate r has the force m·ln(1 + r/m). A forward rate holds from the maturity before
its own. Instantaneous forward rates are linear between maturities, and constant before the first.

A par yield c is the coupon of a bond worth 1: c·Σ τ(i)·P(t(i)) + P(T) = 1, where the dates t(i) run back
from T every 1/m years and τ(i) is the time since the last. Par yields are linear between maturities.
"""

import numpy as np

from annuitas.common.arrays import Floats
from annuitas.readers.curves.options import Compounding, CurveQuantity

PAYMENTS: dict[Compounding, int] = {"annual": 1, "semi_annual": 2, "quarterly": 4, "monthly": 12}


def spot_rates(
    values: dict[float, float], quantity: CurveQuantity, compounding: Compounding
) -> dict[float, float]:
    """Time 0 has no rate of its own."""
    later = {term: value for term, value in values.items() if term > 0}
    if quantity == "spot" and compounding == "annual":
        return later
    terms, given = np.array(list(later)), np.array(list(later.values()))
    payments = PAYMENTS.get(compounding)
    with np.errstate(all="ignore"):
        forces = payments * np.log1p(given / payments) if payments else given
        if quantity == "discount_factor":
            forces = -np.log(given) / terms
        elif quantity == "par":
            terms, forces = _bootstrap(terms, given, payments or 12)
        elif quantity != "spot":
            if quantity == "instantaneous_forward":
                forces = (forces + np.append(forces[0], forces[:-1])) / 2
            forces = np.cumsum(forces * np.diff(terms, prepend=0)) / terms
        return dict(zip(terms.tolist(), np.expm1(forces).tolist(), strict=True))


def _bootstrap(maturities: Floats, yields: Floats, payments: int) -> tuple[Floats, Floats]:
    """The given maturities and every coupon date, with the force of interest to each."""
    coupon_dates = np.arange(1, int(maturities[-1] * payments) + 1) / payments
    terms = np.unique(np.round(np.concatenate([[0], maturities, coupon_dates]), 9))
    logs = np.zeros(len(terms))
    for index, term in enumerate(terms[1:], start=1):
        coupon = np.interp(term, maturities, yields)
        dates = np.arange(term, 1e-6, -1 / payments)[::-1] if term > 1e-6 else np.array([term])
        coupons = coupon * np.diff(dates, prepend=0)
        earlier = coupons[:-1] @ np.exp(np.interp(dates[:-1], terms[:index], logs[:index]))
        logs[index] = np.log((1 - earlier) / (1 + coupons[-1]))
    return terms[1:], -logs[1:] / terms[1:]
