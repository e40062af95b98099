"""Parts of a book: some of its rows, or a few model points that stand for all."""

import numpy as np

from annuitas.common.arrays import Floats, Ints
from annuitas.contracts.book import Book


def rows_of(book: Book, rows: Ints) -> Book:
    """Its classes stay the whole book's."""
    points, point = np.unique(book.point[rows], return_inverse=True)
    return _part(book, points, point, book.count[rows], book.benefit[rows])


def sample_of(book: Book, sizes: Floats, most: int, phase: float = 0.5) -> Book:
    """People's model points, picked at even steps of their `sizes`, in order of class and age, and scaled up.

    `phase`, from 0 to 1, says where the first step ends. A point that is larger than a step is always picked.
    """
    sizes = np.bincount(book.last_tranches, sizes, len(sizes)).astype(float)
    if np.count_nonzero(sizes) <= most:
        return book
    first, step = book.points["first"], sizes.sum() / most
    order = np.lexsort([first["multiplier"], first["ages"], book.points["state"], book.point_classes])
    picks = order[np.searchsorted(np.cumsum(sizes[order]), (np.arange(most) + phase) * step)]
    times = np.bincount(picks, minlength=len(sizes))[book.last_tranches]
    points = np.flatnonzero(times)
    counts, sizes = book.point_counts[points], sizes[book.last_tranches[points]]
    scales = np.where(sizes > step, 1, times[points] * step / sizes)
    return _part(book, points, np.arange(len(points)), counts * scales, book.point_benefits[points] / counts)


def _part(book: Book, points: Ints, point: Ints, count: Floats, benefit: Floats) -> Book:
    fields = {"points": book.points[points], "batches": np.arange(len(points)), "point": point}
    part = book.having(count=count, benefit=benefit, **fields)
    vars(part)["classes"] = book.classes
    return part
