"""Values by age, from any kind of file, made into life tables, generational tables and scales."""

from collections.abc import Iterable, Mapping
from itertools import pairwise

from annuitas.common.frozen import OLDEST_AGE
from annuitas.mortality.generational import GenerationalTable
from annuitas.mortality.projected import ImprovementScale
from annuitas.mortality.select import SelectTable
from annuitas.mortality.table import Table
from annuitas.readers.limits import FileError
from annuitas.readers.questions import ask
from annuitas.readers.series.groups import AgeLabels, group_edges
from annuitas.readers.series.meanings import Layout, Quantity
from annuitas.readers.tables.ages import at_exact_ages, from_groups, up_to_late_gap, without_open_group
from annuitas.readers.tables.state import ByAge, ReadState

OneTable = Table | SelectTable | GenerationalTable | ImprovementScale

SCALES: tuple[Quantity, ...] = ("improvement", "change")
BY_YEAR = {"birth_year": "a table for each year of birth", "calendar_year": "generations through the years"}
_SINGLE_AGES = AgeLabels()


def are_survivors(values: ByAge) -> bool:
    """Whether the values fall from a radix, which may be 1. `life_table` reports any rise."""
    alive = [values[age] for age in sorted(values)]
    steps = [later < earlier for earlier, later in pairwise(alive) if earlier > 0]
    return bool(steps) and (alive[0] == 1 or alive[0] >= 50) and sum(steps) >= 0.8 * len(steps)


def single_ages(ages: Iterable[int], state: ReadState) -> range:
    """The ages, once it is sure that none is skipped."""
    found = sorted(ages)
    if found and found[-1] > OLDEST_AGE:
        state.warn("ages_dropped", f"The values above age {OLDEST_AGE} were left out.")
        found = [age for age in found if age <= OLDEST_AGE]
    if not found:
        raise FileError(f"There are no values for ages up to {OLDEST_AGE}.")
    gaps = [(earlier, later) for earlier, later in pairwise(found) if later > earlier + 1]
    if gaps:
        raise FileError(f"There is no value for age {gaps[0][0] + 1}. No age may be skipped.")
    return range(found[0], found[-1] + 1)


def life_table(values: ByAge, state: ReadState, labels: AgeLabels = _SINGLE_AGES) -> Table:
    edges = group_edges(values, labels) if state.quantity != "person_years" else None
    if edges is None:
        kept = up_to_late_gap(values, state)
        labels = labels if len(kept) == len(values) else _SINGLE_AGES
        values = {age: kept[age] for age in single_ages(kept, state)}
    is_shifted = state.quantity == "person_years" or state.options.age_basis == "reached_in_year"
    if state.quantity == "person_years":
        # The years lived at x are the survivors at x + ½, but not in infancy or in an open group.
        last = max(values) - labels.is_open
        alive = {age + 1: value for age, value in values.items() if 0 < age <= last}
        rates, labels = _survivors_rates(alive), _SINGLE_AGES
    elif state.quantity == "lx":
        rates = _survivors_rates(values)
        if edges is None and not is_shifted:
            return Table(first_age=min(values), lx=tuple(values.values()))
        edges, labels = edges and edges[: len(rates) + 1], AgeLabels(has_ranges=labels.has_ranges)
    else:
        rates = {age: state.death_rate(value, age) for age, value in sorted(values.items())}
    if edges is not None:
        rates = from_groups(rates, edges, labels, state)
    if labels.is_open or (edges is not None and rates[max(rates)] == 1):
        rates = without_open_group(rates, state)
    return _from_rates(at_exact_ages(rates, state) if is_shifted else rates, state)


def _from_rates(by_age: ByAge, state: ReadState) -> Table:
    ages, rates = list(by_age), list(by_age.values())
    if not any(rates):
        raise FileError("Every death rate is 0.")
    if ages[-1] > 90 and rates[-1] == 0 and 1 not in rates:
        while rates[-1] == 0:
            rates.pop()
        state.warn("zeros_dropped", f"The rates of 0 from age {ages[len(rates)]} on were taken as padding.")
    if 1 in rates and any(0 < rate < 1 for rate in rates[rates.index(1) :]):
        state.warn(
            "ages_dropped", f"All die at age {ages[rates.index(1)]}, so the later rates have no effect."
        )
    return Table(first_age=ages[0], qx=tuple(rates))


