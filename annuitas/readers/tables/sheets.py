"""A table from a sheet in any layout: choosing its series, and finding their quantity and unit."""

import re
from collections.abc import Iterable

from annuitas.errors import InputError
from annuitas.readers.grid.cells import folded
from annuitas.readers.grid.numbers import is_number
from annuitas.readers.grid.units import unit_named
from annuitas.readers.limits import FileError, listed, quoted
from annuitas.readers.series.choosing import (
    Series,
    ambiguous_column,
    columns_taken,
    find_series,
    in_column,
    in_part,
    single,
)
from annuitas.readers.series.frame import Frame
from annuitas.readers.series.meanings import (
    ULTIMATE,
    Layout,
    Quantity,
    layouts_in,
    population_in,
    quantity_in,
    year_in,
)
from annuitas.readers.tables.building import (
    SCALES,
    ByAge,
    OneTable,
    ReadState,
    are_survivors,
    by_year,
    life_table,
    scale,
)
from annuitas.readers.tables.options import SelectLayout, TableOptions
from annuitas.readers.tables.select import (
    lies_above,
    select_columns,
    select_layout,
    select_table,
    ultimate_table,
)

# Where a file gives one table in several ways, the first of these has lost least to rounding.
_PREFERRED: tuple[Quantity, ...] = ("qx", "lx", "px", "mx", "improvement")
_OTHER_MEASURES = re.compile(
    r"^[dext] ?[_(]?x\)?$|expect|speranza|erwartung|esperance|deaths|decessi|gestorbene|^deces|exposure"
)
_SELECT_LAYOUTS: tuple[SelectLayout, ...] = ("attained_age", "selection_age")
_LONG_SELECT_PERIOD = 10


def read_sheet(frame: Frame, state: ReadState) -> OneTable:
    options = state.options
    if re.search(r"\b(?:deaths|exposure to risk) \((?:period|cohort)", folded(frame.title)):
        raise FileError("The file holds deaths or exposures. Upload it as a dataset, to fit a model.")
    series = find_series(frame)
    series = in_column(series, options.column) if options.column else _candidates(series, options)
    series = _of_sex(_of_year(in_part(series, options.part), options), state)
    state.summary |= {"title": frame.title or None, "part": series[0].part}
    # `2 Jahre` is an age whatever its header, but 0, 1, 2 may count anything.
    if not frame.is_named and is_number(frame.grid.rows[frame.rows[0]][series[0].axis_column]):
        name = quoted(frame.name(series[0].axis_column))
        state.warn("ages_assumed", f"No header names the ages. The column {name} was taken for them.")
    if len(series) > 1 and _is_select(series):
        return _select(series, state)
    years = {each.year for each in series}
    if len(series) > 1 and len(years) == len(series) and None not in years:
        return _by_year(series, state)
    values = _resolve_values([single(series)], state)[0]
    state.warnings += series[0].notices
    state.summary["year"] = series[0].year or year_in(frame.grid.form.sheet or "")
    return scale([values], state) if state.quantity in SCALES else life_table(values, state)


def _candidates(series: list[Series], options: TableOptions) -> list[Series]:
    """Those whose headers name the best quantity, or else all that aren't plainly something else."""
    named = {each.column: each.from_header(quantity_in) for each in series}
    if _is_select(series):
        return [each for each in series if each.duration is not None]
    for quantity in (options.quantity,) if options.quantity else _PREFERRED:
        if found := [each for each in series if named[each.column] == quantity]:
            others = {each.sex for each in series} - {each.sex for each in found} - {None}
            found += [each for each in series if each.sex in others and named[each.column] is None]
            # Beside survivors `lx`, life tables have the years lived `Lx`.
            return [each for each in found if not re.search(r"\bL ?\(?x", each.name)] or found
    likely = [
        each for each in series if not each.from_header(lambda text: _OTHER_MEASURES.search(folded(text)))
    ]
    if not likely:
        raise InputError(
            f"None of the columns {listed(dict.fromkeys(each.name for each in series))} holds death rates or "
            "survivors. Deaths and exposures are uploaded as a dataset. Otherwise name the `column`.",
            "column",
        )
    return [each for each in likely if each.sex or each.year] or likely


def _is_select(series: list[Series]) -> bool:
    return len({each.duration for each in series} - {None}) > 1


def _of_sex(series: list[Series], state: ReadState) -> list[Series]:
    wanted, frame = state.options.sex, series[0].frame
    sexes = list(dict.fromkeys(each.sex for each in series))
    if sexes == [None]:
        state.summary["sex"] = population_in(frame.grid.form.sheet or "") or population_in(frame.title)
        return series
    if wanted is None and len(sexes) > 1:
        raise _ambiguous_sex(series)
    if wanted is not None and wanted not in sexes:
        raise InputError(
            f"The file has no rates for `{wanted}`, only for {listed(filter(None, sexes))}.", "sex"
        )
    state.summary["sex"] = wanted or sexes[0]
    return [each for each in series if each.sex == state.summary["sex"]]


def _ambiguous_sex(series: list[Series]) -> InputError:
    labels = {(each.sex, each.year, each.duration) for each in series}
    if len(labels) < len(series) or any(each.sex is None for each in series):
        return ambiguous_column(series)
    sexes = list(dict.fromkeys(str(each.sex) for each in series))
    both = ", or by_sex for men and women as one mortality" if {"male", "female"} <= set(sexes) else ""
    detail = f"The file has rates for several sexes. Say which, with `sex`: {', '.join(sexes)}{both}."
    if series[0].year != series[-1].year:
        detail += f" It also has several years, for `year`: {_years(series)}."
    return InputError(detail, "sex")


