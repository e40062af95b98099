"""A report as one HTML page that needs nothing else."""

from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from annuitas.reports import CONTENT_POLICY
from annuitas.reports.charts import Chart, Line
from annuitas.reports.figures import estimate, headline
from annuitas.reports.notices import pieces
from annuitas.reports.report import Part, Report, Section
from annuitas.reports.tables import Table, values_of

TEMPLATES = Environment(
    loader=FileSystemLoader(Path(__file__).parent),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
TEMPLATES.globals["pieces"] = pieces


class _ShownColumn(NamedTuple):
    label: str
    is_text: bool
    cells: list[tuple[str, str]]  # each value, and its error


def sections_of(report: Report[Any]) -> list[Section]:
    sections = [*report.sections(), Section("Assumptions", report.assumptions())]
    sections = [Section(title, list(filter(_has_content, parts))) for title, parts in sections]
    return [section for section in sections if section.parts]


def html(report: Report[Any]) -> str:
    from annuitas.reports.drawing import svg  # matplotlib is large, and a notebook's summary needs none.

    numbers = count()
    return TEMPLATES.get_template("page.html").render(
        report=report,
        provenance=report.provenance() | {"Upload": report.upload},
        sections=sections_of(report),
        policy=CONTENT_POLICY,
        kind_of=lambda part: type(part).__name__,
        headline=headline,
        columns_of=columns_of,
        # matplotlib has escaped the text in it.
        svg=lambda chart: Markup(svg(chart, next(numbers))),
    )


def _has_content(part: Part) -> bool:
    if isinstance(part, Chart):
        return any(not isinstance(mark, Line) or any(mark.y) for mark in part.marks)
    return not isinstance(part, Table) or bool(part.rows)


def columns_of(table: Table) -> list[_ShownColumn]:
    shown = []
    for column in table.columns:
        values = values_of(table.rows, column.name)
        errors = values_of(table.rows, column.error) if column.error else [None] * len(values)
        largest = max((abs(value) for value in values if isinstance(value, int | float)), default=0)
        # Amounts line up by their last digit. Rates span powers of ten, so each keeps its own digits.
        cells = [
            estimate(value, error, column.form, largest if column.form == "amount" else 0)
            for value, error in zip(values, errors, strict=True)
        ]
        shown.append(_ShownColumn(column.label, column.form == "plain", cells))
    return shown
