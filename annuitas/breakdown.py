"""A book's best estimate by groups of its policies."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field

from annuitas.common.arrays import Floats, Ints
from annuitas.common.frozen import Count, Frozen, Name, counted
from annuitas.contracts.book import Book
from annuitas.contracts.distinct import distinct
from annuitas.contracts.terms import NO_CLASS, TERMS
from annuitas.errors import InputError
from annuitas.policy_table import PolicyTable
from annuitas.study import ratio

_MOST_GROUPS = 2000
_AGES_IN_A_BAND = 5
_SIZES = np.append(0, np.outer(10.0 ** np.arange(16), [1, 2, 5]).ravel())

By = Annotated[
    tuple[Name, ...],
    BeforeValidator(lambda by: [by] if isinstance(by, str) else by, json_schema_input_type=str | list[str]),
    Field(
        max_length=4,
        description="What to break the book down by: `sex`, `age_band`, `size_band`, `risk_class`, "
        "`increase`, or a column of the policy file. With several, each combination is a group.",
    ),
]
# What the rows are sorted by, and the name of a row's group.
_Key = tuple[Sequence[NDArray[Any]], Callable[[int], str]]


class GroupValue(Frozen):
    """One group of a breakdown. Amounts are in the benefits' currency."""

    name: str = Field(description="The group, in words.")
    values: dict[str, str] = Field(description="Its value for each entry of `by`.")
    lives: Count = Field(description="The people who have a policy in it.")
    policies: Count = Field(description="Its policies, with each tranche as one.")
    benefits: float = Field(description="The sum of their benefits, as they were stated.")
    best_estimate: float = Field(description="Their expected present value.")
    share: float | None = Field(description="That ÷ the whole book's.")


class Breakdown:
    """`given` is the portfolio's table, and `book` is opened on it."""

    def __init__(self, by: Sequence[str], given: PolicyTable, book: Book) -> None:
        self.by, self.given, self.book = by, given, book
        self._keys = [self._key(place, name) for place, name in enumerate(by)]
        self._rows = np.flatnonzero(book.count)
        columns = [column[self._rows] for key, _ in self._keys for column in key]
        firsts, self._groups = distinct(len(self._rows), columns)
        if len(firsts) > _MOST_GROUPS:
            raise InputError(
                f"That makes {len(firsts):,} groups, and at most {_MOST_GROUPS:,} are given.", "by"
            )
        self._order = np.lexsort([column[firsts] for column in reversed(columns)])
        self._firsts = self._rows[firsts]

    def of(self, values: Floats) -> list[GroupValue]:
        """From each row's best estimate."""
        book, rows, groups = self.book, self._rows, self._groups
        lasts = book.last_tranches[book.point[rows]]
        people = np.where(book.points["tranche"][lasts], lasts, len(book.points) + rows)
        once = distinct(len(rows), [groups, people])[0]
        lives = np.bincount(groups[once], book.count[rows[once]])
        policies, benefits, estimates = (
            np.bincount(groups, each[rows]) for each in (book.count, book.count * book.stated_benefit, values)
        )
        found = []
        for group in self._order.tolist():
            names = [name(int(self._firsts[group])) for _, name in self._keys]
            found.append(
                GroupValue(
                    name=", ".join(names),
                    values=dict(zip(self.by, names, strict=True)),
                    lives=counted(lives[group]),
                    policies=counted(policies[group]),
                    benefits=benefits[group],
                    best_estimate=estimates[group],
                    share=ratio(estimates[group], estimates.sum()),
                )
            )
        return found

    def _key(self, place: int, name: str) -> _Key:
        given, wanted = self.given, _plain(name)
        own = {"ageband": self._age_bands, "age": self._age_bands, "sizeband": self._size_bands}
        own |= {"size": self._size_bands, "riskclass": self._classes, "class": self._classes}
        own |= {"increase": self._increases}
        labels = {_plain(header): each for header, each in given.labels.items()}
        if name in given.labels or (wanted in labels and wanted not in own):
            places, names = given.labels.get(name) or labels[wanted]
            ranks = np.argsort(np.argsort(names))[places]
            return [ranks], lambda row: names[places[row]] or "not given"
        if wanted in own:
            return own[wanted]()
        for column in TERMS:
            if wanted in (_plain(column), _plain(given.headers.get(column, column))):
                return [given[column]], partial(self._cell, column)
        known = ["sex", "age_band", "size_band", "risk_class", "increase", *map(repr, given.labels)]
        reason = f"The book has no {name!r}. Give {', '.join(known)}, or a term such as frequency."
        raise InputError(reason, "by", place)

    def _age_bands(self) -> _Key:
        ages = np.array([cohort.age for cohort in self.book.cohorts.places])
        bands: Ints = (ages - ages % _AGES_IN_A_BAND)[self.book.points["first"]["cohort"][self.book.point]]
        return [bands], lambda row: f"{bands[row]} to {bands[row] + _AGES_IN_A_BAND - 1}"

    def _size_bands(self) -> _Key:
        """By a person's whole benefit."""
        book = self.book
        shares = np.bincount(book.last_tranches, book.points["share"])[book.last_tranches[book.point]]
        bands = np.searchsorted(_SIZES, book.benefit * shares * (1 + 1e-12), side="right") - 1
        return [bands], lambda row: f"{_SIZES[bands[row]]:,.0f} to under {_SIZES[bands[row] + 1]:,.0f}"

    def _classes(self) -> _Key:
        classes = self.book.points["first"]["risk_class"][self.book.point]
        return [classes], lambda row: self.book.basis.class_names[classes[row]]

    def _increases(self) -> _Key:
        given, points = self.given, self.book.points

        def name(row: int) -> str:
            index, floor, cap, rate = (
                given[column][row] for column in ("index", "floor", "cap", "escalation")
            )
            if index == NO_CLASS:
                return f"fixed {100 * rate:g}%" if rate else "level"
            limits = [
                f"{word} {100 * each:g}%"
                for word, each in (("floor", floor), ("cap", cap))
                if np.isfinite(each)
            ]
            return " ".join([self.book.basis.index_name(given.class_names[index], "index"), *limits])

        return [points["rise_row"][self.book.point], given["escalation"]], name

    def _cell(self, column: str, row: int) -> str:
        term, value = TERMS[column], self.given[column][row].item()
        if term.kind in ("class", "name"):
            value = None if value == NO_CLASS else self.given.class_names[value]
        elif term.choices:
            value = term.choices[value]
        if isinstance(value, float):
            return f"{value:g}" if np.isfinite(value) else "not given"
        return "not given" if value is None else str(value)


def _plain(name: str) -> str:
    return "".join(filter(str.isalnum, name.casefold()))
