"""The summary of a table that was read."""

from typing import Any

import numpy as np

from annuitas.errors import InputError
from annuitas.mortality.closing import YOUNGEST_SILENT_CLOSE
from annuitas.mortality.generational import GenerationalTable
from annuitas.mortality.model import Cohort, MortalityModel
from annuitas.mortality.projected import ImprovementScale
from annuitas.mortality.select import SelectTable
from annuitas.mortality.table import Table
from annuitas.readers.questions import ask
from annuitas.readers.tables.building import OneTable
from annuitas.readers.tables.checks import USUAL_AGE, check_table
from annuitas.readers.tables.options import LifeExpectancy, TableSummary
from annuitas.readers.tables.state import ReadState

# Those born then are pensioners today, whose mortality is known.
_KNOWN_GENERATION = 1955
# An option had an effect only if this field of the summary is set.
_FIELD_BY_OPTION = {"sex": "sex", "year": "year", "part": "part", "layout": "layout", "column": "columns"}


def summarise(table: OneTable, state: ReadState) -> TableSummary:
    _check_options(state)
    if isinstance(table, ImprovementScale):
        shape = _scale_shape(table)
    else:
        shape = _mortality_shape(table, state)
        state.warnings += table.notices
    fields = state.summary | shape
    return TableSummary(quantity=state.quantity, unit=state.unit, warnings=tuple(state.warnings), **fields)


def _check_options(state: ReadState) -> None:
    wanted, found = state.options.sex, state.summary.get("sex")
    if wanted and found in ("male", "female") and wanted != found:
        raise ask(f"The file's rates are for `{found}`, not for `{wanted}`.", "sex", [found])
    unused = [
        name
        for name, field in _FIELD_BY_OPTION.items()
        if getattr(state.options, name) and not state.summary.get(field)
    ]
    if unused:
        state.warn("option_unused", f"The file offers no choice of `{'` or `'.join(unused)}`.")


def _scale_shape(scale: ImprovementScale) -> dict[str, Any]:
    return {
        "type": "improvement_scale",
        "first_age": scale.first_age,
        "last_age": scale.first_age + len(scale.rates) - 1,
        "first_year": scale.first_year,
        "last_year": scale.first_year and scale.first_year + len(scale.rates[0]) - 1,
    }


def _mortality_shape(model: Table | SelectTable | GenerationalTable, state: ReadState) -> dict[str, Any]:
    shape: dict[str, Any] = {"type": model.type}
    born = None
    if isinstance(model, GenerationalTable):
        tables = model.generations
        # The life expectancies are those of the latest generation that reaches old age.
        index = max(range(len(tables)), key=lambda i: (min(tables[i].last_age, YOUNGEST_SILENT_CLOSE), i))
        table, born = tables[index], model.first_birth_year + index
        shape |= {"first_year": model.first_birth_year, "last_year": model.last_birth_year}
        first, last = min(each.first_age for each in tables), max(each.last_age for each in tables)
    elif isinstance(model, SelectTable):
        table = model.ultimate
        shape["select_years"] = len(model.select_qx[0])
        first, last = model.first_age, table.last_age
    else:
        table = model
        first, last = table.first_age, table.last_age
    check_table(_typical_generation(model) if isinstance(model, GenerationalTable) else table, state)
    ages = dict.fromkeys((table.first_age if born else first, USUAL_AGE))
    expectancies = tuple(filter(None, (_life_expectancy(model, age, born) for age in ages)))
    return shape | {"first_age": first, "last_age": last, "life_expectancies": expectancies}


def _typical_generation(model: GenerationalTable) -> Table:
    """Of the generations that run from 65 to old age, the one nearest to today's pensioners."""

    def fitness(generation: tuple[int, Table]) -> tuple[int, ...]:
        born, table = generation
        reach = min(table.last_age, YOUNGEST_SILENT_CLOSE), -max(table.first_age, USUAL_AGE)
        return *reach, -abs(born - _KNOWN_GENERATION)

    return max(enumerate(model.generations, start=model.first_birth_year), key=fitness)[1]


def _life_expectancy(model: MortalityModel, age: int, born: int | None) -> LifeExpectancy | None:
    cohort = Cohort(age=age, issue_age=age, year=born and born + age)
    years, extended = _expected_years(model, cohort), _expected_years(model, cohort._replace(extended=True))
    if years is None:
        return None
    return LifeExpectancy(
        age=age, years=years, years_extended=None if extended == years else extended, birth_year=born
    )


def _expected_years(model: MortalityModel, cohort: Cohort) -> float | None:
    try:
        rates = model.rates(cohort)
    except InputError:
        return None
    if 1 not in rates and cohort.age + len(rates) <= YOUNGEST_SILENT_CLOSE:
        return None
    return 0.5 + float(np.cumprod(1 - rates).sum())
