"""A rate card as a workbook to read and print: ages down, and products and classes across."""

import math
import textwrap
from datetime import UTC, datetime
from typing import IO, Any

from xlsxwriter import Workbook

from annuitas.annuity import Annuity
from annuitas.common.frozen import Notice
from annuitas.reports.book_in_words import annuity_in_words
from annuitas.reports.colours import ACCENT, GRID, MUTED, WARM
from annuitas.reports.columns import numbers
from annuitas.reports.notices import readable
from annuitas.reports.sheets import write_text
from annuitas.reports.tables import Json, Table
from annuitas.studies.rate_card import RateCardRow

_SHEETS = {"male": "Men", "female": "Women", None: "Rates"}
_AGE_WIDTH, _WIDTH = 7, 13  # characters
_LINE_HEIGHT = 15  # points
# Prose runs across this many columns at least, and a printed page holds the second number.
_FEWEST_COLUMNS, _COLUMNS_A_PAGE = 6, 12
_MOST_REASONS = 10
_HEADING = {"bold": True, "font_color": "white", "bg_color": ACCENT, "text_wrap": True, "valign": "vcenter"}
_PROSE = {"text_wrap": True, "valign": "top"}
_STYLES: dict[str, Json] = {
    "title": {"bold": True, "font_size": 14, "font_color": ACCENT, "valign": "top"},
    "prose": _PROSE,
    "aside": _PROSE | {"font_color": MUTED},
    "warning": _PROSE | {"font_color": WARM},
    "heading": _HEADING | {"align": "center", "border": 1, "border_color": "white"},
    "age": {"bold": True, "align": "center", "bottom": 1, "bottom_color": GRID},
}


def rows_of(result: Json) -> Table:
    return Table("rows", numbers(*RateCardRow.model_fields), result["rows"])


def write_card(card: Json, target: IO[bytes]) -> None:
    """`card` has the `result`, with the request's `products` and its basis's `year`."""
    result = card["result"]
    sexes = dict.fromkeys(row["sex"] for row in result["rows"])
    with Workbook(target, {"in_memory": True}) as workbook:
        workbook.set_properties({"title": "Rate card"})
        for figure in ("benefit", "change") if result["compare_with"] else ("benefit",):
            for sex in sexes:
                _Sheet(workbook, card, sex, figure).write()


