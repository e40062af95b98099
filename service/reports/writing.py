"""What the child process runs. Each reads its subject as JSON. Imports are late, to keep the API small."""

import json
from typing import IO, TYPE_CHECKING, Any

if TYPE_CHECKING:
    from annuitas.reports.report import Report


def write_page(source: IO[bytes], target: IO[bytes]) -> None:
    from annuitas.reports.page import html

    target.write(html(_report(source)).encode())


def write_xlsx(source: IO[bytes], target: IO[bytes]) -> None:
    from annuitas.reports.sheets import write_workbook

    write_workbook(_report(source), target)


def write_table(name: str | None, source: IO[bytes], target: IO[bytes]) -> str | None:
    """The table `name` as CSV, or else the main one. If there is no such table, returns the reason."""
    from annuitas.reports.sheets import write_csv

    tables = _report(source).tables
    if name is not None and name not in tables:
        return f"This job has no such table. It has {', '.join(tables)}."
    write_csv(tables[name or next(iter(tables))], target)
    return None


def write_card_csv(source: IO[bytes], target: IO[bytes]) -> None:
    from annuitas.reports.sheets import write_csv
    from service.reports.rate_card import rows_of

    write_csv(rows_of(json.load(source)["result"]), target)


def write_card_xlsx(source: IO[bytes], target: IO[bytes]) -> None:
    from service.reports.rate_card import write_card

    write_card(json.load(source), target)


def _report(source: IO[bytes]) -> "Report[Any]":
    from annuitas.reports.kinds import report_of

    return report_of(json.load(source))
