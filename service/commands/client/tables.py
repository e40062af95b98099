"""Any result as tables: one for its own figures, and one for each kind of list in it."""

from collections import defaultdict
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from service.commands.client.documents import Document
from service.commands.client.failures import printable, say

# These are for drawing or for sending back, and nobody reads them as numbers.
_UNREAD = frozenset(("histogram", "survival", "residuals", "scenario"))
# Beside each key, these would push the main figures off the screen.
_DETAIL = {"duration": ("cash_flows",), "total": ("by_age", "by_year", "regime", "annuity_values")}
_MOST_ROWS, _MOST_VALUES, _DIGEST_SHOWN = 150, 6, 12
_GAP = 3
# What tells a list's rows apart, where their first field doesn't.
_LABELS = {"rows": ("age", "sex", "risk_class", "product"), "conditions": ("name", "life")}


class _Tables:
    """A row's labels say which row of each enclosing list it belongs to."""

    def __init__(self, result: Document) -> None:
        self.rows: dict[str, list[Document]] = defaultdict(list)
        self.labels: dict[str, list[str]] = {"": []}
        self.left_out: set[str] = set()
        self._add("", {field: value for field, value in result.items() if field != "warnings"}, {})

    def _add(self, title: str, record: Document, labels: Document) -> None:
        self.rows[title].append(row := dict(labels))
        self._flatten(title, record, "", row, labels)

    def _flatten(self, title: str, record: Document, prefix: str, row: Document, labels: Document) -> None:
        detail = {field for key, fields in _DETAIL.items() if key in record for field in fields}
        for field, value in record.items():
            name = prefix + field
            if field == "capital" and isinstance(value, dict):
                value = [{"rule": rule, **figures} for rule, figures in value.items()]
            if field == "variance_split" and value:
                value = [
                    {"risk": risk, "share": part["share"]} for risk, part in value.items() if part["share"]
                ]
                self.left_out.add("each risk's variance")
            if value is None or value == [] or _repeats_the_total(record, field):
                continue
            if field in _UNREAD or field in detail or _is_bulky(value):
                self.left_out.add(field)
            elif isinstance(value, dict):
                self._flatten(title, value, f"{name}.", row, labels)
            elif isinstance(value, list) and isinstance(value[0], dict):
                self._add_list(f"{title}.{name}".lstrip("."), value, labels)
            else:
                row[name] = value[:_DIGEST_SHOWN] if field == "digest" else value

    def _add_list(self, title: str, records: list[Document], outer: Document) -> None:
        for index, record in enumerate(records):
            fields = [
                field for field in _LABELS.get(title.rpartition(".")[2], ()) if record.get(field) is not None
            ] or [next(iter(record))]
            # A batch's quotes are told apart only by their order.
            own = {"index": index} if title == "quotes" else {field: record[field] for field in fields}
            own = {(f"{title}.{name}" if name in outer else name): value for name, value in own.items()}
            self.labels[title] = [*outer, *own]
            figures = record if title == "quotes" else {k: v for k, v in record.items() if k not in fields}
            self._add(title, figures, outer | own)


def print_tables(result: Document) -> None:
    console, tables = Console(), _Tables(result)
    for title, rows in tables.rows.items():
        labels = tables.labels[title]
        fields = [field for field in dict.fromkeys(key for row in rows for key in row) if field not in labels]
        if not fields:
            continue
        if len(rows) > _MOST_ROWS:
            tables.left_out.add(f"{len(rows) - _MOST_ROWS:,} more rows of {title}")
        if title:
            console.print(Text(f"\n{printable(title)}", "bold"))
        if len(rows) == 1:
            console.print(_pairs(rows[0]))
        else:
            columns = {field: _column(field, rows[:_MOST_ROWS]) for field in (*labels, *fields)}
            _print_columns(console, list(columns.values()), len(labels))
    if tables.left_out:
        say(f"--json also gives: {', '.join(sorted(tables.left_out))}.")


def _repeats_the_total(record: Document, field: str) -> bool:
    """A book with no classes is one class."""
    is_by_class = field == "allocation" or (field == "classes" and "best_estimate" in record)
    return is_by_class and [each["name"] for each in record[field]] == ["population"]


def _is_bulky(value: Any) -> bool:
    if not isinstance(value, list) or isinstance(value[0], dict):
        return False
    return len(value) > _MOST_VALUES or any(isinstance(each, list) and len(each) > 2 for each in value)


def _pairs(row: Document) -> Table:
    table = Table.grid(padding=(0, _GAP))
    table.add_column(overflow="fold")
    table.add_column(justify="right", overflow="fold")
    for field, value in row.items():
        table.add_row(Text(printable(field)), Text(_cell(value)))
    return table


def _column(field: str, rows: list[Document]) -> list[str]:
    """Its heading, and then its cells."""
    return [printable(field), *(_cell(row.get(field)) for row in rows)]


def _print_columns(console: Console, columns: list[list[str]], labels: int) -> None:
    parts = _split_to_width(columns, labels, console.width)
    # A few rows of many figures read better transposed.
    transposed = _split_to_width([list(row) for row in zip(*columns, strict=True)], 1, console.width)
    for index, part in enumerate(transposed if len(transposed) < len(parts) else parts):
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
        for place, (heading, *_) in enumerate(part):
            table.add_column(Text(heading), justify="right" if place else "left", overflow="fold")
        for cells in list(zip(*part, strict=True))[1:]:
            table.add_row(*map(Text, cells))
        console.line(1 if index else 0)
        console.print(table)


def _split_to_width(columns: list[list[str]], labels: int, width: int) -> list[list[list[str]]]:
    """The columns in parts that fit the width, each with the labels first, so that no number is cut."""
    parts = [columns[:labels]]
    for column in columns[labels:]:
        needed = sum(max(map(len, each)) + _GAP for each in (*parts[-1], column))
        if needed > width and len(parts[-1]) > labels:
            parts.append(columns[:labels])
        parts[-1].append(column)
    return parts


def _cell(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_cell, value))}]"
    if isinstance(value, float):
        return f"{value:,.2f}" if abs(value) >= 1000 else f"{value or 0:.6g}"
    return "-" if value is None else printable(str(value))
