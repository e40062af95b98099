"""A table from a sheet in any layout: its kind, its quantity and its unit."""

import re
from contextlib import suppress
from dataclasses import replace

from annuitas.errors import InputError
from annuitas.readers.grid.cells import folded
from annuitas.readers.grid.numbers import is_number
from annuitas.readers.grid.units import unit_named
from annuitas.readers.limits import FileError, quoted
from annuitas.readers.options import choices
from annuitas.readers.questions import ask
from annuitas.readers.series.choosing import ambiguous_column, columns_taken, single, without_codes
from annuitas.readers.series.finding import Series
from annuitas.readers.series.meanings import ULTIMATE, Layout, Quantity, layouts_in, quantity_in, year_in
from annuitas.readers.tables.building import (
    BY_YEAR,
    SCALES,
    OneTable,
    are_survivors,
    by_year,
    life_table,
    scale,
)
from annuitas.readers.tables.options import SelectLayout
from annuitas.readers.tables.picking import (
    ERRORS,
    EXPECTANCY,
    is_capital_l,
    is_select,
    pick,
    quantity_of,
    says,
    which_year,
)
from annuitas.readers.tables.select import (
    SELECT_LAYOUTS,
    lies_above,
    select_columns,
    select_layout,
    select_table,
    ultimate_table,
)
from annuitas.readers.tables.state import ByAge, ReadState

_LONG_SELECT_PERIOD = 10
_REACHED_IN_YEAR = re.compile(
    r"(?:atteint|reached|attained) (?:dans|en|au cours de|in|during) (?:l.annee|(?:the )?(?:calendar )?year)"
    r"|\b(?:age|alter|eta|leeftijd) (?:\w+ ){1,2}"
    r"(?:31\W+de[cz]|31\W+dic|end of (?:the )?year|year.end|jahresende)"
)
_EXACT_AGE = re.compile(r"exact|revolu|vollendet|last birthday")


def read_sheet(everything: list[Series], state: ReadState) -> OneTable:
    frame = everything[0].frame
    if re.search(
        r"\b(?:deaths|exposure to risk) \((?:period|cohort|lexis)|, population size", folded(frame.title)
    ):
        raise FileError("The file holds deaths, exposures or a population. A model is fitted to a dataset.")
    state.warnings += frame.notices
    series = pick(everything, state)
    state.summary |= {"title": frame.title or None, "part": series[0].part}
    _read_age_header(series[0], state)
    if len(series) > 1 and is_select(series):
        return _select(series, state)
    years = {each.year for each in series}
    if len(series) > 1 and len(years) == len(series) and None not in years:
        return _by_year(series, state)
    one = single(series)
    values = _resolve_values([one], state)[0]
    state.warnings += one.notices
    state.summary["year"] = one.year or year_in(frame.grid.form.sheet or "")
    if state.quantity in SCALES:
        return scale([values], state)
    _find_own_checks(one, everything, state)
    last, labels = max(values), one.age_labels
    # Years still to live, at an age at which all are said to die, show an open group.
    if state.quantity == "qx" and state.decimal(values[last]) == 1 and state.expectancies.get(last, 0) > 1.5:
        labels = replace(labels, is_open=True)
    return life_table(values, state, labels)


def _read_age_header(series: Series, state: ReadState) -> None:
    frame = series.frame
    name = frame.name(series.axis_column)
    # `2 Jahre` is an age whatever its header, but 0, 1, 2 may count anything.
    if not frame.is_named and is_number(frame.grid.rows[frame.rows[0]][series.axis_column]):
        state.warn("ages_assumed", f"No header names the ages. The column {quoted(name)} was taken for them.")
    if state.options.age_basis or _EXACT_AGE.search(folded(name)):
        return
    around = folded(f"{frame.title} {frame.footer} {series.name}")
    if _REACHED_IN_YEAR.search(folded(name)) or (
        _REACHED_IN_YEAR.search(around) and not _EXACT_AGE.search(around)
    ):
        state.options = state.options.replace(age_basis="reached_in_year")
    elif _REACHED_IN_YEAR.search(around):
        state.warn(
            "age_basis",
            "The file speaks of the age reached in the year, but the rates were taken as from exact ages. If "
            "they are half a year out, give `age_basis=reached_in_year`.",
        )


def _find_own_checks(taken: Series, everything: list[Series], state: ReadState) -> None:
    """The survivors and the life expectancies that can only be those of the table taken."""
    place = taken.sex, taken.year, taken.axis_column
    beside = [
        each for each in everything if (each.sex, each.year, each.axis_column) == place and each is not taken
    ]
    rivals = [each.from_header(quantity_in) for each in beside if each.rows is taken.rows]
    if state.quantity != "lx" and state.quantity in rivals:
        return

    def only(found: list[Series]) -> ByAge:
        common = {each: len(set(each.labels) & set(taken.labels)) for each in without_codes(found)}
        nearest = [each for each in common if common[each] == max(common.values())]
        with suppress(InputError):
            if len(nearest) == 1:
                return {int(age): value for age, value in nearest[0].values.items()}
        return {}

    if state.options.age_basis != "reached_in_year":
        state.survivors = only(
            [each for each in beside if quantity_of(each) == "lx" and not is_capital_l(each)]
        )
        state.expectancies = only(
            [each for each in beside if says(each, EXPECTANCY) and not says(each, ERRORS)]
        )


