"""Values by age, from any kind of file, made into life tables, generational tables and scales."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, get_args

from annuitas.common.frozen import OLDEST_AGE, Notice
from annuitas.errors import InputError
from annuitas.mortality.generational import GenerationalTable
from annuitas.mortality.projected import ImprovementScale
from annuitas.mortality.select import SelectTable
from annuitas.mortality.table import Table
from annuitas.readers.grid.units import Unit, as_decimal
from annuitas.readers.limits import FileError
from annuitas.readers.series.frame import abridged_error
from annuitas.readers.series.meanings import Layout, Quantity
from annuitas.readers.tables.options import TableOptions

ByAge = Mapping[int, float]
OneTable = Table | SelectTable | GenerationalTable | ImprovementScale

SCALES: tuple[Quantity, ...] = ("improvement", "change")
# The largest value that is taken as a decimal when no unit is given, and the largest valid decimal.
_USUAL: dict[Quantity, float] = {"qx": 1, "px": 1, "mx": 10, "improvement": 0.15, "change": 0.15}
_POSSIBLE: dict[Quantity, float] = _USUAL | {"improvement": 0.5, "change": 0.5}


@dataclass
class ReadState:
    """What is known so far while one table is read, and the fields for its summary."""

    options: TableOptions
    quantity: Quantity = "qx"
    unit: Unit | None = None
    summary: dict[str, Any] = field(default_factory=dict)
    warnings: list[Notice] = field(default_factory=list)

    def warn(self, code: str, detail: str) -> None:
        if all(warning.code != code for warning in self.warnings):
            self.warnings.append(Notice(code=code, detail=detail))

    def resolve_unit(self, columns: Iterable[ByAge], stated: Unit | None, hinted: Unit | None = None) -> None:
        """Takes the unit stated, or else decimals, or else one that a title hints at. Otherwise it raises."""
        if self.quantity == "lx":
            return
        largest, age = max(((abs(v), age) for column in columns for age, v in column.items()), default=(0, 0))
        self.unit = stated or ("decimal" if largest <= _USUAL[self.quantity] else hinted)
        fitting = [unit for unit in get_args(Unit) if as_decimal(largest, unit) <= _POSSIBLE[self.quantity]]
        if self.unit in fitting:
            return
        fault = f"The value {largest:g} at age {age} is too large for {self.quantity} in the unit "
        fault += f"`{self.unit or 'decimal'}`."
        if not fitting:
            raise InputError(f"{fault} If the values are survivors, say so with `quantity=lx`.", "quantity")
        raise InputError(f"{fault} Correct it, or give the `unit`: {', '.join(fitting)}.", "unit")

    def decimal(self, value: float) -> float:
        return as_decimal(value, self.unit or "decimal")

    def death_rate(self, value: float, age: int) -> float:
        if value < 0:
            raise FileError(f"The value at age {age} is negative, {value:g}.")
        rate = self.decimal(value)
        if self.quantity == "mx":
            return -math.expm1(-rate)
        return 1 - rate if self.quantity == "px" else rate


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
    if len(gaps) > 2:
        raise abridged_error(f"its ages jump from {gaps[0][0]} to {gaps[0][1]}, and so on to {found[-1]}")
    if gaps:
        raise FileError(f"There is no value for age {gaps[0][0] + 1}. No age may be skipped.")
    return range(found[0], found[-1] + 1)


def life_table(values: ByAge, state: ReadState) -> Table:
    ages = single_ages(values, state)
    if state.quantity == "lx":
        return _from_survivors(values, ages)
    rates = [state.death_rate(values[age], age) for age in ages]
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


def _from_survivors(values: ByAge, ages: range) -> Table:
    if len(ages) < 2 or values[ages[0]] <= 0:
        raise FileError("Survivors are needed at two ages or more, and some alive at the first.")
    for age in ages[1:]:
        if not 0 <= values[age] <= values[age - 1]:
            raise FileError(
                f"Survivors can't rise or be negative, but go from {values[age - 1]:g} to {values[age]:g} "
                f"at age {age}."
            )
    return Table(first_age=ages[0], lx=tuple(values[age] for age in ages))


def by_year(columns: Mapping[int, ByAge], layout: Layout, state: ReadState) -> GenerationalTable:
    """A table for each year of birth. Calendar years are followed along their diagonals."""
    if layout not in ("birth_year", "calendar_year"):
        raise InputError("For a table by year, `layout` is `birth_year` or `calendar_year`.", "layout")
    years = _single_years(columns)
    tables = [life_table(columns[year], state) for year in years]
    state.summary["layout"] = layout
    if layout == "birth_year":
        return GenerationalTable(first_birth_year=years[0], generations=tuple(tables))
    lives: dict[int, dict[int, float]] = {}
    for year, table in zip(years, tables, strict=True):
        for age, rate in enumerate(table.all_rates.tolist(), start=table.first_age):
            lives.setdefault(year - age, {})[age] = rate
    born = [year for year in range(years[0] - tables[0].last_age, max(lives) + 1) if year >= 1500]
    if len(born) > 500 or not born or any(year not in lives for year in born):
        raise InputError("The years don't form 1 to 500 consecutive generations. Take one `year`.", "year")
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
        raise InputError(
            "No rate of the scale is positive. If negative values mean falling mortality, give "
            "`quantity=change`. If mortality is to rise, give `quantity=improvement`.",
            "quantity",
        )
    sign = -1 if state.quantity == "change" else 1
    rates = tuple(tuple(sign * state.decimal(column[age]) + 0.0 for column in in_order) for age in ages)
    return ImprovementScale(first_age=ages[0], first_year=years[0] if years else None, rates=rates)


def _single_years(columns: Iterable[int]) -> range:
    years = sorted(columns)
    if years[0] < 1500 or years[-1] > 2500 or len(years) > 500:
        raise FileError(f"The years run from {years[0]} to {years[-1]}. Up to 500 calendar years are read.")
    for earlier, later in pairwise(years):
        if later > earlier + 1:
            raise InputError(f"The year {earlier + 1} is missing. Add it, or take one `year`.", "year")
    return range(years[0], years[-1] + 1)
