"""The choice among a sheet's series, by column and by part."""

import math
from collections.abc import Callable, Sequence

from annuitas.errors import Choice, InputError
from annuitas.readers.grid.dates import both_dates, is_date
from annuitas.readers.grid.headers import column_letters, key, words
from annuitas.readers.limits import quoted
from annuitas.readers.questions import ask
from annuitas.readers.series.finding import Series, is_text_column
from annuitas.readers.series.meanings import row_label_in, split_camel_case

_VALUES = frozenset({"value", "obsvalue", "numeric", "factvaluenumeric", "valeur", "valor", "valore", "wert"})
_LONGEST_LABEL = 200


def in_column(series: list[Series], wanted: str, option: str = "column") -> list[Series]:
    """Those that a user's `column` names: by its header, a row of that, its letter, or some of its words."""
    frame, columns = series[0].frame, dict.fromkeys(each.column for each in series)
    tests: list[Callable[[int], bool]] = [
        lambda at: wanted in (frame.name(at), *frame.headers[at]),
        lambda at: key(wanted) in map(key, (frame.name(at), *frame.headers[at])),
        lambda at: wanted.upper() == column_letters(at),
        lambda at: (
            len(wanted) > 2 and set() < set(words(wanted)) <= set(words(split_camel_case(frame.name(at))))
        ),
    ]
    for test in tests:
        if found := set(filter(test, columns)):
            return [each for each in series if each.column in found]
    # What was a row of a sheet that was turned is a column to its reader.
    if frame.grid.is_turned and (
        labelled := [each for each in series if key(wanted) in map(key, each.notes)]
    ):
        return labelled
    raise ask(f"No column of numbers is named {quoted(wanted)}.", option, frame.column_answers(columns))


def without_codes(series: list[Series]) -> list[Series]:
    """Where a column is headed `value`, the other numbers are ids and codes."""
    names = {each.column: each for each in series}
    values = {column for column, each in names.items() if key(each.name) in _VALUES}
    return [each for each in series if each.column in values] or series


def in_parts(series: list[Series], wanted: str | None) -> list[Series]:
    """Those of the parts that `wanted` names, which may be several."""
    parts = _parts(series)
    if wanted is None or parts == [()]:
        return series
    found = {parts[index] for index in _matching(parts, wanted)}
    if not found:
        raise _which_part(f"The file has no part {quoted(wanted)}.", parts, range(len(parts)))
    return [each for each in series if each.labels in found]


def of_one_part(series: list[Series], everything: list[Series]) -> list[Series]:
    """The series, if they are of one part. The parts are numbered among `everything`."""
    if len(own := set(_parts(series))) == 1:
        return series
    parts, filled = _parts(everything), {each.labels for each in series if not each.is_empty} or own
    offered = [index for index, part in enumerate(parts) if part in filled]
    raise _which_part(f"The file holds {len(own)} tables.", parts, offered)


def choose_part(titles: Sequence[str], wanted: str | None) -> int:
    """The index of the one table of a file that `wanted` picks, by its title, its number or some words."""
    parts: list[tuple[str, ...]] = [(title,) for title in titles]
    if wanted is not None and len(found := _matching(parts, wanted)) == 1:
        return found[0]
    raise _which_part(f"The file holds {len(titles)} tables.", parts, range(len(parts)))


def is_noted(series: Series, wanted: str) -> bool:
    """Whether a `part` describes the series, in a file that has no other."""
    return bool(_matching([(*series.notes, series.name)], wanted))


def _parts(series: list[Series]) -> list[tuple[str, ...]]:
    return list(dict.fromkeys(each.labels for each in series))


def _matching(parts: list[tuple[str, ...]], wanted: str) -> list[int]:
    titles = [" ".join(part) for part in parts]
    tests: list[Callable[[int], bool]] = [lambda at: words(titles[at]) == words(wanted)]
    if is_date(wanted):
        days = {label: both_dates(label) for part in parts for label in part if is_date(label)}
        # The file's dates show their order, if any has a day above 12.
        orders = [order for order in (0, 1) if not any(math.isnan(both[order]) for both in days.values())]
        own = both_dates(wanted)
        if len(readings := {day for day in own if not math.isnan(day)}) > 1:
            readings = {own[orders[0]]} if len(orders) == 1 else set()
        same = {label for label in days for order in orders if days[label][order] in readings}
        tests += [lambda at: wanted in parts[at], lambda at: not same.isdisjoint(parts[at])]
    else:
        tests += [
            lambda at: key(titles[at]) == key(wanted),
            lambda at: str(at + 1) == wanted,
            lambda at: key(wanted) in map(key, parts[at]),
            lambda at: set(words(wanted)) <= set(words(titles[at])),
        ]
    return next((found for test in tests if (found := list(filter(test, range(len(parts)))))), [])


def _which_part(cause: str, parts: list[tuple[str, ...]], offered: Sequence[int]) -> InputError:
    """Dates and numbers stand for themselves, and other parts are asked for by their place."""
    titles = [" ".join(part)[:_LONGEST_LABEL] for part in parts]
    by_title = any(title.isdecimal() or is_date(title) for title in titles[:100])
    return ask(cause, "part", {(by_title and titles[at]) or str(at + 1): titles[at] for at in offered})


def single(series: list[Series]) -> Series:
    if len(series) > 1:
        raise ambiguous_column(series)
    return series[0]


def ambiguous_column(
    series: list[Series], cause: str = "Several columns could be meant.", also: Sequence[Choice] = ()
) -> InputError:
    return ask(cause, "column", series[0].frame.column_answers(each.column for each in series), also)


def columns_taken(taken: Sequence[Series]) -> dict[str, tuple[str, ...]]:
    """A summary's `columns` and `ignored_columns`."""
    frame = taken[0].frame
    used = dict.fromkeys([*(each.axis_column for each in taken), *(each.column for each in taken)])

    def holds_labels(column: int) -> bool:
        if header := frame.headers[column]:
            return row_label_in(header[-1]) is not None
        return column < frame.grid.label_columns or is_text_column(
            [frame.grid.rows[row][column] for row in frame.rows]
        )

    ignored = [column for column in frame.filled_columns if column not in used and not holds_labels(column)]
    return {"columns": tuple(map(frame.name, used)), "ignored_columns": tuple(map(frame.name, ignored))}
