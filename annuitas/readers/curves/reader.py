"""Yield curves, from a file of maturities and rates or from EIOPA's monthly workbook."""

import math
import re
from typing import Any

import numpy as np
from pydantic import ValidationError

from annuitas.common.frozen import Notice
from annuitas.common.warned import repeated
from annuitas.errors import InputError, faults_of
from annuitas.finance.smith_wilson import SmithWilson
from annuitas.finance.spot_curve import SpotCurve
from annuitas.readers.curves.eiopa import eiopa_sheet, is_eiopa, read_eiopa
from annuitas.readers.curves.options import CurveOptions, CurveQuantity, CurveSummary
from annuitas.readers.grid.cells import YEARS, folded
from annuitas.readers.grid.files import Grid, TabularFile
from annuitas.readers.grid.numbers import Cell, both_readings
from annuitas.readers.grid.units import Unit, as_decimal, unit_named
from annuitas.readers.limits import FileError, quoted
from annuitas.readers.series.choosing import Series, columns_taken, find_series, in_column, in_part, single
from annuitas.readers.series.frame import Axis, find_frame, has_frame

__all__ = ["CurveOptions", "CurveSummary", "read_curve"]

_MONTHS = r"m|mos?|months?|mes[ei]|monate?|mois"
_TENOR = re.compile(rf"([0-9.,]+(?:e[-+]?[0-9]+)?) ?(?:({_MONTHS})|(w|wks?|weeks?)|(d|days?)|{YEARS})?")
_QUANTITIES: dict[CurveQuantity, str] = {
    "discount_factor": r"discount(?! rate)(?! curve)|^df$|price|fattore|(?:diskont|abzinsungs)faktor|facteur",
    "forward": r"forward|\bfwd\b|termin|a terme",
    "spot": r"spot|zero|rate|yield|interest|tass[oi]|rendimento|zins|rendite|taux",
}
_NOT_SPOT_RATES = re.compile(r"\b(?:par|swaps?)\b")
_HIGHEST_USUAL_RATE = 0.2


def _maturity(cell: Cell) -> float | None:
    """A maturity such as `10`, `0,5`, `10Y` or `6 months`. One with a unit is in years."""
    tenor = _TENOR.fullmatch(folded(cell)[:40])
    # No maturity has thousands, so of a number's two readings the smaller is meant.
    readings = [value for value in both_readings(tenor[1]) if 0 <= value <= 2400] if tenor else []
    if not tenor or not readings:
        return None
    return min(readings) / (12 if tenor[2] else 365.25 / 7 if tenor[3] else 365.25 if tenor[4] else 1)


def _first_column_if_rising(grid: Grid) -> list[int]:
    for column in range(grid.width):
        if cells := [cell for cell in grid.column(column, stop=400) if cell != ""]:
            found = [maturity for cell in cells if (maturity := _maturity(cell)) is not None]
            return [column] if len(found) > 1 and found == sorted(set(found)) else []
    return []


_MATURITY_WORDS = (
    "maturity maturities term tenor t time year years month months duration scadenza durata anni anno mesi "
    "laufzeit restlaufzeit jahr jahre monate maturite echeance duree annee annees mois"
)
MATURITIES = Axis(
    "maturity", "maturity_column", frozenset(_MATURITY_WORDS.split()), _maturity, _first_column_if_rising
)


def read_curve(
    content: bytes, options: CurveOptions | None = None
) -> tuple[SpotCurve | SmithWilson, CurveSummary]:
    """The curve in a file, and a summary of how it was read. An ambiguous file raises `InputError`."""
    options = options or CurveOptions()
    with TabularFile(content, options) as file:
        sheet = eiopa_sheet(file.sheets, options)
        grid = file.grid(sheet or file.choose_sheet(lambda top: is_eiopa(top) or has_frame(top, MATURITIES)))
    rates, fields = read_eiopa(grid, options) if is_eiopa(grid) else _read_plain(grid, options)
    for maturity, rate in rates.items():
        if not -0.2 <= rate <= 1:
            raise FileError(f"The spot rate at {maturity:g} years, {rate:.4g}, is not within -0.2 to 1.")
    try:
        curve = _curve(rates, options)
    except ValidationError as error:
        raise FileError(faults_of(error, None)[0].detail) from None
    summary = CurveSummary(
        type=curve.type,
        file=grid.form,
        points=len(curve.maturities),
        first_maturity=curve.maturities[0],
        last_maturity=curve.maturities[-1],
        first_rate=curve.rates[0],
        last_rate=curve.rates[-1],
        **fields,
    )
    adjustment = summary.eiopa and summary.eiopa.volatility_adjustment
    warnings = repeated(summary.warnings, "the curve's file")
    return curve.replace(warnings=warnings, volatility_adjustment=adjustment), summary


def _curve(rates: dict[float, float], options: CurveOptions) -> SpotCurve | SmithWilson:
    liquid = {term: rate for term, rate in rates.items() if term <= (options.last_liquid_point or math.inf)}
    if not liquid:
        raise InputError("The curve has no maturity up to `last_liquid_point`.", "last_liquid_point")
    points: dict[str, Any] = {"maturities": tuple(liquid), "rates": tuple(liquid.values())}
    if options.ultimate_forward_rate is None and options.alpha is None:
        return SpotCurve(**points)
    if options.ultimate_forward_rate is None or options.alpha is None:
        missing = "alpha" if options.alpha is None else "ultimate_forward_rate"
        raise InputError(f"Smith-Wilson extrapolation also needs `{missing}`.", missing)
    return SmithWilson(**points, ultimate_forward_rate=options.ultimate_forward_rate, alpha=options.alpha)


