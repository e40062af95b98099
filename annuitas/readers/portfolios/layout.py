"""Where a policy file's header is, and which of its columns holds what."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from annuitas.contracts.terms import columns_of
from annuitas.errors import Choice, InputError
from annuitas.readers.grid.cells import folded, text_of
from annuitas.readers.grid.dates import both_dates
from annuitas.readers.grid.files import Grid
from annuitas.readers.grid.headers import column_letters, find_header
from annuitas.readers.grid.numbers import Cell, both_readings, has_unit_sign, is_number
from annuitas.readers.limits import FileError, listed, quoted
from annuitas.readers.portfolios.column_map import IGNORE, POSITION, column_choice, mapped_columns
from annuitas.readers.portfolios.increases import Increase, is_index_name, read_increase
from annuitas.readers.portfolios.names import (
    TRANCHE,
    Meaning,
    Unit,
    meaning_of,
    person_rank,
    possible_meanings,
    target_of,
    unit_in,
)
from annuitas.readers.portfolios.pensions import BenefitIs, benefit_is_in, may_be_a_part, phrases_in
from annuitas.readers.portfolios.words import WORDS, is_empty

LIVES, AMOUNTS = ("age", "birth_date"), (*columns_of("amount"), TRANCHE)
PENSIONS = ("benefit", "current_benefit", TRANCHE)
_SAME_AS = {"advance": "timing", "protection_basis": "refund_on"}
_IDS = ("policy_id", "life_id")
_MOST_HEADERS_TRIED = 300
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


@dataclass(frozen=True)
class Source:
    """A column of the file that is read. `stated` says that the column map gave its unit.

    The header of a pension may also say what the `benefit_is`, and that of a tranche its `increase`.
    """

    index: int
    header: str
    column: str
    unit: Unit | None = None
    stated: bool = False
    benefit_is: BenefitIs | None = None
    increase: Increase | None = None

    @property
    def name(self) -> str:
        """Unlike that of any other source of the file."""
        return f"{TRANCHE}_{self.index}" if self.column == TRANCHE else self.column


@dataclass(frozen=True)
class Layout:
    """`header_row` counts from 1, and is 0 in a file with no header. `headers` has "" for a blank one."""

    header_row: int
    headers: list[str]
    sources: dict[str, Source]
    mapped: Mapping[int, str]  # what the user named columns as, if only to leave them out

    def choice(self, index: int, target: str, label: str = "") -> Choice:
        """The answer that adds one entry to the column map."""
        name = quoted(column_name(self.headers, index))
        label = label or (f"Leave out {name}" if target == IGNORE else f"Read {name} as `{target}`")
        return column_choice(label, self.headers, {**self.mapped, index: target})

    def question(self, detail: str, index: int, targets: Mapping[str, str]) -> InputError:
        """Asks what a column holds. `targets` has each answer's label, and it may always be left out."""
        answers = [self.choice(index, *each) for each in {**targets, IGNORE: ""}.items()]
        entries = " or ".join(f"`columns={self.headers[index]}:{each}`" for each in (*targets, IGNORE))
        return InputError(f"{detail} Say which, with {entries}.", "columns", choices=answers)


def column_name(headers: Sequence[str], index: int) -> str:
    return (index < len(headers) and headers[index][:200]) or f"column {column_letters(index)}"


def header_index(top: Grid, column_map: dict[str, str]) -> int | None:
    def known_headers(row: Sequence[Cell]) -> int:
        texts = [text_of(cell) for cell in row if cell != ""][:_MOST_HEADERS_TRIED]
        return sum(folded(text[:200]) in column_map or bool(_meaning_of(text[:101])) for text in set(texts))

    return find_header(top.rows, known_headers)


def holds_policies(top: Grid, column_map: dict[str, str]) -> bool:
    """Whether a sheet has a header with two known names, which a cover sheet or a note hasn't."""
    index = header_index(top, column_map)
    row = [] if index is None else map(text_of, top.rows[index])
    return sum(folded(text) in column_map or bool(meaning_of(text)) for text in row) > 1


