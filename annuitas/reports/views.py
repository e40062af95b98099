"""What `Result`'s methods do: its tables, its charts and its report, with no server."""

import io
from datetime import UTC, datetime
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from pydantic import BaseModel

from annuitas.common.optional import data_frame
from annuitas.errors import InputError
from annuitas.reports import answers, page, sheets
from annuitas.reports.charts import Chart
from annuitas.reports.columns import Column
from annuitas.reports.figures import headline
from annuitas.reports.kinds import report_on
from annuitas.reports.notices import readable
from annuitas.reports.report import Report
from annuitas.reports.tables import Json, Table
from annuitas.result import Result
from annuitas.version import __version__

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ROWS_SHOWN, _COLUMNS_SHOWN, _LONGEST_VALUE = 10, 12, 60


class Rows(NamedTuple):
    columns: list[str]
    rows: Any  # may be read only once


def report_of(result: Result) -> Report[Any] | None:
    """`None` unless it came from a study's `run`."""
    if (request := vars(result).get("_request")) is None:
        return None
    file_name = getattr(getattr(request, "portfolio", None), "file_name", None)
    job = {
        "id": None,
        "seed": getattr(request, "seed", None),
        "ended_at": datetime.now(UTC).isoformat(),
        "result": result,
        "provenance": {"version": __version__, "build": None, "file_name": file_name},
    }
    return report_on(job, request)


def tables_of(result: Result) -> dict[str, Rows]:
    if report := report_of(result):
        return {
            name: Rows([each for each in table.fields if each not in table.superseded], table.rows)
            for name, table in report.tables.items()
        }
    tables = answers.tables_in(result)
    return {name: Rows(_columns(rows) or ["code", "detail"], rows) for name, rows in tables.items()}


def frame_of(result: Result, name: str | None) -> Any:
    tables = tables_of(result)
    if name is not None and name not in tables:
        raise InputError(f"This result has no table {name!r}. It has {', '.join(tables)}.", "name")
    columns, rows = tables[name or next(iter(tables))]
    return data_frame([[row.get(column) for column in columns] for row in rows], columns)


def charts_of(result: Result) -> dict[str, Chart]:
    report = report_of(result)
    parts = [part for each in page.sections_of(report) for part in each.parts] if report else None
    return {part.title: part for part in parts or answers.charts_in(result) if isinstance(part, Chart)}


def figure_of(result: Result, name: str | None) -> "Figure":
    from annuitas.reports.drawing import titled_figure

    charts = charts_of(result)
    if not charts:
        raise InputError("This result has no chart. A quote has one if it was asked for its `cash_flows`.")
    found = [title for title in charts if (name or "").casefold() in title.casefold()]
    if not found:
        raise InputError(f"No chart's title holds {name!r}. They are {', '.join(map(repr, charts))}.", "name")
    return titled_figure(charts[name if name in found else found[0]])


def save_report(result: Result, path: str | PathLike[str]) -> None:
    report, file, content = report_of(result), Path(path), io.BytesIO()
    if report is None:
        raise InputError(
            "Only what a study's `run` returned has a report, as it describes the request too. For this "
            "result, use `to_frame`."
        )
    match file.suffix.lower():
        case ".html" | ".htm":
            content.write(page.html(report).encode())
        case ".xlsx":
            sheets.write_workbook(report, content)
        case ".csv":
            sheets.write_csv(next(iter(report.tables.values())), content)
        case _:
            raise InputError("End the name in .html, .xlsx or .csv. For a PDF, print the page.", "path")
    file.write_bytes(content.getvalue())


def as_text(result: Result) -> str:
    report = report_of(result)
    if report:
        figures = [f"{label}: {text}" for label, text, _ in _headlines(report)]
    else:
        figures = [f"{name}={_short(value)}" for name, value in result.__repr_args__() if name != "warnings"]
    codes = ", ".join(dict.fromkeys(each.code for each in result.warnings))
    return f"<{type(result).__name__} {'; '.join([*figures, f'warnings: {codes or None}'])}>"


def as_html(result: Result) -> str:
    report, tables = report_of(result), tables_of(result)
    table = None if report else _first_rows(*next(iter(tables.values())))
    return page.TEMPLATES.get_template("notebook.html").render(
        title=(report.request.title or report.title) if report else type(result).__name__,
        lead=report.lead() if report else "",
        warnings=report.warnings() if report else readable(result.warnings, {}),
        headlines=_headlines(report) if report else [],
        columns=page.columns_of(table) if table else [],
        note=table.note if table else "",
        tables=tables,
    )


def _headlines(report: Report[Any]) -> list[tuple[str, str, str]]:
    shown = []
    for each in report.headlines():
        value, error = headline(each.value, each.error, each.form)
        unit = report.unit * (each.form == "amount")
        shown.append((each.label, unit + value + f" ± {error}" * bool(error), each.meaning))
    return shown


def _first_rows(names: list[str], rows: list[Json]) -> Table:
    if len(rows) == 1:
        single = [
            {"name": name, "value": _short(value, str)}
            for name, value in rows[0].items()
            if value is not None
        ]
        return Table("", [Column("name", "", "plain"), Column("value", "", "plain")], single)
    names = [name for name in names if any(row.get(name) is not None for row in rows[:_ROWS_SHOWN])]
    shown = [{name: _short(row.get(name), str) for name in names} for row in islice(rows, _ROWS_SHOWN)]
    note = f"The first {_ROWS_SHOWN} of {len(rows):,} rows." * (len(rows) > _ROWS_SHOWN)
    return Table("", [Column(name, name, "plain") for name in names[:_COLUMNS_SHOWN]], shown, note=note)


def _columns(rows: list[Json]) -> list[str]:
    return list({name: None for row in rows for name in row})


def _short(value: Any, write: Any = repr) -> str:
    if isinstance(value, float):
        return f"{value:.8g}"
    if len(text := str(write(value))) <= _LONGEST_VALUE:
        return text
    if isinstance(value, list | tuple):
        return f"[{len(value):,} {'entry' if len(value) == 1 else 'entries'}]"
    return f"{type(value).__name__}(…)" if isinstance(value, BaseModel) else text[:_LONGEST_VALUE] + "…"
