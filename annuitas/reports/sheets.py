"""A report's tables as CSV and as a workbook. Numbers stay numbers, and text never runs as a formula."""

import csv
import io
from typing import IO, Any

from xlsxwriter import Workbook

from annuitas.reports.colours import ACCENT
from annuitas.reports.report import Report
from annuitas.reports.spreadsheet_text import escape_formula
from annuitas.reports.tables import Table, named_texts

_NUMBER_FORMATS = {
    "count": "#,##0",
    "share": "0.00##%",
    "amount": "[>=100]#,##0.00;[<=-100]-#,##0.00;General",
}
_WIDTH, _WIDTH_OF_PROSE = 18, 80  # characters


def write_csv(table: Table, target: IO[bytes]) -> None:
    names, lines = list(table.fields), io.TextIOWrapper(target, "utf-8", newline="")
    csv.writer(lines).writerow(names)
    # Text is always quoted, so that a semicolon in it starts no cell wherever that is the separator.
    csv.writer(lines, quoting=csv.QUOTE_NONNUMERIC).writerows(
        [escape_formula(row[name]) if isinstance(row[name], str) else row[name] for name in names]
        for row in table.rows
    )
    lines.detach()


def write_workbook(report: Report[Any], target: IO[bytes]) -> None:
    with Workbook(target, {"in_memory": True}) as workbook:
        workbook.set_properties({"title": report.request.title or report.title})
        for table in (*report.tables.values(), named_texts("provenance", report.provenance())):
            _write_sheet(workbook, table)


def _write_sheet(workbook: Any, table: Table) -> None:
    sheet, fields = workbook.add_worksheet(table.name), table.fields
    heading = workbook.add_format({"bold": True, "font_color": "white", "bg_color": ACCENT})
    # The prefix keeps a cell text even after someone edits it.
    text = workbook.add_format({"quote_prefix": True})
    styles = [
        workbook.add_format({"num_format": _NUMBER_FORMATS.get(form, "General")}) for form in fields.values()
    ]
    widths = [max(_WIDTH, len(name) + 2) for name in fields]
    sheet.write_row(0, 0, list(fields), heading)
    sheet.freeze_panes(1, 0)
    for line, row in enumerate(table.rows, start=1):
        for column, value in enumerate(row[name] for name in fields):
            if isinstance(value, str):
                write_text(sheet, line, column, value, text)
                widths[column] = max(widths[column], min(len(value) + 2, _WIDTH_OF_PROSE))
            elif value is not None:
                sheet.write_number(line, column, value, styles[column])
    for column, (name, width) in enumerate(zip(fields, widths, strict=True)):
        sheet.set_column(column, column, width, None, {"hidden": name in table.superseded})


def write_text(sheet: Any, line: int, column: int, value: str, style: Any) -> None:
    if value.startswith("<r>"):
        # XlsxWriter would copy such a string into the file as XML. In pieces, it is escaped.
        sheet.write_rich_string(line, column, value[0], value[1], value[2:], style)
    else:
        sheet.write_string(line, column, value, style)
