"""Turns a document of the Society of Actuaries' database into a table or a scale."""

import re
from typing import Literal, get_args

from annuitas.readers.grid.cells import folded
from annuitas.readers.grid.units import Unit
from annuitas.readers.limits import FileError
from annuitas.readers.questions import ask
from annuitas.readers.series.choosing import choose_part
from annuitas.readers.series.meanings import layouts_in, population_in
from annuitas.readers.tables.building import (
    SCALES,
    OneTable,
    are_survivors,
    by_year,
    life_table,
    scale,
)
from annuitas.readers.tables.select import select_columns, select_layout, select_table, ultimate_table
from annuitas.readers.tables.state import ByAge, ReadState
from annuitas.readers.tables.xtbml import Document, Part

# Values by age, for each year or duration. A table by age alone has the one key `None`.
_Columns = dict[int | None, dict[int, float]]

_MORTALITY = re.compile(r"mortality|life table|cso|group life|^$")
# The database classifies these as mortality.
_NO_DEATH_RATES = re.compile(r"remarriage|adjustment factors|factoring out")

# Options that a table's notes or source imply, but that can't be detected from its structure.
_KNOWN_OPTIONS: dict[str, dict[str, str]] = {
    "2360": {"layout": "attained_age"},
    **{number: {"quantity": "change"} for number in ("1441", "1442", "1443")},
    **{number: {"ultimate_layout": "selection_age"} for number in ("3601", "3602", "3603", "3604")},
}
_KNOWN_FAULTS = {
    "1440": "its rates are about a tenth of those of the three related scales, probably by mistake",
    "2829": "its values are filed under the ages 1 to 89, while its description says 10 to 98",
    **dict.fromkeys(("2963", "2964"), "its values are the λ of a damped trend, not yearly improvement rates"),
}


def kind_of(document: Document) -> Literal["mortality", "scale"] | None:
    """What the document's classification says that it is."""
    content = folded(document.content_type)
    if "projection scale" in content or "improvement" in content:
        return "scale"
    misfiled = _NO_DEATH_RATES.search(folded(document.name))
    return "mortality" if _MORTALITY.search(content) and not misfiled else None


def read_document(document: Document, state: ReadState) -> OneTable:
    _check_usable(document)
    options = state.options
    known = _KNOWN_OPTIONS.get(document.identity, {})
    state.options = options.replace(**{name: getattr(options, name) or known[name] for name in known})
    state.summary |= {"title": document.name or None, "sex": population_in(document.name)}
    parts = [part for part in document.parts if part.cells]
    if not parts:
        raise FileError("The file holds no values.")
    tables = [_columns(part) for part in parts]
    if any(part.scaled for part in parts) and options.unit is None:
        raise ask("The table has a scaling factor.", "unit", get_args(Unit))
    if _is_select(document, parts):
        return _select(tables, state)
    if len(parts) > 1 and (abridged := _joined_groups(tables)):
        return _aggregate(document, {None: abridged}, state)
    if len(parts) > 1:
        index = choose_part([part.description for part in parts], options.part)
        state.summary["part"], tables = parts[index].description, [tables[index]]
    return _aggregate(document, tables[0], state)


def _joined_groups(tables: list[_Columns]) -> dict[int, float] | None:
    """An abridged table has a part for each width of its groups."""
    columns = [table.get(None, {}) for table in tables]
    joined = {age: value for column in columns for age, value in column.items()}
    is_one = all(columns) and len(joined) == sum(map(len, columns))
    return joined if is_one and 2 * len(joined) <= max(joined) - min(joined) else None


def _check_usable(document: Document) -> None:
    name = repr(document.name[:120])
    if kind_of(document) is None:
        holds = f"rates of {document.content_type[:60]!r}"
        if _NO_DEATH_RATES.search(folded(document.name)):
            holds = "other rates or factors, as its name says"
        raise FileError(f"{name} is neither mortality nor an improvement scale. It holds {holds}.")
    if fault := _KNOWN_FAULTS.get(document.identity):
        raise FileError(f"{name} is not read, because {fault}.")


def _columns(part: Part) -> _Columns:
    sizes = {len(key) for key in part.cells}
    axes = [folded(axis) for axis in part.axes]
    by_age = ["age" in axis for axis in axes]
    if sizes not in ({1}, {2}) or not any(by_age) or (sizes == {1} and not by_age[0]):
        raise FileError(f"The values run over {' and '.join(axes)[:80] or 'no axis'}, not over age.")
    if sizes == {1}:
        return {None: {key[0]: value for key, value in part.cells.items()}}
    if by_age.index(True) == 1 and not re.match("year|dur", axes[0]):
        raise FileError(f"The rates are by {axes[0][:40]} of a claim, not by year of age.")
    # Some files swap the axes' names, so calendar years are known by their size.
    years = [min(key[axis] for key in part.cells) >= 1500 for axis in (0, 1)]
    age_axis = years.index(False) if sum(years) == 1 else min(by_age.index(True), 1)
    columns: _Columns = {}
    for key, value in part.cells.items():
        columns.setdefault(key[1 - age_axis], {})[key[age_axis]] = value
    return columns


def _is_select(document: Document, parts: list[Part]) -> bool:
    if any(folded(axis).startswith("du") for axis in parts[0].axes):
        return True
    return len(parts) == 2 and "select" in map(folded, document.keywords)


def _select(tables: list[_Columns], state: ReadState) -> OneTable:
    *select, last = tables
    if not select or len(last) > 1:
        raise FileError("The table has select rates but no ultimate rates to follow them.")
    state.quantity = state.options.quantity or "qx"
    state.resolve_unit((column for table in tables for column in table.values()), state.options.unit)
    ultimate = next(iter(last.values()))
    by_duration: dict[int, dict[int, float]] = {}
    for table in select:
        for duration, column in table.items():
            by_duration.setdefault(1 if duration is None else duration, {}).update(column)
    columns = select_columns(by_duration)
    part = state.options.part
    if part is not None and choose_part(["select", "ultimate"], part) == 1:
        state.summary["part"] = "ultimate"
        return ultimate_table(columns, ultimate, state)
    layout = select_layout(columns, ultimate, state, stated=None, usual="selection_age")
    return select_table(columns, ultimate, layout, state)


def _aggregate(document: Document, table: _Columns, state: ReadState) -> OneTable:
    options, is_scale = state.options, kind_of(document) == "scale"
    years: dict[int, ByAge] = {year: column for year, column in table.items() if year is not None}
    if years and options.year is not None:
        year = next((year for year in years if str(year) == options.year), None)
        if year is None:
            raise ask(f"The table has the years {min(years)} to {max(years)}.", "year", map(str, years))
        state.summary["year"], table, years = options.year, {None: table[year]}, {}
    survivors = all(map(are_survivors, table.values()))
    state.quantity = options.quantity or ("improvement" if is_scale else "lx" if survivors else "qx")
    if years and min(years) < 1500:
        raise FileError(f"The second axis runs from {min(years)} to {max(years)}, not over calendar years.")
    state.resolve_unit(table.values(), options.unit)
    if state.quantity in SCALES:
        return scale(years or [table[None]], state)
    if not years:
        return life_table(table[None], state)
    born = "birth_year" in layouts_in(f"{document.name} {document.description}")
    return by_year(years, options.layout or ("birth_year" if born else "calendar_year"), state)