def _quantity_in(header: str) -> CurveQuantity | None:
    text = folded(header).replace("_", " ")
    return next((quantity for quantity, pattern in _QUANTITIES.items() if re.search(pattern, text)), None)


def _read_plain(grid: Grid, options: CurveOptions) -> tuple[dict[float, float], dict[str, Any]]:
    frame = find_frame(grid, MATURITIES, options.maturity_column)
    series = _choose(find_series(frame), options)
    quantity = options.quantity or series.from_header(_quantity_in) or "spot"
    if options.quantity is None and _NOT_SPOT_RATES.search(folded(series.name).replace("_", " ")):
        raise InputError(
            f"The column {quoted(series.name)} seems to hold par rates, which aren't read. If they are "
            "zero-coupon rates, say so with `quantity=spot`.",
            "quantity",
        )
    values = _in_years(series, options)
    unit = _unit(series, values, quantity, options)
    stated = re.search(r"continuous|stetig|continu[oe]?\b", folded(f"{frame.title} {series.name}"))
    compounding = options.compounding or ("continuous" if stated else "annual")
    decimals = {term: as_decimal(value, unit) for term, value in values.items()}
    rates = _spot_rates(decimals, quantity, compounding)
    warnings = frame.notices + series.notices
    if options.unit is None and max(rates.values()) > _HIGHEST_USUAL_RATE / 2:
        detail = f"The rates reach {max(rates.values()):.1%} a year. Check the `unit`."
        warnings.append(Notice(code="implausible_rates", detail=detail))
    if options.volatility_adjustment is not None:
        detail = "`volatility_adjustment` has no effect outside EIOPA's workbook."
        warnings.append(Notice(code="option_unused", detail=detail))
    fields = {"quantity": quantity, "unit": unit, "compounding": compounding, "part": series.part}
    return rates, fields | columns_taken([series]) | {"warnings": tuple(warnings)}


def _choose(series: list[Series], options: CurveOptions) -> Series:
    series = in_part(series, options.part)
    if wanted := options.column or (options.currency if len(series) > 1 else None):
        return single(in_column(series, wanted))
    preferred: tuple[CurveQuantity, ...] = ("spot", "discount_factor", "forward")
    for quantity in (options.quantity,) if options.quantity else preferred:
        if found := [each for each in series if each.from_header(_quantity_in) == quantity]:
            return single(found)
    return single(series)


def _in_years(series: Series, options: CurveOptions) -> dict[float, float]:
    frame = series.frame
    header = folded(frame.name(series.axis_column)).replace("_", " ")
    cells = [folded(frame.grid.rows[row][series.axis_column]) for row in series.rows]
    unit = options.maturity_unit or ("months" if re.search(rf"\b(?:{_MONTHS})\b", header) else "years")
    if re.search(r"\b(?:days|giorni|tage|jours)\b", header) and options.maturity_unit is None:
        raise InputError("Maturities in days aren't read. Give them in years or months.", "maturity_unit")
    in_months = unit == "months" and not any(cell[-1:].isalpha() for cell in cells)
    # Time 0 has no rate of its own.
    values = {term / (12 if in_months else 1): value for term, value in series.values.items() if term > 0}
    if not values:
        raise FileError(f"The column {quoted(series.name)} has no values.")
    if max(values) > 200:
        raise InputError(
            f"The maturities run to {max(values):g}, past 200. For months, give `maturity_unit=months`.",
            "maturity_unit",
        )
    return values


def _unit(series: Series, values: dict[float, float], quantity: CurveQuantity, options: CurveOptions) -> Unit:
    if series.has_signs:
        return "decimal"
    if stated := options.unit or series.from_header(unit_named):
        return stated
    largest = max(values.values(), key=abs)
    if abs(largest) <= (2 if quantity == "discount_factor" else _HIGHEST_USUAL_RATE):
        return "decimal"
    if hinted := unit_named(series.frame.title):
        return hinted
    raise InputError(
        f"The column {quoted(series.name)} has the value {largest:g}, which is large for a decimal. Give its "
        "`unit`: percent, basis_points, decimal. For discount factors, give `quantity=discount_factor`.",
        "unit",
    )


def _spot_rates(values: dict[float, float], quantity: CurveQuantity, compounding: str) -> dict[float, float]:
    """Annual effective rates. A forward rate holds from the maturity before its own."""
    if quantity == "spot" and compounding == "annual":
        return values
    terms, given = np.array(list(values)), np.array(list(values.values()))
    with np.errstate(all="ignore"):
        forces = given if compounding == "continuous" else np.log1p(given)
        if quantity == "discount_factor":
            forces = -np.log(given) / terms
        elif quantity == "forward":
            forces = np.cumsum(forces * np.diff(terms, prepend=0)) / terms
        return dict(zip(values, np.expm1(forces).tolist(), strict=True))
