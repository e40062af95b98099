"""Which of a policy file's columns holds what."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

from annuitas.contracts.terms import columns_of
from annuitas.readers.grid.files import Grid
from annuitas.readers.grid.numbers import Cell, both_readings, has_unit_sign, is_number
from annuitas.readers.limits import quoted
from annuitas.readers.portfolios.header import (
    Layout,
    Source,
    column_name,
    known_headers,
    read_header,
    size_of,
)
from annuitas.readers.portfolios.increases import is_index_name, read_increase
from annuitas.readers.portfolios.names import (
    TRANCHE,
    Meaning,
    meaning_of,
    person_rank,
    possible_meanings,
    target_of,
    unit_in,
)
from annuitas.readers.portfolios.pensions import benefit_is_in, may_be_a_part, phrases_in
from annuitas.readers.portfolios.words import WORDS

LIVES, AMOUNTS = ("age", "birth_date"), (*columns_of("amount"), TRANCHE)
PENSIONS = ("benefit", "current_benefit", TRANCHE)
_SAME_AS = {"advance": "timing", "protection_basis": "refund_on"}
_IDS = ("policy_id", "life_id")
_MOST_INDEXES = 20
_meaning_of = lru_cache(maxsize=1024)(meaning_of)
_TRANCHES = {
    "tranche_level": "A part of the pension that doesn't rise",
    "tranche_rpi": "A part that rises with RPI",
    "tranche_cpi": "A part that rises with CPI",
    "tranche_lpi_5": "A part that rises with RPI, by 0 to 5%",
    "tranche_cpi_min_0_max_2.5": "A part that rises with CPI, by 0 to 2.5%",
    TRANCHE: "A part that rises as the row's other columns say",
}


def holds_policies(top: Grid, column_map: dict[str, str]) -> bool:
    """Whether a sheet has a header with two known names, which a cover sheet or a note hasn't."""
    return any(known_headers(row, column_map, _meaning_of) > 1 for row in top.rows)


def find_layout(top: Grid, column_map: dict[str, str]) -> Layout:
    layout = read_header(top, column_map, _meaning_of)
    sources = sorted(_one_for_each(layout), key=lambda source: source.index)
    layout = replace(layout, sources={source.name: source for source in sources})
    _check_enough(layout)
    return layout.with_sex()


def _one_for_each(layout: Layout) -> list[Source]:
    """The mapped columns, and then those with usual names for what the map hasn't given to another."""
    mapped = [
        _mapped(layout, index, meaning)
        for index, name in layout.mapped.items()
        if (meaning := target_of(name))
    ]
    taken = {source.name for source in mapped}
    claims = [(source, False) for source in mapped]
    for index, meaning in sorted(_usual(layout), key=lambda each: (each[1].is_loose, each[1].rank)):
        stated_at = "current" if meaning.column == "current_benefit" else meaning.benefit_is
        source = Source(
            index, layout.headers[index], meaning.column, meaning.unit, False, stated_at, meaning.increase
        )
        if source.name not in taken:
            claims.append((source, meaning.is_loose))
    sources: dict[str, Source] = {}
    firm: set[str] = set()
    for source, is_loose in claims:
        slot = _SAME_AS.get(source.column, source.name)
        if is_loose and firm & ({slot, "current_benefit"} if slot == "benefit" else {slot}):
            continue
        firm |= set() if is_loose else {slot}
        other = sources.setdefault(slot, source)
        if other is not source and (slot not in _IDS or source.index in layout.mapped):
            layout.require({}, [(slot, other, source)])
    return list(sources.values())


def _mapped(layout: Layout, index: int, meaning: Meaning) -> Source:
    """What the header itself says still counts, where the map's entry says nothing else."""
    header, column = layout.headers[index], meaning.column
    own = meaning_of(header)
    unit = own.unit if own and own.column == column else unit_in(header, column)
    stated_at, increase = meaning.benefit_is, meaning.increase
    if column in (*PENSIONS, "dependant_benefit"):
        phrases, _ = phrases_in(header)
        if "monthly" in phrases and "yearly" not in phrases | phrases_in(layout.mapped[index])[0]:
            unit = "monthly"
        stated_at = "current" if column == "current_benefit" else stated_at or benefit_is_in(phrases)
        increase = increase or (own and own.increase)
    name = column_name(layout.headers, index)
    return Source(index, name, column, meaning.unit or unit, bool(meaning.unit), stated_at, increase)


