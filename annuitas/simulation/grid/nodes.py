"""The survival curves that stand for all of a book's lives.

A node is a cohort with one multiplier, and has two curves: from the last birthday, and from the next. A life
a fraction f through its year of age gives the second the weight f·(1 − q) / (1 − f·q). Multipliers lie on a
lattice in their logarithm, and a life between them takes the parabola through the nearest three.

A life's extra rates scale its share of those curves. A shock to the extras themselves is taken from a node
that has nothing else: a typical life's extras, among those that wear off about as fast.

What couples owe to both lives' changes together is small, and is found from wider bands of nodes.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from annuitas.common.arrays import Floats, Ints, Records
from annuitas.contracts.book import Book
from annuitas.contracts.records import LIFE
from annuitas.contracts.states import COUPLE, DEPENDANT, FIRST
from annuitas.contracts.terms import SEXES

_STEPS_IN_A_DOUBLING = 2
_AGES_IN_A_BAND = 4
# A key holds a node's row, its class on the basis, its policy's class in the book, and its multiplier's step.
_KEY = (2**31, 64, 64, 256)
_STEP_OF_ONE = 128
# Extras are told apart by the share that is left of them at the next birthday.
_LEFT_IN_A_YEAR = (0.5, 0.75, 0.9)


class Places(NamedTuple):
    """Where some model points lie."""

    nodes: Ints  # by life and point: the nearest
    steps: Floats  # the same: how far the multiplier is from that node's, from −½ to ½
    extras: Ints  # by life and point: the node for its extra rates, if it has any
    pairs: Ints  # by point: a couple's pair of bands


class Nodes:
    def __init__(self, book: Book) -> None:
        self.book = book
        keys, steps = _keys(book)
        between = np.unique(keys[steps != 0])
        self._keys = np.unique(np.concatenate([np.unique(keys[keys >= 0]), between - 1, between + 1]))
        rows, risk_classes, classes, step = np.unravel_index(self._keys, _KEY)
        starts, ages = np.array([place[1:] for place in book.cohorts.places.values()]).T
        cohorts = np.searchsorted(starts, rows)
        self.classes: Ints = np.ascontiguousarray(classes)
        self.lives: Records = np.zeros(len(rows), LIFE)
        self.lives["row"] = self.lives["later_row"] = rows
        self.lives["cohort"], self.lives["ages"], self.lives["risk_class"] = (
            cohorts,
            ages[cohorts],
            risk_classes,
        )
        own = 2 ** ((step - _STEP_OF_ONE) / _STEPS_IN_A_DOUBLING)
        self.lives["multiplier"] = own * np.take(book.basis.class_multipliers, risk_classes)
        self._add_extras()

    def _add_extras(self) -> None:
        keys, lives = (
            _extra_keys(self.book),
            np.array([self.book.points[life] for life in ("first", "second")]),
        )
        self._extra_keys = np.unique(keys[keys >= 0])
        nodes = np.zeros(len(self._extra_keys), LIFE)
        for place, key in enumerate(self._extra_keys):
            members = lives[keys == key]
            nodes[place] = members[members["ages"].argmax()]
            sizes = self.book.assumptions.extras[members["extra_row"]]
            nodes["extra_row"][place] = members["extra_row"][np.argsort(sizes)[len(sizes) // 2]]
        nodes["multiplier"] = nodes["offset"] = nodes["later_share"] = 0
        self.lives = np.append(self.lives, nodes)
        self.classes = np.append(self.classes, np.unravel_index(self._extra_keys, _KEY)[2])

    @cached_property
    def bands(self) -> Ints:
        """Each node's. Classes are kept apart, as a path may move each in its own way."""
        cohorts = np.array(
            [(SEXES.index(each.sex), each.age // _AGES_IN_A_BAND) for each in self.book.cohorts.places]
        )
        keys = self.classes, self.lives["risk_class"], *cohorts[self.lives["cohort"]].T
        return np.unique(np.ravel_multi_index(keys, (64,) * len(keys)), return_inverse=True)[1]

    @cached_property
    def pairs(self) -> Ints:
        """By pair: its two bands, and its class."""
        both, places = (
            np.divmod(self._pair_keys, len(self.bands)),
            np.unique(self.bands, return_index=True)[1],
        )
        return np.stack([*both, self.classes[places[both[0]]]], axis=1)

    def places(self, part: Book) -> Places:
        """For the book, or any part of it."""
        keys, steps = _keys(part)
        nodes = np.searchsorted(self._keys, keys)
        extras = len(self._keys) + np.searchsorted(self._extra_keys, _extra_keys(part))
        return Places(nodes, steps, extras, np.searchsorted(self._pair_keys, self._pair_key(nodes)))

    @cached_property
    def _pair_keys(self) -> Ints:
        keys = _keys(self.book)[0][:, self.book.points["state"] & COUPLE == COUPLE]
        return np.unique(self._pair_key(np.searchsorted(self._keys, keys)))

    def _pair_key(self, nodes: Ints) -> Ints:
        return np.asarray(self.bands[nodes[0]] * len(self.bands) + self.bands[nodes[1]])


def _keys(book: Book) -> tuple[Ints, Floats]:
    """By life and model point: the nearest node's key, or −1 for nobody, and the steps from it."""
    keys, rests = np.empty((2, len(book.points)), np.int64), np.empty((2, len(book.points)))
    for index, (field, bit) in enumerate((("first", FIRST), ("second", DEPENDANT))):
        lives, alive = book.points[field], book.points["state"] & bit > 0
        own = lives["multiplier"] / np.take(book.basis.class_multipliers, lives["risk_class"])
        steps = np.round(_STEPS_IN_A_DOUBLING * np.log2(own), 9)
        nearest = np.rint(steps).astype(np.int64)
        rows = np.where(lives["later_share"] > 0.5, lives["later_row"], lives["row"])
        key = np.ravel_multi_index(
            (rows, lives["risk_class"], book.point_classes, nearest + _STEP_OF_ONE), _KEY
        )
        keys[index], rests[index] = np.where(alive, key, -1), alive * (steps - nearest)
    return keys, rests


def _extra_keys(book: Book) -> Ints:
    """The same for the nodes of extra rates."""
    keys, extras = np.full((2, len(book.points)), -1), book.assumptions.extras
    for index, (field, bit) in enumerate((("first", FIRST), ("second", DEPENDANT))):
        lives = book.points[field]
        held = np.flatnonzero((lives["extra_row"] > 0) & (book.points["state"] & bit > 0))
        rows = lives["extra_row"][held]
        speed = np.searchsorted(_LEFT_IN_A_YEAR, extras[rows + 1] / np.maximum(extras[rows], 1e-300))
        key = speed, lives["risk_class"][held], book.point_classes[held], np.full(len(held), index)
        keys[index, held] = np.ravel_multi_index(key, _KEY)
    return keys
