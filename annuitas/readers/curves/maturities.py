"""Maturities as files write them, and their unit."""

import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise

from annuitas.common.frozen import Notice
from annuitas.readers.curves.options import CurveOptions
from annuitas.readers.grid.cells import YEARS, folded
from annuitas.readers.grid.files import Grid
from annuitas.readers.grid.numbers import Cell, both_readings
from annuitas.readers.limits import FileError, quoted
from annuitas.readers.questions import ask
from annuitas.readers.series.axes import Axis
from annuitas.readers.series.finding import Series
from annuitas.readers.series.frame import FIRST_CALENDAR_YEAR

_LONGEST = 200
_IN_A_YEAR = {"years": 1, "months": 12, "weeks": 365.25 / 7, "days": 365.25}
_UNITS = {
    "months": r"m|mos?|mths?|months?|mes[ei]?s?|monate?|mois",
    "weeks": r"w|wks?|weeks?",
    "days": r"d|days?|giorni|tage|jours|dias",
    "years": YEARS,
}
_ANY_UNIT = "|".join(f"(?P<{name}>{unit})" for name, unit in _UNITS.items())
_TENOR = re.compile(
    rf"([0-9.,]+(?:e[-+]?[0-9]+)?)[ -]?(?:{_ANY_UNIT})?"
    rf"(?(years) ?(?:(?P<more>\d\d?)[ -]?(?:{_UNITS['months']}))?)"
)
_WITH_UNIT = re.compile(
    r"(?<![\d.,])(?!0\d\d)\d+(?:[.,]\d+)?[ -]?(?:y|yr|years?|m|mo|months?)"
    r"(?: ?\d\d?[ -]?(?:m|months?))?(?![a-z\d])"
)


@lru_cache(maxsize=4096)
def _maturity(cell: Cell) -> float | None:
    """A maturity such as `10`, `0,5`, `10Y`, `1Y6M` or `6 months`. One with a unit is in years."""
    tenor = _TENOR.fullmatch(re.sub("^(?:o/n|overnight)$", "1d", folded(cell)[:40]))
    # Of a number's two readings the smaller is meant, as maturities are seldom in the thousands.
    readings = [value for value in both_readings(tenor[1]) if 0 <= value <= 75_000] if tenor else []
    if not tenor or not readings:
        return None
    unit = next((name for name in _UNITS if tenor[name]), "years")
    return min(readings) / _IN_A_YEAR[unit] + int(tenor["more"] or 0) / 12


def _coded_maturity(cell: Cell) -> tuple[Cell, str] | None:
    """`SR_10Y` gives `10y` and `sr`, and `DGS10` gives `10` and `dgs`."""
    text = folded(cell)[:300]
    tenors = _WITH_UNIT.findall(text)
    if len(set(map(_maturity, tenors))) == 1:
        return tenors[0], " ".join(_WITH_UNIT.sub(" ", text).replace("_", " ").split())
    bare = re.fullmatch(r"([a-z]+)[_ ]?(\d\d?)", text)
    return (bare[2], bare[1]) if bare else None


def _first_column_if_rising(grid: Grid) -> list[int]:
    for column in range(grid.width):
        if cells := [cell for cell in grid.column(column, stop=400) if cell != ""]:
            found = [maturity for cell in cells if (maturity := _maturity(cell)) is not None]
            is_axis = len(found) > 1 and found == sorted(set(found)) and found[0] < FIRST_CALENDAR_YEAR
            return [column] if is_axis else []
    return []


def _run_across(points: Sequence[float]) -> bool:
    are_months = all(abs(12 * point - round(12 * point)) < 0.05 for point in points)
    rise = all(earlier < later for earlier, later in pairwise(points))
    return len(points) > 2 and are_months and rise and points[0] < FIRST_CALENDAR_YEAR


_HEADERS = (
    "maturity maturities term tenor t time year years month months days duration scadenza durata anni "
    "anno mesi plazo laufzeit restlaufzeit jahr jahre monate maturite echeance duree annee annees mois"
)
MATURITIES = Axis(
    "maturity",
    "maturity_column",
    frozenset(_HEADERS.split()),
    _maturity,
    _first_column_if_rising,
    _coded_maturity,
    _run_across,
    other_words=frozenset({"rate", "yield", "spot", "forward", "discount"}),
)


def maturity_cells(series: Series) -> list[str]:
    return [folded(series.frame.grid.rows[row][series.axis_column]) for row in series.rows]


def in_years(series: Series, options: CurveOptions) -> tuple[dict[float, float], list[Notice]]:
    """The values by maturity in years, with those at time 0."""
    frame, values, warnings = series.frame, series.values, []
    if not any(values):
        raise FileError(f"The column {quoted(series.name)} has no values.")
    header = folded(" ".join(frame.headers[series.axis_column])).replace("_", " ")
    has_units = any(cell[-1:].isalpha() for cell in maturity_cells(series))
    named = next((name for name, unit in _UNITS.items() if re.search(rf"\b(?:{unit})\b", header)), None)
    unit = "years" if has_units else options.maturity_unit or named or _unnamed_unit(list(values))
    if unit == "days" and any(term % 1 for term in values):
        raise FileError("Maturities in days must be whole numbers, with no separator of thousands.")
    if not frame.is_named and values.get(0, 0) not in (0, 1) and list(values) == list(range(len(values))):
        is_index = bool(frame.header_rows) and re.fullmatch(r"|index|unnamed: 0", header)
        values = {term + 1: value for term, value in values.items()} if is_index else values
        taken = (
            "They were taken as the years from 1" if is_index else "The first rate, at time 0, was left out"
        )
        detail = (
            f"No header names the maturities, and the rows are numbered from 0. {taken}. If the numbers are "
            "the maturities, name their `maturity_column`."
        )
        warnings.append(Notice(code="maturities_assumed", detail=detail))
    longest = max(values) / _IN_A_YEAR[unit]
    if longest > _LONGEST:
        cause = f"The maturities run to {longest:g} years, past {_LONGEST}."
        raise ask(
            cause, "maturity_unit", [] if has_units else ["months"] if max(values) <= 2400 else ["days"]
        )
    return {term / _IN_A_YEAR[unit]: value for term, value in values.items()}, warnings


def _unnamed_unit(terms: list[float]) -> str:
    """Years, unless they are a market's usual months, or reach further than any published curve."""
    long = [term for term in terms if term >= 12]
    if max(terms) <= _LONGEST and (
        max(terms) > 150 or (len(long) > 2 and not any(term % 6 for term in long))
    ):
        cause = f"The maturities run to {max(terms):g}, and may be in months."
        raise ask(cause, "maturity_unit", ["months", "years"])
    return "years"