def _by_year(series: list[Series], state: ReadState) -> OneTable:
    series = [each for each in series if not each.is_empty] or series
    if not all(str(each.year).isdecimal() for each in series):
        raise which_year(series)
    years = [int(str(each.year)) for each in series]
    if max(years) - min(years) >= len(years) and state.options.layout is None:
        raise which_year(series)
    columns = dict(zip(years, _resolve_values(series, state), strict=True))
    if state.quantity in SCALES:
        return scale(columns, state)
    frame = series[0].frame
    headers = " ".join(frame.name(column) for column in range(frame.grid.width))
    stated = layouts_in(f"{frame.title} {headers}") & {"birth_year", "calendar_year"}
    layout: Layout | None = state.options.layout or ("birth_year" if stated == {"birth_year"} else None)
    if layout is None:
        raise which_year(
            series, also=choices("layout", {name: BY_YEAR[name] for name in sorted(stated) or BY_YEAR})
        )
    starts = [min(column) for column in columns.values() if column]
    # It is usual that the older generations of a table by birth start at higher ages.
    is_usual = starts == sorted(starts, reverse=True) if layout == "birth_year" else len(set(starts)) == 1
    if min(starts) > min(series[0].axis_values) or not is_usual:
        state.warnings += max(series, key=lambda each: min(each.values, default=0)).notices
    columns = {year: kept for year, column in columns.items() if (kept := _without_padding(column, state))}
    if not columns:
        raise FileError("Every value is 0.")
    return by_year(
        columns, layout, state, {year: each.age_labels for year, each in zip(years, series, strict=True)}
    )


def _without_padding(values: ByAge, state: ReadState) -> ByAge:
    """Zeros may stand for the ages at which a generation wasn't observed. Children's rates may truly be 0."""
    filled = [age for age, value in values.items() if value]
    if not filled:
        return {}
    is_count = state.quantity in ("lx", "person_years")
    first = filled[0] if is_count or filled[0] > 20 else min(values)
    has_died_out = filled[-1] >= 95 if is_count else filled[-1] < 20 or state.decimal(values[filled[-1]]) == 1
    last = max(values) if has_died_out else filled[-1]
    if (first, last) != (min(values), max(values)):
        state.warn("zeros_dropped", "The zeros before and after a year's values were taken as padding.")
    return {age: value for age, value in values.items() if first <= age <= last}


def _select(series: list[Series], state: ReadState) -> OneTable:
    if len({each.year for each in series}) > 1:
        raise which_year(series)
    for duration in {each.duration for each in series}:
        single([each for each in series if each.duration == duration])
    last = next((each for each in series if each.duration == ULTIMATE), None)
    if last is None:
        raise ambiguous_column(series, "The columns look like select years, but none is headed `ultimate`.")
    select = [each for each in series if each is not last and each.duration is not None]
    *values, ultimate = _resolve_values([*select, last], state)
    state.warnings += select[0].notices if min(values[0], default=0) > min(select[0].axis_values) else []
    durations = [each.duration or 0 for each in select]
    columns = select_columns(dict(zip(durations, values, strict=True)))
    headers = " ".join([select[0].frame.name(select[0].axis_column), *(each.name for each in select)])
    named = layouts_in(headers)
    stated = next((layout for layout in reversed(SELECT_LAYOUTS) if layout in named), None)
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
    answers = {"attained_age": "age x", "selection_age": f"age x + {len(columns)}"}
    raise ask(
        "In the row of age x, the ultimate rate may be for either of two ages.", "ultimate_layout", answers
    )


def _resolve_values(series: list[Series], state: ReadState) -> list[ByAge]:
    """The series' values, once their quantity and their unit are known."""
    options, last = state.options, series[-1]
    columns: list[ByAge] = [{int(age): value for age, value in each.values.items()} for each in series]
    if not columns[-1]:
        raise FileError(f"The column {quoted(last.name)} has no values.")
    state.summary |= columns_taken(series)
    fullest = max(columns, key=lambda column: sum(map(bool, column.values()))) if last.year else columns[-1]
    state.quantity = (
        options.quantity or _named_quantity(last, fullest, state) or _infer_quantity(last, fullest, state)
    )
    signed = {each.has_signs for each in series}
    if len(signed) > 1:
        raise FileError("Some of the columns have % or ‰ signs and some have none.")
    stated = "decimal" if last.has_signs else options.unit or last.from_header(unit_named)
    state.resolve_unit(columns, stated, hinted=last.from_notes(unit_named) or unit_named(last.frame.title))
    return columns


def _named_quantity(series: Series, values: ByAge, state: ReadState) -> Quantity | None:
    quantity, radix = quantity_of(series), f"{next(iter(values.values())):.0f}"
    if quantity == "lx" and is_capital_l(series) and len(radix.rstrip("0")) > 1:
        answers = {"person_years": "the years lived at each age", "lx": "the survivors at each exact age"}
        raise ask(
            "A capital L stands for years lived, which lie half a year after survivors.", "quantity", answers
        )
    if (
        quantity == "improvement"
        and "improvement" not in folded(series.name)
        and "trend" in folded(series.name)
    ):
        detail = (
            "The trend t was taken as a yearly factor of 1 − t, which falls a little faster than exp(−t)."
        )
        state.warn("quantity_assumed", detail)
    return quantity


def _infer_quantity(series: Series, values: ByAge, state: ReadState) -> Quantity:
    """The quantity of a column whose header names none, from the title and the shape of the values."""
    title = folded(f"{series.frame.title} {series.frame.grid.form.sheet or ''}")
    adult = [value for age, value in values.items() if age >= 30] or list(values.values())
    oldest = max(adult[-max(len(adult) // 4, 1) :])
    if are_survivors({age: value for age, value in values.items() if value} if series.year else values):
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
    cause = f"Neither its header nor its values show what the column {quoted(series.name)} holds."
    raise ask(cause, "quantity", ["qx", "px", "lx", "mx", "improvement", "change"])