def _survivors_rates(alive: ByAge) -> ByAge:
    """The chance of dying between each age and the next that is given."""
    ages = sorted(alive)
    if len(ages) < 2 or alive[ages[0]] <= 0:
        raise FileError("Survivors are needed at two ages or more, and some alive at the first.")
    for earlier, age in pairwise(ages):
        if not 0 <= alive[age] <= alive[earlier]:
            raise FileError(
                f"Survivors can't rise or be negative, but go from {alive[earlier]:g} to {alive[age]:g} "
                f"at age {age}."
            )
    return {age: 1 - alive[later] / alive[age] for age, later in pairwise(ages) if alive[age]}


def by_year(
    columns: Mapping[int, ByAge],
    layout: Layout,
    state: ReadState,
    labels: Mapping[int, AgeLabels] | None = None,
) -> GenerationalTable:
    """A table for each year of birth. Calendar years are followed along their diagonals."""
    if layout not in BY_YEAR:
        raise ask("The table is by year, and not a select table.", "layout", BY_YEAR)
    years, tables = _single_years(columns), []
    for year in years:
        state.whose = f"In the rates for {year}: "
        try:
            tables.append(life_table(columns[year], state, labels[year] if labels else _SINGLE_AGES))
        except FileError as error:
            raise FileError(f"{state.whose}{error.detail} Correct that, or take another `year`.") from None
    state.summary["layout"] = layout
    if layout == "birth_year":
        return GenerationalTable(first_birth_year=years[0], generations=tuple(tables))
    lives: dict[int, dict[int, float]] = {}
    for year, table in zip(years, tables, strict=True):
        for age, rate in enumerate(table.all_rates.tolist(), start=table.first_age):
            lives.setdefault(year - age, {})[age] = rate
    born = [year for year in range(years[0] - tables[0].last_age, max(lives) + 1) if year >= 1500]
    if len(born) > 500 or not born or any(year not in lives for year in born):
        raise ask("The years don't form 1 to 500 consecutive generations.", "year", map(str, years))
    state.warn(
        "calendar_years",
        f"Each generation follows the calendar years {years[0]} to {years[-1]} and has no rates after them. "
        "For one year's period table, give `year`.",
    )
    generations = tuple(_consecutive_ages(lives[year]) for year in born)
    return GenerationalTable(first_birth_year=born[0], generations=generations)


def _consecutive_ages(rates: ByAge) -> Table:
    """A generation's rates up to the first missing age, which a year with a shorter table can leave."""
    first = last = min(rates)
    while last + 1 in rates:
        last += 1
    return Table(first_age=first, qx=tuple(rates[age] for age in range(first, last + 1)))


def scale(columns: Mapping[int, ByAge] | list[ByAge], state: ReadState) -> ImprovementScale:
    """From one column by age, or from a column for each calendar year."""
    years = None if isinstance(columns, list) else _single_years(columns)
    in_order = columns if isinstance(columns, list) else [columns[year] for year in years or ()]
    ages = single_ages(in_order[0], state)
    for year, column in zip(years or (), in_order, strict=False):
        if single_ages(column, state) != ages:
            raise FileError(f"The year {year} doesn't have the ages {ages[0]} to {ages[-1]}.")
    values = [value for column in in_order for value in column.values()]
    if state.options.quantity is None and max(values) <= 0 > min(values):
        answers = {"change": "negative values mean falling mortality", "improvement": "mortality is to rise"}
        raise ask("No rate of the scale is positive.", "quantity", answers)
    sign = -1 if state.quantity == "change" else 1
    rates = tuple(tuple(sign * state.decimal(column[age]) + 0.0 for column in in_order) for age in ages)
    return ImprovementScale(first_age=ages[0], first_year=years[0] if years else None, rates=rates)


def _single_years(columns: Iterable[int]) -> range:
    years = sorted(columns)
    if years[0] < 1500 or years[-1] > 2500 or len(years) > 500:
        raise FileError(f"The years run from {years[0]} to {years[-1]}. Up to 500 calendar years are read.")
    for earlier, later in pairwise(years):
        if later > earlier + 1:
            raise ask(f"The year {earlier + 1} is missing, so one must be taken.", "year", map(str, years))
    return range(years[0], years[-1] + 1)