def find_layout(top: Grid, column_map: dict[str, str]) -> Layout:
    if not top.rows:
        raise FileError("The file is empty.")
    index = header_index(top, column_map)
    by_position = bool(column_map) and all(map(POSITION.fullmatch, column_map))
    if by_position and not holds_policies(top, {}):
        index = None
    elif index is None:
        index = find_header(top.rows, lambda row: sum(cell != "" for cell in row))
    headers = [""] * top.width if index is None else [text_of(cell) for cell in top.rows[index]]
    layout = Layout(0 if index is None else index + 1, headers, {}, mapped_columns(headers, column_map))

    def cells(index: int) -> list[Cell]:
        return [cell for cell in top.column(index, layout.header_row) if not is_empty(cell)]

    sources = sorted(_one_for_each(layout, cells), key=lambda source: source.index)
    layout = replace(layout, sources={source.name: source for source in sources})
    _check_enough(layout, cells)
    return layout


_Cells = Callable[[int], list[Cell]]


def _one_for_each(layout: Layout, cells: _Cells) -> list[Source]:
    """The mapped columns, and then those with usual names for what the map hasn't given to another."""
    mapped = [
        _mapped(layout, index, meaning)
        for index, name in layout.mapped.items()
        if (meaning := target_of(name))
    ]
    taken = {source.name for source in mapped}
    claims = [(source, False) for source in mapped]
    for index, meaning in sorted(_usual(layout, cells), key=lambda each: (each[1].is_loose, each[1].rank)):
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
            first, second = sorted((other, source), key=lambda each: each.index)
            answers = [layout.choice(each.index, IGNORE) for each in (first, second)]
            raise InputError(
                f"{quoted(first.header)} (#{first.index + 1}) and {quoted(second.header)} "
                f"(#{second.index + 1}) "
                f"both stand for `{slot}`. Leave one out, as with `columns=#{second.index + 1}:{IGNORE}`.",
                "columns",
                choices=answers,
            )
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


def _usual(layout: Layout, cells: _Cells) -> Iterator[tuple[int, Meaning]]:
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
            meaning = _dependants_pension(layout, index, meaning, cells(index))
        if meaning and meaning.column != "life_id" and _suits(meaning, cells(index)):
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
        return sum(_size(cell) <= 100 for cell in values) > len(values) / 2
    if column == TRANCHE:
        return any(map(is_number, values))
    if column in ("married", "form"):
        return all(WORDS[column][0](cell) is not None for cell in values) or (
            column == "form" and any(WORDS[column][0](cell) for cell in values)
        )
    if column in ("status", "trigger", "dead") or (meaning.is_loose and column in WORDS):
        return any(WORDS[column][0](cell) is not None for cell in values)
    return True


def _size(cell: Cell) -> float:
    """The smaller of a cell's two values. Text counts as huge."""
    return min((abs(each) for each in both_readings(cell) if not math.isnan(each)), default=math.inf)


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


def _check_enough(layout: Layout, cells: _Cells) -> None:
    """Asks for a life and an amount, and about any column that may hold part of a pension."""
    columns = {source.column for source in layout.sources.values()}
    read = {source.index for source in layout.sources.values()} | set(layout.mapped)
    unread = {
        index: own for index in range(len(layout.headers)) if index not in read and (own := cells(index))
    }
    numeric = [index for index, own in unread.items() if sum(map(is_number, own)) > len(own) / 2]
    for index in numeric if TRANCHE in columns or columns.isdisjoint(PENSIONS) else ():
        if may_be_a_part(header := layout.headers[index], beside_parts=TRANCHE in columns):
            detail = f"{quoted(header)} may be a part of the pension, but it doesn't say how that rises."
            raise layout.question(detail, index, _TRANCHES)
    if columns.isdisjoint(LIVES):
        ages = [index for index in numeric if _size(unread[index][0]) <= 130]
        dates = [index for index, own in unread.items() if not all(map(math.isnan, both_dates(own[0])))]
        raise _no_column(layout, LIVES, dict.fromkeys(ages, "age") | dict.fromkeys(dates, "birth_date"))
    if columns.isdisjoint(AMOUNTS):
        raise _no_column(layout, columns_of("amount"), dict.fromkeys(numeric, "benefit"))


def _no_column(layout: Layout, needed: Sequence[str], candidates: Mapping[int, str]) -> InputError:
    return InputError(
        f"No column is known to hold {' or '.join(f'`{name}`' for name in needed)}. The headers are "
        f"{listed(filter(None, layout.headers))}. Name it with `columns`, as in "
        f"`columns=Your header:{needed[0]}`, or `columns=#2:{needed[0]}` for the second column.",
        "columns",
        choices=[layout.choice(*each) for each in list(candidates.items())[:_MOST_HEADERS_TRIED]],
    )
