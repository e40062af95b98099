"""Yield curves, from a file of maturities and rates or from EIOPA's monthly workbook."""

import math
from functools import partial
from typing import Any

from pydantic import ValidationError

from annuitas.common.warned import repeated
from annuitas.errors import InputError, faults_of
from annuitas.finance.smith_wilson import SmithWilson
from annuitas.finance.spot_curve import SpotCurve
from annuitas.readers.arguments import Readable, content_of, options_of
from annuitas.readers.curves.eiopa import eiopa_sheet, is_eiopa, read_eiopa
from annuitas.readers.curves.maturities import MATURITIES
from annuitas.readers.curves.options import CurveOptions, CurveSummary
from annuitas.readers.curves.plain import read_plain
from annuitas.readers.grid.files import TabularFile
from annuitas.readers.limits import FileError
from annuitas.readers.questions import with_working_choices
from annuitas.readers.series.source import Source

__all__ = ["CurveOptions", "CurveSummary", "read_curve"]


def read_curve(
    content: Readable, options: CurveOptions | None = None, **keywords: Any
) -> tuple[SpotCurve | SmithWilson, CurveSummary]:
    """The curve in a file, and a summary of how it was read. An ambiguous file raises `InputError`.

    `content` is a path, bytes, an open file or a DataFrame. Keywords are fields of `CurveOptions`.
    """
    options = options_of(CurveOptions, options, keywords)
    with TabularFile(content_of(content), options) as file:
        source = Source(file, MATURITIES, is_eiopa)
        return with_working_choices(partial(_read, source), options, lambda: source.cells)


def _read(source: Source, options: CurveOptions) -> tuple[SpotCurve | SmithWilson, CurveSummary]:
    sheet = eiopa_sheet(source.file.sheets, options)
    grid = source.grid(options, [sheet] if sheet else ())
    if is_eiopa(grid):
        rates, fields = read_eiopa(grid, options)
    else:
        rates, fields = read_plain(source.series(grid, options.maturity_column), options)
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