def _of_year(series: list[Series], options: TableOptions) -> list[Series]:
    if options.year is None or all(each.year is None for each in series):
        return series
    wanted = year_in(options.year)
    if wanted and (found := [each for each in series if each.year == wanted]):
        return found
    raise InputError(f"The file has no year {quoted(options.year)}. It has {_years(series)}.", "year")


def _years(series: Iterable[Series]) -> str:
    years = sorted({each.year for each in series if each.year})
    return ", ".join(years if len(years) <= 50 else [*years[:3], "…", *years[-3:]])


def _by_year(series: list[Series], state: ReadState) -> OneTable:
    question = f"The file has several years. Take one with `year`: {_years(series)}."
    if not all(str(each.year).isdecimal() for each in series):
        raise InputError(question, "year")
    years = [int(str(each.year)) for each in series]
    if max(years) - min(years) >= len(years) and state.options.layout is None:
        raise InputError(question, "year")
    columns = dict(zip(years, _resolve_values(series, state), strict=True))
    if state.quantity in SCALES:
        return scale(columns, state)
    frame = series[0].frame
    headers = " ".join(frame.name(column) for column in range(frame.grid.width))
    stated = layouts_in(f"{frame.title} {headers}") & {"birth_year", "calendar_year"}
    layout: Layout | None = state.options.layout or ("birth_year" if stated == {"birth_year"} else None)
    if layout is None:
        raise InputError(
            f"{question} Or take all as a generational table, with `layout`: birth_year, calendar_year.",
            "year",
        )
    return by_year(columns, layout, state)


def _select(series: list[Series], state: ReadState) -> OneTable:
    if len({each.year for each in series}) > 1:
        raise InputError(f"The file has several years. Take one with `year`: {_years(series)}.", "year")
    for duration in {each.duration for each in series}:
        single([each for each in series if each.duration == duration])
    last = next((each for each in series if each.duration == ULTIMATE), None)
    if last is None:
        raise InputError(
            "The columns look like select years, but none is headed `ultimate`. Add that, or take one "
            f"`column`: {listed(each.name for each in series)}.",
            "column",
        )
    select = [each for each in series if each is not last and each.duration is not None]
    *values, ultimate = _resolve_values([*select, last], state)
    durations = [each.duration or 0 for each in select]
    columns = select_columns(dict(zip(durations, values, strict=True)))
    headers = " ".join([select[0].frame.name(select[0].axis_column), *(each.name for each in select)])
    named = layouts_in(headers)
    stated = next((layout for layout in _SELECT_LAYOUTS if layout in named), None)
    layout = select_layout(columns, ultimate, state, stated, usual=None)
    if state.options.ultimate_layout is None:
        own_ages = last.axis_column != select[0].axis_column
        rows = "attained_age" if own_ages else _ultimate_layout(columns, ultimate, layout, last.name)
        state.options = state.options.replace(ultimate_layout=rows)
    if folded(state.options.part or "") == "ultimate":
        state.summary["part"] = "ultimate"
        return ultimate_table(columns, ultimate, state)
    return select_table(columns, ultimate, layout, state)


def _ultimate_layout(
    columns: list[ByAge], ultimate: ByAge, layout: SelectLayout, header: str
) -> SelectLayout:
    if re.search(r"x ?\+ ?\d", header):
        return "selection_age"
    if layout == "attained_age" or lies_above(columns[-1], ultimate):
        return "attained_age"
    if len(columns) >= _LONG_SELECT_PERIOD:
        return "selection_age"
    raise InputError(
        f"In the row of age x, the ultimate rate may be for age x or for age x + {len(columns)}. Say which, "
        "with `ultimate_layout`: attained_age for the first, selection_age for the second.",
        "ultimate_layout",
    )


def _resolve_values(series: list[Series], state: ReadState) -> list[ByAge]:
    """The series' values, once their quantity and their unit are known."""
    options, last = state.options, series[-1]
    columns: list[ByAge] = [{int(age): value for age, value in each.values.items()} for each in series]
    if not columns[-1]:
        raise FileError(f"The column {quoted(last.name)} has no values.")
    state.summary |= columns_taken(series)
    state.quantity = (
        options.quantity or last.from_header(quantity_in) or _infer_quantity(last, columns[-1], state)
    )
    signed = {each.has_signs for each in series}
    if len(signed) > 1:
        raise FileError("Some of the columns have % or ‰ signs and some have none.")
    stated = "decimal" if last.has_signs else options.unit or last.from_header(unit_named)
    state.resolve_unit(columns, stated, hinted=unit_named(last.frame.title))
    return columns


def _infer_quantity(series: Series, values: ByAge, state: ReadState) -> Quantity:
    """The quantity of a column whose header names none, from the title and the shape of the values."""
    title = folded(f"{series.frame.title} {series.frame.grid.form.sheet or ''}")
    adult = [value for age, value in values.items() if age >= 30] or list(values.values())
    oldest = max(adult[-max(len(adult) // 4, 1) :])
    if are_survivors(values):
        return "lx"
    names_a_scale = re.search(r"\bscale\b|improvement", f"{title} {folded(series.name)}")
    if names_a_scale and oldest <= 5 * abs(adult[0]) + 1e-3:
        return "improvement"
    if min(adult) >= 0 and oldest > adult[0]:
        if quantity_in(title) == "mx":
            return "mx"
        if quantity_in(title) != "qx" and series.duration is None:
            state.warn(
                "quantity_assumed",
                f"The column {quoted(series.name)} was taken as probabilities of death. For central death "
                "rates, give `quantity=mx`.",
            )
        return "qx"
    raise InputError(
        f"Neither its header nor its values show what the column {quoted(series.name)} holds. Say which, "
        "with `quantity`: qx, px, lx, mx, improvement, change.",
        "quantity",
    )
