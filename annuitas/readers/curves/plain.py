"""A curve from a sheet in any layout, with checks that the reading makes sense.

Rates in no stated unit are implausible where they pass 10%, span 6 points or look a hundred times too
small.
"""

import math
from typing import Any

from annuitas.common.frozen import Notice
from annuitas.errors import InputError
from annuitas.readers.curves.conventions import Conventions, names_rates, quantity_of
from annuitas.readers.curves.maturities import MATURITIES, in_years
from annuitas.readers.curves.options import CurveOptions, CurveQuantity
from annuitas.readers.curves.rates import spot_rates
from annuitas.readers.grid.headers import key
from annuitas.readers.grid.units import Unit, as_decimal, unit_named
from annuitas.readers.series.choosing import (
    columns_taken,
    in_column,
    in_parts,
    is_noted,
    of_one_part,
    single,
    without_codes,
)
from annuitas.readers.series.finding import Series

_PREFERRED: tuple[CurveQuantity, ...] = ("spot", "discount_factor", "forward", "instantaneous_forward", "par")


def read_plain(everything: list[Series], options: CurveOptions) -> tuple[dict[float, float], dict[str, Any]]:
    """The annual spot rates by maturity, and fields for the summary."""
    series = _pick(everything, options)
    values, warnings = in_years(series, options)
    stated = Conventions(series, options, [*series.frame.notices, *_series_notices(series), *warnings])
    quantity = stated.quantity()
    unit = stated.unit([value for term, value in values.items() if term > 0], quantity)
    decimals = {term: as_decimal(value, unit) for term, value in values.items()}
    if stated.is_per_month(decimals, quantity):
        decimals, options = (
            {term: 12 * rate for term, rate in decimals.items()},
            options.replace(compounding="monthly"),
        )
    compounding = options.compounding or stated.compounding(quantity)
    rates = spot_rates(decimals, quantity, compounding)
    if quantity == "forward" and values.get(0):
        detail = "Each forward rate was taken to end at its row's maturity, so that at time 0 was left out."
        stated.warn("rate_dropped", f"{detail} If each starts there, move the rates down a row.")
    if quantity == "instantaneous_forward":
        detail = f"The forward rate was taken as constant up to the first maturity, {min(rates):.3g} years."
        stated.warn("forwards_integrated", f"{detail} The source's spot rates are more exact.")
    if fault := _implausibility(rates, unit, series, options):
        stated.warn("implausible_rates", f"{fault} Check the `unit` and the `quantity`.")
    elif quantity != "discount_factor" and (fault := _against_prices(rates, series, everything, options)):
        stated.warn("columns_disagree", f"{fault} Check the `compounding`, the `quantity` and the `unit`.")
    if options.volatility_adjustment is not None:
        stated.warn("option_unused", "`volatility_adjustment` has no effect outside EIOPA's workbook.")
    if options.part and not series.labels and not is_noted(series, options.part):
        stated.warn("option_unused", "The file offers no choice of `part`.")
    fields = {"quantity": quantity, "unit": unit, "compounding": compounding, "part": series.part}
    return rates, fields | columns_taken([series]) | {"warnings": tuple(stated.warnings)}


def _pick(everything: list[Series], options: CurveOptions) -> Series:
    series = in_parts(everything, options.part)
    if options.part and not series[0].labels and not options.column:
        # The dates may head the columns.
        series = [each for each in series if key(each.name) == key(options.part)] or series
    if wanted := options.column or (options.currency if len(series) > 1 else None):
        series = in_column(series, wanted)
    else:
        # A second column of maturities, in other units, holds no rates.
        rates = [each for each in series if not MATURITIES.is_header(each.name)]
        series = without_codes(rates or series)
    # A header such as `rate` stands for spot rates, unless they are named beside it.
    named = {each: quantity_of(each) or ("spot" if names_rates(each) else None) for each in series}
    for quantity in (options.quantity,) if options.quantity else _PREFERRED:
        if found := [each for each in series if named[each] == quantity]:
            # Rows with no such word may be the curve that is wanted, so they stay in the choice of part.
            series = [
                each
                for each in series
                if each in found or (named[each] is None and each.column == found[0].column)
            ]
            break
    return single(of_one_part(series, everything))


def _series_notices(series: Series) -> list[Notice]:
    """A history has columns for maturities that only some of its dates reach."""
    inner = [point for point in series.axis_values if min(series.values) <= point <= max(series.values)]
    is_whole = series.frame.grid.is_turned and len(inner) == len(series.values)
    return [each for each in series.notices if not (is_whole and each.code == "missing_values")]


def _implausibility(
    rates: dict[float, float], unit: Unit, series: Series, options: CurveOptions
) -> str | None:
    """A unit that the user gave is doubted only at the extremes."""
    low, high = min(rates.values()), max(rates.values())
    is_open = options.unit is None and not series.has_signs
    if high > (0.1 if options.unit is None else 0.35) or low < -0.05:
        return f"The rates reach {high if high > 0.1 else low:.1%} a year."
    if is_open and unit == "decimal" and high - low > 0.06:
        return f"The rates run from {low:.1%} to {high:.1%} a year, as if they were small percentages."
    if is_open and unit != "decimal" and 0 < max(high, -low) < 0.0006:
        return f"No rate passes {max(high, -low):.3%} a year, as if the values were decimals already."
    # A workbook holds decimals where it shows percentages, and a title may explain another column.
    frame = series.frame
    is_titled = unit_named(frame.title) and not any(map(unit_named, map(frame.name, frame.filled_columns)))
    if is_open and unit == "decimal" and is_titled and frame.grid.form.format == "csv":
        return "The title names a unit, but the values are small and were read as decimals."
    return None


def _against_prices(
    rates: dict[float, float], series: Series, everything: list[Series], options: CurveOptions
) -> str | None:
    """How the file's own discount factors differ, where they can only be those of this curve."""
    beside = [each for each in everything if each.rows is series.rows and each is not series]
    prices = [each for each in beside if quantity_of(each) == "discount_factor"]
    rivals = [each for each in beside if quantity_of(each) == quantity_of(series) and names_rates(each)]
    if len(prices) != 1 or rivals:
        return None
    try:
        stated, _ = in_years(prices[0], options)
    except InputError:
        return None
    for term in sorted(rates.keys() & stated.keys(), reverse=True):
        read = math.exp(-term * math.log1p(rates[term])) if rates[term] > -0.2 else 0
        # Rates are seldom rounded to more than half a basis point, or factors to more than three places.
        if stated[term] < 2 and abs(read - stated[term]) > 0.0006 + 0.00006 * term * read:
            return (
                f"At {term:g} years the discount factor is {read:.4f}, but the file gives {stated[term]:g}."
            )
    return None