def _usual(layout: Layout) -> Iterator[tuple[int, Meaning]]:
    for index, header in enumerate(layout.headers):
        if index in layout.mapped:
            continue
        meaning = meaning_of(header)
        if (rank := person_rank(header)) is not None:
            yield index, Meaning("life_id", rank=rank)
        if not meaning and (columns := possible_meanings(header)):
            raise layout.question(
                f"{quoted(header)} has several meanings.", index, dict.fromkeys(columns, "")
            )
        if meaning and meaning.column == "dependant_benefit":
            meaning = _dependants_pension(layout, index, meaning, layout.cells(index))
        if meaning and meaning.column != "life_id" and _suits(meaning, layout.cells(index)):
            yield index, meaning


def _suits(meaning: Meaning, cells: list[Cell]) -> bool:
    """Words such as `Index`, `Status` and `CAP` also head columns of other things, as the first rows show."""
    column, values = meaning.column, set(cells)
    if not values:
        return True
    if column == "index":
        names = [cell for cell in values if is_index_name(cell)]
        return any(map(read_increase, names)) or 0 < len(names) <= _MOST_INDEXES
    if column in ("floor", "cap", "probability"):
        return sum(size_of(cell) <= 100 for cell in values) > len(values) / 2
    if column == TRANCHE:
        return any(map(is_number, values))
    if column in ("married", "form"):
        return all(WORDS[column][0](cell) is not None for cell in values) or (
            column == "form" and any(WORDS[column][0](cell) for cell in values)
        )
    if column in ("status", "trigger", "dead") or (meaning.is_loose and column in WORDS):
        return any(WORDS[column][0](cell) is not None for cell in values)
    return True


def _dependants_pension(layout: Layout, index: int, meaning: Meaning, cells: list[Cell]) -> Meaning:
    """`Spouse's pension` may head amounts, shares, or yes and no."""
    numbers = [
        max(each for each in both_readings(cell) if not math.isnan(each)) for cell in cells if is_number(cell)
    ]
    if cells and not numbers:
        return Meaning("has_dependant", is_loose=True)
    if has_unit_sign(cells) or 0 < max(numbers, default=0) <= 1:
        return Meaning("dependant_fraction", is_loose=True)
    if 1 < max(numbers, default=0) <= 100 and "money" not in phrases_in(layout.headers[index])[0]:
        detail = (
            f"{quoted(layout.headers[index])} has no number above 100, so it may hold percentages or amounts."
        )
        targets = {"dependant_fraction_percent": "Percentages", "dependant_benefit": "Amounts"}
        raise layout.question(detail, index, targets)
    return meaning


def _check_enough(layout: Layout) -> None:
    """Asks for a life and an amount, and about any column that may hold part of a pension."""
    columns = {source.column for source in layout.sources.values()}
    numeric = layout.holding(is_number)
    for index in numeric if TRANCHE in columns or columns.isdisjoint(PENSIONS) else ():
        if may_be_a_part(header := layout.headers[index], beside_parts=TRANCHE in columns):
            detail = f"{quoted(header)} may be a part of the pension, but it doesn't say how that rises."
            raise layout.question(detail, index, _TRANCHES)
    missing: dict[tuple[str, ...], list[tuple[int, str]]] = {}
    if columns.isdisjoint(LIVES):
        missing[LIVES] = [(index, "birth_date") for index in layout.dates()]
        missing[LIVES] += [(index, "age") for index in layout.ages()]
    if columns.isdisjoint(AMOUNTS):
        missing[columns_of("amount")] = [(index, "benefit") for index in numeric]
    layout.require(missing)
