"""Select rates by age and duration, made into a select table.

A row may be for the age at selection or for the age attained. The rates often show which. Where they
don't, the caller's default holds, or the user must give `layout`.
"""

from collections.abc import Mapping

from annuitas.errors import InputError
from annuitas.mortality.select import SelectTable
from annuitas.mortality.table import Table
from annuitas.readers.limits import FileError
from annuitas.readers.questions import ask
from annuitas.readers.series.groups import AgeLabels, group_edges
from annuitas.readers.tables.ages import interpolated
from annuitas.readers.tables.building import life_table, single_ages
from annuitas.readers.tables.options import SelectLayout
from annuitas.readers.tables.state import ByAge, ReadState

_ADULT = 30
SELECT_LAYOUTS: tuple[SelectLayout, ...] = ("selection_age", "attained_age")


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
    state: ReadState,
    stated: SelectLayout | None,
    usual: SelectLayout | None,
) -> SelectLayout:
    """The user's layout, or else the one that the file states, or that its numbers show, or the usual one."""
    given = state.options.layout
    if given in ("birth_year", "calendar_year"):
        raise ask("This is a select table, and not one by year.", "layout", SELECT_LAYOUTS)
    layout = given or stated or _infer_layout(columns, ultimate)
    if layout is None and usual is not None:
        state.warn(
            "layout_assumed",
            "Nothing shows whether the rows are ages at selection or ages attained. The first is usual and "
            "was taken. If the source has columns such as q[x−1]+1, give `layout=attained_age`.",
        )
    if layout := layout or usual:
        return layout
    raise ask(
        "The select rates may be listed by age at selection (q[x], q[x]+1, …) or by age attained "
        "(q[x], q[x−1]+1, …).",
        "layout",
        SELECT_LAYOUTS,
    )


def select_table(
    columns: list[ByAge], ultimate: ByAge, layout: SelectLayout, state: ReadState
) -> SelectTable:
    if state.quantity in ("lx", "person_years"):
        raise InputError("A select table is read from death rates, not from survivors.", "quantity")
    rates: list[ByAge] = [{age: state.death_rate(column[age], age) for age in column} for column in columns]
    if group_edges(rates[0], AgeLabels()):
        rates = [interpolated(column, state) for column in rates]
    ages = single_ages({age for column in rates for age in column}, state)
    rows = tuple(tuple(column.get(age) for column in rates) for age in ages)
    state.summary["layout"] = layout
    return SelectTable(
        first_age=ages[0], select_qx=rows, layout=layout, ultimate=ultimate_table(columns, ultimate, state)
    )


def ultimate_table(columns: list[ByAge], ultimate: ByAge, state: ReadState) -> Table:
    shift = len(columns) if state.options.ultimate_layout == "selection_age" else 0
    return life_table({age + shift: value for age, value in ultimate.items()}, state)


def lies_above(select: ByAge, ultimate: ByAge) -> bool:
    """Whether select rates mostly exceed the ultimate ones of their row, which they shouldn't at one age."""
    above = [rate > ultimate[age] for age, rate in select.items() if age >= _ADULT and age in ultimate]
    return 2 * sum(above) > len(above)


def _infer_layout(columns: list[ByAge], ultimate: ByAge) -> SelectLayout | None:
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
