"""EIOPA's monthly workbook of risk-free curves: a sheet with and one without the volatility adjustment.

Each has a column a country: its name, a code, seven parameters, and the spot rates for 1 to 150 years.
"""

import math
from typing import Any

from annuitas.readers.curves.options import CurveOptions, EiopaCurve
from annuitas.readers.grid.cells import text_of
from annuitas.readers.grid.files import Grid
from annuitas.readers.grid.headers import key
from annuitas.readers.grid.numbers import is_number
from annuitas.readers.grid.units import Unit, as_decimal
from annuitas.readers.limits import FileError, quoted
from annuitas.readers.questions import ask

_SHEETS = {False: "rfrspotnova", True: "rfrspotwithva"}
# The workbook uses country codes. These currency codes begin with their country's.
_CURRENCIES = (
    "aud bgn brl cad chf clp cny cop czk dkk gbp hkd hrk huf inr isk jpy krw mxn myr nok nzd pln ron rub sek "
    "sgd thb try twd usd zar"
)


def eiopa_sheet(sheets: list[str], options: CurveOptions) -> str | None:
    """The sheet to read, if this is EIOPA's workbook and the user has named none."""
    names = {key(name): name for name in sheets}
    if names and all(name.startswith("swqb") for name in names):
        raise FileError(
            "This workbook holds EIOPA's Smith-Wilson calibration vectors, not rates. Send the one whose "
            "name ends in Term_Structures."
        )
    if options.sheet is not None or not names.keys() >= set(_SHEETS.values()):
        return None
    if options.volatility_adjustment is None:
        also = "" if options.currency else " It also needs a `currency`, such as EUR."
        cause = f"EIOPA's workbook has each curve with and without the volatility adjustment.{also}"
        raise ask(cause, "volatility_adjustment", ["true", "false"])
    return names[_SHEETS[options.volatility_adjustment]]


def is_eiopa(grid: Grid) -> bool:
    return _corner(grid) is not None


def read_eiopa(grid: Grid, options: CurveOptions) -> tuple[dict[float, float], dict[str, Any]]:
    """The spot rates by maturity, and fields for the summary."""
    corner = _corner(grid)
    assert corner is not None
    top, left = corner
    names, codes = ([text_of(cell) for cell in grid.rows[row]] for row in (top - 2, top - 1))
    countries = [column for column in range(left + 1, grid.width) if names[column]]
    column = _column(countries, names, codes, options.currency or options.column)
    labels, cells = grid.column(left, top), grid.column(column, top)
    values = grid.numbers(cells, names[column]).tolist()
    stated = {key(label): value for label, value in zip(labels, values, strict=True) if not math.isnan(value)}
    maturities = grid.numbers([label if is_number(label) else "" for label in labels], "maturity").tolist()
    rates = {}
    for row, (maturity, rate) in enumerate(zip(maturities, values, strict=True)):
        if maturity > 0 and (math.isnan(rate) or maturity in rates):
            raise FileError(
                f"Row {top + row + 1} repeats a maturity or has no rate for {quoted(names[column])}."
            )
        if maturity > 0:
            rates[maturity] = rate
    if not rates:
        raise FileError("The sheet has no rates below EIOPA's parameters.")

    def parameter(name: str, unit: Unit = "decimal") -> float | None:
        return as_decimal(round(stated[name], 10), unit) if name in stated else None

    curve = EiopaCurve(
        country=names[column],
        code=codes[column],
        last_liquid_point=parameter("llp"),
        ultimate_forward_rate=parameter("ufr", "percent"),
        alpha=parameter("alpha"),
        volatility_adjustment=_adjustment(
            grid, parameter("va", "basis_points"), options.volatility_adjustment
        ),
    )
    ignored = tuple(names[other] for other in countries if other != column)
    return rates, {"eiopa": curve, "columns": ("maturity", names[column]), "ignored_columns": ignored}


def _adjustment(grid: Grid, stated: float | None, wanted: bool | None) -> float | None:
    """Older workbooks state an adjustment of 0 on the sheet without it."""
    sheet = key(grid.form.sheet or "")
    has_it = "withva" in sheet or ("nova" not in sheet and bool(stated))
    is_either = stated == 0 and "withva" not in sheet and "nova" not in sheet
    if wanted is not None and wanted != has_it and not is_either:
        cause = f"This sheet's curve is {'with' if has_it else 'without'} the volatility adjustment."
        raise ask(cause, "volatility_adjustment", [str(has_it).lower()])
    return stated if has_it else None


def _corner(grid: Grid) -> tuple[int, int] | None:
    """The row and the column of the first parameter's label."""
    for column in range(min(grid.width, 5)):
        labels = [key(cell) for cell in grid.column(column, stop=30)]
        if {"couponfreq", "llp", "ufr"} <= set(labels) and labels.index("couponfreq") >= 2:
            return labels.index("couponfreq"), column
    return None


def _column(countries: list[int], names: list[str], codes: list[str], wanted: str | None) -> int:
    if wanted is None and len(countries) == 1:
        return countries[0]
    name = key(wanted or "")
    code = name[:2] if name in _CURRENCIES.split() else name
    aliases = {"uk", "gb"} if code in ("uk", "gb") else {code}
    for column in countries:
        if name and (key(names[column]) == name or key(codes[column].partition("_")[0]) in aliases):
            return column
    problem = f"There is no curve for {quoted(wanted)}." if wanted else "The sheet has several curves."
    cause = f"{problem} A code such as EUR or GBP will do."
    raise ask(cause, "currency", [names[column][:200] for column in countries])
