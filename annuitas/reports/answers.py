"""The tables and charts of results that have no report, such as a quote or a projection."""

from collections.abc import Iterator
from typing import Any

from annuitas.reports.charts import AGES, YEARS_FROM_NOW, Axis, Band, Chart, Line, Mark
from annuitas.reports.colours import SERIES
from annuitas.reports.tables import Json, values_of
from annuitas.result import Result
from annuitas.studies.lifetimes import LifetimesResult
from annuitas.studies.projection import ProjectionResult
from annuitas.studies.quote import QuoteResult
from annuitas.studies.tariff_design import TariffDesignResult

_RATES = ("qx", "mx", "qx_lower", "qx_upper")
_OF_A_COHORT = ("qx", "qx_lower", "qx_upper", "lx")
# Where a result has one of these tables, it is the main one.
_MAIN = ("rates", "rows", "quotes", "lifetimes", "by_time")


def tables_in(result: Result) -> dict[str, list[Json]]:
    """Each list of objects is a table, and the other fields make the one row of `summary`."""
    tables: dict[str, list[Json]] = {"summary": []}
    tables["summary"].append(_row(_reshaped(result), tables, {}))
    tables.setdefault("warnings", [])
    main = next((name for name in _MAIN if name in tables), "summary")
    return {main: tables[main]} | tables


def charts_in(result: Result) -> Iterator[Chart]:
    if isinstance(result, ProjectionResult):
        yield _rates(result)
    elif isinstance(result, LifetimesResult | TariffDesignResult):
        lines = [
            _survival(each["name"], each["survival"], colour)
            for each, colour in zip(_reshaped(result)["lifetimes"], SERIES * 11, strict=False)
        ]
        yield Chart("Survival", AGES, Axis("Still alive", "share", from_zero=True), lines)
    elif isinstance(result, QuoteResult) and (flows := result.cash_flows):
        times = [flow.time for flow in flows]
        lines = [
            Line("Expected payment", times, [flow.amount for flow in flows], SERIES[1]),
            Line("Its present value", times, [flow.present_value for flow in flows]),
        ]
        yield Chart("Expected payments", YEARS_FROM_NOW, Axis("Payment", "amount", from_zero=True), lines)


def _survival(name: str, points: list[Json], colour: str) -> Line:
    return Line(name, values_of(points, "age"), values_of(points, "probability"), colour)


def _reshaped(result: Result) -> Json:
    """Its fields, with a grid of rates as a list of objects, and the population among the classes."""
    fields = result.model_dump(mode="json")
    if isinstance(result, ProjectionResult):
        grids, first_year = {name: fields.pop(name) for name in _RATES}, (result.years or [None])[0]
        fields["rates"] = [
            {"age": result.ages[0] + row, "year": first_year and first_year + column}
            | {name: grid and grid[row][column] for name, grid in grids.items()}
            for row, by_year in enumerate(result.qx)
            for column in range(len(by_year))
        ]
        for cohort in fields["cohorts"]:
            lists = {name: cohort.pop(name) for name in _OF_A_COHORT}
            cohort["life_table"] = [
                {"age": cohort["age"] + year} | {name: each and each[year] for name, each in lists.items()}
                for year in range(len(lists["qx"]))
            ]
    elif isinstance(result, LifetimesResult | TariffDesignResult):
        classes = fields.pop("classes" if isinstance(result, LifetimesResult) else "lifetimes")
        fields["lifetimes"] = [fields.pop("population"), *classes]
    return fields


def _row(
    fields: Json, tables: dict[str, list[Json]], parents: Json, table: str = "", prefix: str = ""
) -> Json:
    """Adds its lists of objects to `tables`, with `parents` to say which row they belong to."""
    row: Json = {}
    for name, value in fields.items():
        if isinstance(value, dict):
            row |= _row(value, tables, parents, table, f"{prefix}{name}.")
        elif isinstance(value, list) and all(isinstance(each, dict) for each in value):
            own = f"{table}{prefix}{name}"
            for place, each in enumerate(value):
                key = {name: _name_of(each, place)}
                rows = tables.setdefault(own, [])
                rows.append(parents | _row(each, tables, parents | key, f"{own}."))
        else:
            row[prefix + name] = value
    return row


def _name_of(row: Json, place: int) -> Any:
    if "premium" in row:  # Several quotes may share an age.
        return place
    return next((row[name] for name in ("name", "time", "age") if name in row), place)


def _rates(result: ProjectionResult) -> Chart:
    ages, rate = range(result.ages[0], result.ages[1] + 1), Axis("Probability of dying", "share", log=True)
    last = len(result.qx[0]) - 1
    marks: list[Mark] = []
    for column, colour in zip(dict.fromkeys((0, last // 2, last)), SERIES, strict=False):
        label = str(result.years[0] + column) if result.years else ""
        central, lower, upper = (
            [row[column] for row in grid or ()] for grid in (result.qx, result.qx_lower, result.qx_upper)
        )
        marks += [Band("", ages, lower, upper, colour)] if lower else []
        marks.append(Line(label, ages, central, colour))
    return Chart("Death rates by age", AGES, rate, marks)
