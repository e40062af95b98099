"""Select rates by age and duration, made into a select table.

The same numbers can mean two things, as a row may be for the age at selection or for the age attained.
They often show which. Where they don't, the caller's default holds, or the user is asked.
"""

from collections.abc import Mapping

from annuitas.errors import InputError
from annuitas.mortality.select import SelectTable
from annuitas.mortality.table import Table
from annuitas.readers.limits import FileError
from annuitas.readers.tables.building import ByAge, Reading, life_table, single_ages
from annuitas.readers.tables.options import SelectLayout

_ADULT = 30


def select_columns(by_duration: Mapping[int, ByAge]) -> list[ByAge]:
    """The columns in order. Files count the first year as 0 or as 1."""
    durations = sorted(duration for duration, column in by_duration.items() if column)
    if not durations or durations[0] > 1 or durations[-1] - durations[0] >= min(len(durations), 100):
        shown = ", ".join(map(str, durations[:30])) or "none"
        raise FileError(f"The select years must run on from 0 or 1, with none skipped. They are {shown}.")
    return [by_duration[duration] for duration in durations]


def select_layout(
    columns: list[ByAge],
    ultimate: ByAge,
    reading: Reading,
    stated: SelectLayout | None,
    usual: SelectLayout | None,
) -> SelectLayout:
    """The user's layout, or else the one that the file states, or that its numbers show, or the usual one."""
    given = reading.options.layout
    if given in ("birth_year", "calendar_year"):
        raise InputError("For a select table, `layout` is `selection_age` or `attained_age`.", "layout")
    layout = given or stated or _shown_layout(columns, ultimate)
    if layout is None and usual is not None:
        reading.warn(
            "layout_assumed",
            "Nothing shows whether the rows are ages at selection or ages attained. The first is usual and "
            "was taken. If the source has columns such as q[x−1]+1, give `layout=attained_age`.",
        )
    if layout := layout or usual:
        return layout
    raise InputError(
        "The select rates may be listed by age at selection (q[x], q[x]+1, …) or by age attained "
        "(q[x], q[x−1]+1, …). Say which, with `layout`: selection_age, attained_age.",
        "layout",
    )


def select_table(
    columns: list[ByAge], ultimate: ByAge, layout: SelectLayout, reading: Reading
) -> SelectTable:
    if reading.quantity == "lx":
        raise InputError("A select table is read from death rates, not from survivors.", "quantity")
    ages = single_ages({age for column in columns for age in column}, reading)
    rows = tuple(
        tuple(reading.death_rate(column[age], age) if age in column else None for column in columns)
        for age in ages
    )
    reading.facts["layout"] = layout
    return SelectTable(
        first_age=ages[0], select_qx=rows, layout=layout, ultimate=ultimate_table(columns, ultimate, reading)
    )


def ultimate_table(columns: list[ByAge], ultimate: ByAge, reading: Reading) -> Table:
    shift = len(columns) if reading.options.ultimate_layout == "selection_age" else 0
    return life_table({age + shift: value for age, value in ultimate.items()}, reading)


def lies_above(select: ByAge, ultimate: ByAge) -> bool:
    """Whether select rates mostly exceed the ultimate ones of their row, which selection forbids."""
    above = [rate > ultimate[age] for age, rate in select.items() if age >= _ADULT and age in ultimate]
    return 2 * sum(above) > len(above)


def _shown_layout(columns: list[ByAge], ultimate: ByAge) -> SelectLayout | None:
    first, last, lag = columns[0], columns[-1], len(columns) - 1
    if lag == 0:
        return "selection_age"  # The two are the same.
    # Those selected at the youngest or the oldest age reach their last select year `lag` rows further down.
    if min(last) == min(first) + lag or max(last) == max(first) + lag:
        return "attained_age"
    if min(last) < min(first) or max(last) < max(first):
        return "selection_age"
    # Where selection raises mortality, as for the disabled, the first year lies above too and shows nothing.
    if lies_above(last, ultimate) and not lies_above(first, ultimate):
        return "selection_age"
    return None
