"""A table's column, and the columns that several reports share."""

from typing import NamedTuple

from annuitas.reports.figures import Form


class Column(NamedTuple):
    name: str
    label: str
    form: Form = "amount"
    error: str | None = None  # the name of the column of its standard error
    superseded: bool = False  # kept in its place in the files for release 1's readers, and shown nowhere


def estimated(name: str, label: str, form: Form = "amount") -> Column:
    return Column(name, label, form, f"{name}_standard_error")


def numbers(*names: str) -> list[Column]:
    return [Column(name, name, "number") for name in names]


TIME = Column("time", "Time, years", "plain")
CLASS = Column("risk_class", "Class", "plain")
LIVES = Column("lives", "Lives", "count")
POLICIES = Column("policies", "Policies", "count")
LEVEL = Column("level", "Level", "level")
SHARE = Column("share", "Share", "share")
AGE = Column("age", "Age", "plain")
YEAR = Column("year", "Year", "plain")
BEST_ESTIMATE = Column("best_estimate", "Best estimate")
BINS = (Column("lower", "From"), Column("upper", "To"), Column("probability", "Probability", "share"))
FORMULA = (Column("scr", "SCR"), Column("risk_margin", "Risk margin"))
