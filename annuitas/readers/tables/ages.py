"""Values whose ages aren't single exact ages, made into the death rates of such ages.

All work on the year's force of mortality, −ln(1 − q).
"""

import math
from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from annuitas.mortality.closing import YOUNGEST_SILENT_CLOSE
from annuitas.readers.limits import FileError
from annuitas.readers.questions import ask
from annuitas.readers.series.groups import AgeLabels, spread
from annuitas.readers.tables.state import ByAge, ReadState

_HARMLESS_OPEN_AGE = 105
_HARMLESS_GAP = 95


def usual_rate(age: float) -> float:
    """A rough death rate of an adult, against which to judge an order of size."""
    return 0.015 * math.exp(0.09 * (age - 65))


def up_to_late_gap(values: ByAge, state: ReadState) -> ByAge:
    """Where next to nobody is left, offices leave rates out."""
    gap = next((age + 1 for age, later in pairwise(sorted(values)) if later > age + 1), 0)
    if gap < _HARMLESS_GAP:
        return values
    state.warn("ages_dropped", f"{state.whose}There is no value for age {gap}, so the rates end before it.")
    return {age: value for age, value in values.items() if age < gap}


def without_open_group(rates: ByAge, state: ReadState) -> ByAge:
    """The rate of a group such as `85+` is not that of its first age."""
    last = max(rates)
    if last >= YOUNGEST_SILENT_CLOSE or len(rates) < 2:
        if last < _HARMLESS_OPEN_AGE and rates[last] == 1:
            detail = (
                f"All in the open group {last}+ die at {last}, which understates the values of the very old."
            )
            state.warn("open_age_group", detail)
        return rates
    state.warn("open_age_group", f"The group {last}+ gives no rate for a single age, and was left out.")
    return {age: rate for age, rate in rates.items() if age < last}


def from_groups(rates: ByAge, edges: list[int], labels: AgeLabels, state: ReadState) -> ByAge:
    """Each year's rate, from those of the groups that start at `edges`. An open group is kept as it is."""
    last = edges[-2]
    kept = {last: rates[last]} if last in rates and (labels.is_open or rates[last] == 1) else {}
    closed = {age: rate for age, rate in sorted(rates.items()) if age not in kept}
    if not closed or 1 in closed.values():
        raise FileError("An abridged table needs a rate below 1 in every group but the last.")
    edges, forces = edges[: len(closed) + 1], -np.log1p(-np.array(list(closed.values())))
    is_yearly = _is_yearly(closed, edges, labels, state)
    if is_yearly and not labels.has_ranges and (state.quantity != "mx" or last % 5):
        return interpolated(rates if not kept or last >= YOUNGEST_SILENT_CLOSE else closed, state)
    meaning = "a yearly rate within" if is_yearly else "the chance of dying over"
    state.warn(
        "abridged_table",
        "The table is in groups of ages. It was spread over single ages with a force of mortality that is "
        "log-linear between the groups' middles, and that keeps each group's survival."
        + f" Each value was taken as {meaning} its group."
        * (state.quantity != "lx"),
    )
    yearly = -np.expm1(-spread(forces * np.diff(edges) if is_yearly else forces, edges))
    return dict(enumerate(yearly.tolist(), start=edges[0])) | kept


def _is_yearly(rates: ByAge, edges: list[int], labels: AgeLabels, state: ReadState) -> bool:
    if state.quantity in ("lx", "mx"):
        return state.quantity == "mx"
    if state.options.rate_period:
        return state.options.rate_period == "year"
    # Five years' deaths in old age are seldom as few as one year's, whatever the country.
    age = max((age for age in rates if age <= 90), default=min(rates))
    level = -math.log1p(-rates[age]) / usual_rate(age)
    if age >= 70 and not 1.5 < level < 3.5:
        return level <= 1.5
    if labels.has_ranges or edges[:3] == [0, 1, 5]:
        return False
    answers = {"group": "the chance of dying before the next row's age", "year": "that of dying in a year"}
    raise ask("The table is abridged, and its rates can be read in two ways.", "rate_period", answers)


def interpolated(rates: Mapping[int, float], state: ReadState) -> ByAge:
    """From the yearly rates of some of the ages."""
    state.warn(
        "abridged_table",
        "The table gives yearly rates at some ages only. Their logarithms were interpolated.",
    )
    given, ages = sorted(rates), range(min(rates), max(rates) + 1)
    logs = np.interp(ages, given, np.log(np.maximum([rates[age] for age in given], 1e-12)))
    return dict(zip(ages, np.exp(logs).tolist(), strict=True)) | dict(rates)


def at_exact_ages(rates: ByAge, state: ReadState) -> ByAge:
    """From rates that run from age x − ½ to x + ½. Each force is the geometric mean of the two around it."""

    def between(age: int) -> float:
        if rates[age + 1] == 1:
            return 1.0 if rates[age] == 1 else rates[age]
        before, after = (-math.log1p(-min(rates[each], 1 - 1e-12)) for each in (age, age + 1))
        # Those who reach age 0 in a year are exposed for half of it.
        force = before + after / 2 if age == 0 else math.sqrt(before * after) or (before + after) / 2
        return -math.expm1(-force)

    if len(rates) < 2:
        raise FileError("Rates at two ages or more are needed, to find those at exact ages.")
    source = (
        "Years lived give rates"
        if state.quantity == "person_years"
        else "Rates by the age reached in the year run"
    )
    state.warn("age_basis", f"{source} from age x − ½ to x + ½. They were interpolated to exact ages.")
    last = max(rates)
    return {age: between(age) for age in rates if age < last} | ({last: 1.0} if rates[last] == 1 else {})