class _Sheet:
    """One sex's incomes, or their changes. It names its basis and warnings, as it may be printed alone."""

    def __init__(self, workbook: Any, card: Json, sex: str | None, figure: str) -> None:
        self.workbook, self.card, self.result, self.figure = workbook, card, card["result"], figure
        self.name = _SHEETS[sex] + (", change" if figure == "change" else "")
        self.sheet = workbook.add_worksheet(self.name)
        self.styles = {name: workbook.add_format(style) for name, style in _STYLES.items()}
        rows = [row for row in self.result["rows"] if row["sex"] == sex]
        self.cells = {(row["age"], row["product"], row["risk_class"]): row for row in rows}
        self.ages, self.products, self.classes = (
            list(dict.fromkeys(each)) for each in zip(*self.cells, strict=True)
        )
        self.columns = len(self.products) * len(self.classes)
        self.line = 0

    def write(self) -> None:
        sheet, warnings = self.sheet, self.result["warnings"]
        sheet.hide_gridlines(2)
        sheet.set_column(0, 0, _AGE_WIDTH)
        sheet.set_column(1, max(self.columns, _FEWEST_COLUMNS), _WIDTH)
        self._say(f"Rate card: {self.name.lower()}" if self.name != _SHEETS[None] else "Rate card", "title")
        sheet.set_row(0, 1.6 * _LINE_HEIGHT)
        self._say(self._meaning())
        self._say(self._dates())
        if warnings:
            self._say("Read the warnings below the table.", "warning")
        self.line += 1
        self._headings()
        self._figures()
        self._notes()
        sheet.set_paper(9)  # A4
        if self.columns > _FEWEST_COLUMNS:
            sheet.set_landscape()
        sheet.fit_to_pages(math.ceil(self.columns / _COLUMNS_A_PAGE), 0)
        sheet.repeat_columns(0)
        sheet.set_footer("&L&A&RPage &P of &N")

    def _meaning(self) -> str:
        own, other = self.result["basis"], self.result["compare_with"]
        income = f"first year's income that a single premium of {self.result['premium']:,.10g} buys"
        if self.figure == "benefit":
            return f"The {income}, on {_basis_name(own)}."
        return (
            f"The change in the {income}, from {_basis_name(other)} to {_basis_name(own)}. "
            "Above 0, the latter pays more."
        )

    def _dates(self) -> str:
        start = self.result["start_date"] or (self.card["year"] and f"the start of {self.card['year']}")
        made = f"Made on {datetime.now(UTC):%Y-%m-%d}."
        return f"Priced as at {start}. {made}" if start else made

    def _headings(self) -> None:
        first, span, style = self.line, len(self.classes), self.styles["heading"]
        last = first + (self.classes != [None])
        self._merged(first, 0, last, 0, "Age", style)
        self._fit(first, max(self.products, key=len), span * _WIDTH)
        for place, product in enumerate(self.products):
            self._merged(first, 1 + place * span, first, (place + 1) * span, product, style)
        if last > first:
            self._fit(last, max(self.classes, key=len), _WIDTH)
            for column, name in enumerate(self.classes * len(self.products), start=1):
                write_text(self.sheet, last, column, name, style)
        self.sheet.repeat_rows(first, last)
        self.sheet.freeze_panes(last + 1, 1)
        self.line = last + 1

    def _figures(self) -> None:
        amount = "#,##0.00" if self.result["premium"] >= 1000 else "0.000000"
        form = amount if self.figure == "benefit" else "+0.00%;[Red]-0.00%;0.00%"
        cell = {"num_format": form, "align": "right", "bottom": 1, "bottom_color": GRID, "left_color": GRID}
        opening, plain = self.workbook.add_format(cell | {"left": 1}), self.workbook.add_format(cell)
        columns = [(product, name) for product in self.products for name in self.classes]
        for age in self.ages:
            self.sheet.write_number(self.line, 0, age, self.styles["age"])
            for place, column in enumerate(columns):
                value = self.cells[age, *column][self.figure]
                style = plain if place % len(self.classes) else opening
                self.sheet.write(self.line, 1 + place, "n/a" if value is None else value, style)
            self.line += 1

    def _notes(self) -> None:
        self.line += 1
        for each in readable(map(Notice.model_validate, self.result["warnings"]), {}):
            self._say(f"Warning: {each.finding} {each.advice}".replace("`", "").strip(), "warning")
        reasons = dict.fromkeys(row["error"] for row in self.cells.values() if row[self.figure] is None)
        for reason in list(reasons)[:_MOST_REASONS]:
            self._say(f"n/a: {reason}")
        for name, annuity in self.card["products"].items():
            self._say(f"{name}: {annuity_in_words(Annuity.model_validate(annuity))}")
        for label in (self.result["basis"], self.result["compare_with"])[: 1 + (self.figure == "change")]:
            self._say(f"Digest of {_basis_name(label)}: {label['digest']}", "aside")

    def _say(self, text: str, style: str = "prose") -> None:
        columns = min(max(self.columns, _FEWEST_COLUMNS), _COLUMNS_A_PAGE - 3)
        self._merged(self.line, 0, self.line, columns, text, self.styles[style])
        self._fit(self.line, text, _AGE_WIDTH + columns * _WIDTH)
        self.line += 1

    def _fit(self, line: int, text: str, width: int) -> None:
        """A spreadsheet doesn't find the height of merged cells by itself."""
        self.sheet.set_row(line, _LINE_HEIGHT * max(len(textwrap.wrap(text, width)), 1))

    def _merged(self, top: int, left: int, bottom: int, right: int, text: str, style: Any) -> None:
        if (top, left) != (bottom, right):
            self.sheet.merge_range(top, left, bottom, right, "", style)
        write_text(self.sheet, top, left, text, style)


def _basis_name(label: Json) -> str:
    if label["name"] and label["version"]:
        return f"{label['name']}@{label['version']}"
    return f"the unpublished basis {label['digest'][:8]}"
