"""Where a file of policies or of lives has its header, and the questions about what its columns hold."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import median

from annuitas.common.frozen import OLDEST_AGE
from annuitas.errors import Choice, InputError
from annuitas.readers.grid.cells import folded, read_sex, text_of
from annuitas.readers.grid.dates import both_dates, is_date
from annuitas.readers.grid.files import Grid
from annuitas.readers.grid.headers import column_letters, find_header
from annuitas.readers.grid.numbers import Cell, both_readings, is_number
from annuitas.readers.limits import FileError, listed, quoted
from annuitas.readers.portfolios.column_map import IGNORE, POSITION, column_choice, mapped_columns
from annuitas.readers.portfolios.increases import Increase
from annuitas.readers.portfolios.names import TRANCHE, Meaning, Unit, is_of_a_second_life
from annuitas.readers.portfolios.pensions import BenefitIs
from annuitas.readers.portfolios.words import is_empty

Meanings = Callable[[str], Meaning | None]
_MOST_HEADERS_TRIED = 300
_FULL = 0.95  # of the rows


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
    is_guessed: bool = False  # from its cells alone

    @property
    def name(self) -> str:
        """Unlike that of any other source of the file."""
        return f"{TRANCHE}_{self.index}" if self.column == TRANCHE else self.column


@dataclass(frozen=True)
class Layout:
    """`header_row` counts from 1, and is 0 in a file with no header. `headers` has "" for a blank one."""

    top: Grid
    header_row: int
    headers: list[str]
    sources: dict[str, Source]
    mapped: Mapping[int, str]  # what the user named columns as, if only to leave them out

    def cells(self, index: int) -> list[Cell]:
        """Those that a column has in the first rows."""
        return [cell for cell in self.top.column(index, self.header_row) if not is_empty(cell)]

    @cached_property
    def unread(self) -> dict[int, list[Cell]]:
        """The first cells of each column that is neither known nor mapped."""
        read = {source.index for source in self.sources.values()} | set(self.mapped)
        places = (index for index in range(len(self.headers)) if index not in read)
        return {index: cells for index in places if (cells := self.cells(index))}

    def holding(self, fits: Callable[[Cell], bool]) -> list[int]:
        """The unread columns in which most of the first cells fit."""
        return [index for index, cells in self.unread.items() if sum(map(fits, cells)) > len(cells) / 2]

    def ages(self) -> list[int]:
        """Leaves out a column that numbers the rows."""
        small = self.holding(lambda cell: size_of(cell) <= OLDEST_AGE)
        return [index for index in small if list(map(size_of, self.unread[index][:3])) != [1, 2, 3]]

    def dates(self) -> list[int]:
        """The earliest first."""
        return sorted(self.holding(is_date), key=self.middle_date)

    def middle_date(self, index: int) -> float:
        days = [day for cell in self.cells(index) for day in both_dates(cell) if not math.isnan(day)]
        return median(days or [-math.inf])

    def with_sex(self) -> "Layout":
        """Where no header names the sex, a full column of both sexes gives it."""
        found = [
            index
            for index, cells in self.unread.items()
            if set(map(read_sex, set(cells))) == {"male", "female"}
            # M, W and H may also be married and widowed, or monthly, weekly and half-yearly.
            and not set(map(folded, cells)) <= set("mwh")
            and len(cells) >= _FULL * max(len(self.cells(each.index)) for each in self.sources.values())
            and not is_of_a_second_life(self.headers[index])
        ]
        if "sex" in self.sources or not found:
            return self
        if len(found) > 1:
            self.require({("sex",): [(index, "sex") for index in found]})
        source = Source(found[0], column_name(self.headers, found[0]), "sex", is_guessed=True)
        return replace(self, sources=self.sources | {"sex": source})

    def choice(self, index: int, target: str, label: str = "") -> Choice:
        """The answer that adds one entry to the column map."""
        name = quoted(column_name(self.headers, index))
        label = label or (f"Leave out {name}" if target == IGNORE else f"Read {name} as `{target}`")
        return column_choice(label, self.headers, {**self.mapped, index: target})

    def question(self, detail: str, index: int, targets: Mapping[str, str]) -> InputError:
        """Asks what a column holds. `targets` has each answer's label, and it may always be left out."""
        answers = [self.choice(index, *each) for each in {**targets, IGNORE: ""}.items()]
        entries = " or ".join(
            f"`columns={self.headers[index] or f'#{index + 1}'}:{each}`" for each in (*targets, IGNORE)
        )
        return InputError(f"{detail} Say which, with {entries}.", "columns", choices=answers)

    def require(
        self,
        missing: Mapping[tuple[str, ...], Sequence[tuple[int, str]]],
        doubled: Sequence[tuple[str, Source, Source]] = (),
    ) -> None:
        """Refuses all at once the columns that are `missing` or `doubled`, if any are.

        `missing` has the columns of which one is needed, and the entries of a column map that may give it.
        Only the first one's are offered, as its answer narrows those of the next.
        """
        causes, answers = [], list[tuple[int, str]]()
        if missing:
            needs = ", nor ".join(" or ".join(f"`{name}`" for name in needed) for needed in missing)
            named = f"The headers are {listed(filter(None, self.headers))}."
            answers += next(iter(missing.values()))
            index, column = answers[0] if answers else (1, next(iter(missing))[0])
            causes += [
                f"No column is known to hold {needs}.",
                named if self.header_row else "The file seems to have no header.",
                f"Name {'each' if len(missing) > 1 else 'it'} with `columns`, as in "
                f"`columns=Your header:{column}`, or `columns=#{index + 1}:{column}` by its position.",
            ]
        for column, *pair in doubled:
            first, second = sorted(pair, key=lambda each: each.index)
            answers += [(first.index, IGNORE), (second.index, IGNORE)]
            causes.append(
                f"{quoted(first.header)} (#{first.index + 1}) and {quoted(second.header)} "
                f"(#{second.index + 1}) both stand for `{column}`. Leave one out, as with "
                f"`columns=#{second.index + 1}:{IGNORE}`."
            )
        if causes:
            offered = list(dict.fromkeys(answers))[:_MOST_HEADERS_TRIED]
            raise InputError(
                " ".join(causes[:10]), "columns", choices=[self.choice(*each) for each in offered]
            )


