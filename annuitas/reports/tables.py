"""A result's tables, which the CSV, the workbook and the page all read."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from annuitas.reports.columns import Column
from annuitas.reports.figures import Form

# A job, a request or a result as it was stored, or one row of a table.
Json = dict[str, Any]

_MOST_VALUES_SHOWN = 14


@dataclass(frozen=True)
class Table:
    """Each row has at least its columns' names as keys. A large table's rows can be read only once."""

    name: str
    columns: Sequence[Column]
    rows: Iterable[Json]
    title: str = ""
    note: str = ""

    @property
    def fields(self) -> dict[str, Form]:
        """The columns of a file, in which a standard error has its own."""
        return {name: each.form for each in self.columns for name in (each.name, each.error) if name}

    @property
    def superseded(self) -> list[str]:
        return [each.name for each in self.columns if each.superseded]

    def shown(self, title: str, note: str = "", without: Sequence[str] = (), **only: object) -> "Table":
        """For the page: the rows that have the values `only`, less the columns that are then empty."""
        rows = [row for row in self.rows if all(row[name] == value for name, value in only.items())]
        columns = [
            each
            for each in self.columns
            if not each.superseded
            and each.name not in (*only, *without)
            and any(row[each.name] is not None for row in rows)
        ]
        return Table(self.name, columns, rows, title, note)

    def thinned(self, name: str = "time") -> "Table":
        """For the page: the rows at the first, the last and a few round values of the column `name`."""
        values = sorted({row[name] for row in self.rows})
        if len(values) <= _MOST_VALUES_SHOWN:
            return self
        step = next(step for step in (2, 5, 10, 20, 100) if len(values) <= step * _MOST_VALUES_SHOWN)
        start = next((place for place, value in enumerate(values[:step]) if value % step == 0), 0)
        kept = {values[0], *values[start::step], values[-1]}
        note = f"{self.note} {len(kept)} of the {len(values)} values of {name} are shown. The files hold all."
        return replace(self, rows=[row for row in self.rows if row[name] in kept], note=note.strip())


def sorted_by_time(by_time: Iterable[Json]) -> list[Json]:
    return sorted(by_time, key=lambda at: at["time"])


def by_class(classes: Iterable[Json], **shared: object) -> list[Json]:
    return [shared | each | {"risk_class": each["name"]} for each in classes]


def bins(histogram: Json, **shared: object) -> Iterator[Json]:
    edges = histogram["edges"]
    for lower, upper, probability in zip(edges[:-1], edges[1:], histogram["probabilities"], strict=True):
        yield shared | {"lower": lower, "upper": upper, "probability": probability}


def summary(figures: Json) -> Table:
    """A fit's single numbers, with 1 for true."""
    rows = [{"name": name, "value": value if value is None else +value} for name, value in figures.items()]
    return Table("summary", (Column("name", "Name", "plain"), Column("value", "Value", "number")), rows)


def named_texts(name: str, texts: Mapping[str, str | None]) -> Table:
    rows = [{"name": label, "value": text} for label, text in texts.items() if text]
    return Table(name, (Column("name", "Name", "plain"), Column("value", "Value", "plain")), rows)


def pick(document: Json, *names: str) -> Json:
    return {name: document[name] for name in names}


def values_of(rows: Iterable[Json], name: str) -> list[Any]:
    return [row[name] for row in rows]
