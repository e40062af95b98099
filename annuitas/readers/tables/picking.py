"""Which of a sheet's series are the table that the options ask for."""

import re
from collections.abc import Iterable

from annuitas.errors import Choice, InputError
from annuitas.readers.grid.cells import folded
from annuitas.readers.limits import listed, quoted
from annuitas.readers.options import choices
from annuitas.readers.questions import ask
from annuitas.readers.series.choosing import ambiguous_column, in_column, in_parts, of_one_part, without_codes
from annuitas.readers.series.finding import Series
from annuitas.readers.series.meanings import Quantity, population_in, quantity_in, without_sex, year_in
from annuitas.readers.tables.options import TableOptions
from annuitas.readers.tables.state import ReadState

# Where a file gives one table in several ways, the first of these has lost least to rounding.
_PREFERRED: tuple[Quantity, ...] = ("qx", "lx", "px", "mx", "person_years", "improvement")
EXPECTANCY = re.compile(r"(?:^|[^a-z])e[o°]? ?[_(]?x(?![a-z])|expect|speranza|erwartung|esperan|^lifexp")
_OTHER_MEASURES = re.compile(
    rf"^n?[adext] ?[_(]?x\b|{EXPECTANCY.pattern}|deaths|decessi|gestorbene|^deces|exposure|"
    r"defunciones|lived|durchleb"
)
ERRORS = re.compile(r"margin of error|standard error|confidence|(?:lower|upper) (?:bound|limit)")
_CAPITAL_L = re.compile(r"(?<![A-Za-z])L ?[_(]?x")


def pick(everything: list[Series], state: ReadState) -> list[Series]:
    options = state.options
    is_ultimate = folded(options.part or "") == "ultimate" and is_select(everything)
    series = everything if is_ultimate else in_parts(everything, options.part)
    if options.column:
        series = _named(series, options.column, state)
        series = _of_best_quantity(series, options) or series if series[0].labels else series
    else:
        series = _candidates(series, options)
    return _of_sex(_of_year(of_one_part(series, everything), options), state)


def is_select(series: list[Series]) -> bool:
    return len({each.duration for each in series} - {None}) > 1


def quantity_of(series: Series) -> Quantity | None:
    """What the header names, or else what the rows' labels do."""
    return series.from_header(quantity_in) or series.from_notes(_quantity_noted)


def _quantity_noted(text: str) -> Quantity | None:
    """A row's label may also be a flag, a region, or a scenario such as `central` or `no improvement`."""
    found = quantity_in(re.sub(r"(?i)central(?! (?:death|mort|rate))|improvement|trend", "", text))
    return found if len(text) > 1 else None


def says(series: Series, pattern: re.Pattern[str]) -> bool:
    texts = (*series.frame.headers[series.column], *series.labels)
    return any(pattern.search(folded(text)) for text in texts)


def _named(series: list[Series], column: str, state: ReadState) -> list[Series]:
    """For a mortality by sex, one sex's column also stands for the other's."""
    found, sex = in_column(series, column), state.options.sex
    if not state.is_one_of_two or any(each.sex in (sex, None) for each in found):
        return found
    names = [without_sex(each.name) for each in found]
    if twins := [each for each in series if each.sex == sex and without_sex(each.name) in names]:
        return twins
    raise InputError(
        f"No column for `{sex}` is headed like {quoted(found[0].name)}. Upload each sex by itself.", "column"
    )


def _of_best_quantity(series: list[Series], options: TableOptions) -> list[Series]:
    series = [each for each in series if not says(each, ERRORS)] or series
    named = {each: quantity_of(each) for each in series}
    for quantity in (options.quantity,) if options.quantity else _PREFERRED:
        if found := [each for each in series if named[each] == quantity]:
            others = {each.sex for each in series} - {each.sex for each in found} - {None}
            unnamed = (each for each in series if each.sex in others and named[each] is None)
            found += [each for each in unnamed if not says(each, _OTHER_MEASURES)]
            # Beside survivors `lx`, life tables have the years lived `Lx`.
            return without_codes([each for each in found if not is_capital_l(each)] or found)
    return []


def is_capital_l(series: Series) -> bool:
    return any(map(_CAPITAL_L.search, (series.name, *series.labels)))


def _candidates(series: list[Series], options: TableOptions) -> list[Series]:
    """Those that name the best quantity, or else all that aren't plainly something else."""
    if is_select(series):
        return [each for each in series if each.duration is not None]
    if found := _of_best_quantity(series, options):
        return found
    likely = [each for each in without_codes(series) if not says(each, _OTHER_MEASURES)]
    if not likely:
        names = listed(dict.fromkeys(each.part or each.name for each in series))
        raise InputError(
            f"None of {names} is a column of death rates or survivors. Deaths and exposures are uploaded as "
            "a dataset. Otherwise name the `column`.",
            "column",
        )
    return [each for each in likely if each.sex or each.year] or likely


def _of_sex(series: list[Series], state: ReadState) -> list[Series]:
    wanted = state.options.sex
    sexes = list(dict.fromkeys(each.sex for each in series))
    if sexes == [None]:
        in_rows = series[0].from_notes(lambda text: population_in(text) if len(text) > 2 else None)
        found = state.summary.get("sex") or population_in(series[0].frame.title)
        state.summary["sex"] = found or (in_rows if in_rows != "total" else None)
        return series
    answers = [*filter(None, sexes), *["by_sex"] * ({"male", "female"} <= set(sexes))]
    is_crowded = len({(each.sex, each.year, each.duration) for each in series}) < len(series)
    if wanted is None and len(sexes) > 1 and (None in sexes or is_crowded):
        raise ambiguous_column(series, also=choices("sex", answers))
    if None in sexes and wanted not in sexes:
        unmarked = [each for each in series if each.sex is None]
        raise ambiguous_column(unmarked, f"No column is marked as `{wanted}`, but some name no sex.")
    if wanted is None and len(sexes) > 1:
        raise ask("The file has rates for several sexes.", "sex", answers)
    if wanted is not None and wanted not in sexes:
        holder = "That column" if state.options.column else "The file"
        raise ask(f"{holder} has no rates for `{wanted}`, only for {listed(sexes)}.", "sex", answers)
    state.summary["sex"] = wanted or sexes[0]
    return [each for each in series if each.sex == state.summary["sex"]]


def _of_year(series: list[Series], options: TableOptions) -> list[Series]:
    if options.year is None or all(each.year is None for each in series):
        return series
    wanted = year_in(options.year)
    if wanted and (found := [each for each in series if each.year == wanted]):
        return found
    raise which_year(series, f"The file has no year {quoted(options.year)}.")


def which_year(
    series: Iterable[Series], cause: str = "The file has several years.", also: Iterable[Choice] = ()
) -> InputError:
    return ask(cause, "year", sorted({each.year for each in series if each.year and not each.is_empty}), also)