def column_name(headers: Sequence[str], index: int) -> str:
    return (index < len(headers) and headers[index][:200]) or f"column {column_letters(index)}"


def size_of(cell: Cell) -> float:
    """The smaller of a cell's two values. Text counts as huge."""
    return min((abs(each) for each in both_readings(cell) if not math.isnan(each)), default=math.inf)


def known_headers(row: Sequence[Cell], column_map: Mapping[str, str], meaning: Meanings) -> int:
    texts = [text_of(cell) for cell in row if cell != ""][:_MOST_HEADERS_TRIED]
    return sum(folded(text[:200]) in column_map or bool(meaning(text[:101])) for text in set(texts))


def read_header(top: Grid, column_map: Mapping[str, str], meaning: Meanings) -> Layout:
    """The layout so far, with no sources. The header is the row with the most known names, or the fullest."""
    if not top.rows:
        raise FileError("The file is empty.")
    index = find_header(top.rows, lambda row: known_headers(row, column_map, meaning))
    if index is None or known_headers(top.rows[index], column_map, meaning) < 2:
        fullest = find_header(top.rows, lambda row: sum(cell != "" for cell in row)) or 0
        index = fullest if index is None else index
        # A row of numbers and dates is no header, unless the map names one of them.
        figures = sum(is_number(cell) or is_date(cell) for cell in top.rows[index])
        if all(map(POSITION.fullmatch, column_map)) and figures >= (1 if column_map else 2):
            index = None
    headers = [""] * top.width if index is None else [text_of(cell) for cell in top.rows[index]]
    return Layout(top, 0 if index is None else index + 1, headers, {}, mapped_columns(headers, column_map))
