"""A book's policies, pooled for the kernels where that is exact: the same model point and the same benefit.

A fraction w of a policy adds w·μ + √w·(X − μ), where X is a whole one's outcome and μ its mean on the path's
rates. So it has w times the mean and w times the variance. It is a whole policy with the weight √w, and an
expected one with the weight w − √w.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from annuitas.common.arrays import Flags, Floats, Ints
from annuitas.contracts.book import Book
from annuitas.contracts.distinct import distinct
from annuitas.contracts.records import EARLIER, whole_people
from annuitas.simulation.kernel_inputs import Pools

_ROUNDING = 1e-9


class Split(NamedTuple):
    whole: Pools
    fractions: Pools
    # By model point: the benefits, and the policies, whose deaths are drawn.
    drawn_benefits: Floats
    drawn_counts: Floats


def split(book: Book) -> Split:
    firsts, kinds = distinct(len(book.point), [book.point, book.benefit])
    point, benefits = book.point[firsts], book.benefit[firsts]
    counts = np.bincount(kinds, book.count, len(firsts)).astype(float)
    whole = np.floor(counts + _ROUNDING)
    weights, ones = (
        np.sqrt(np.where(counts - whole > _ROUNDING * whole, counts - whole, 0)),
        np.ones(len(whole)),
    )
    return Split(
        _sorted(book, point, whole, benefits, ones),
        _sorted(book, point, (weights > 0).astype(float), weights * benefits, weights),
        *(
            np.bincount(point, (whole + weights) * each, len(book.points)).astype(float)
            for each in (benefits, ones)
        ),
    )


def as_expected(book: Book, benefits: Floats, counts: Floats) -> Pools:
    """One pool for each model point, as expected values add up."""
    return _sorted(book, np.arange(len(counts)), (counts != 0).astype(float), benefits, counts)


def subset(pools: Pools, kept: Flags) -> Pools:
    if kept.all():
        return pools
    sizes = np.diff(np.append(0, np.cumsum(kept))[pools.bounds])
    bounds = np.append(0, np.cumsum(sizes[sizes > 0]))
    return Pools(
        pools.points[sizes > 0], pools.classes[sizes > 0], bounds, *(each[kept] for each in pools[3:])
    )


def parts(pools: Pools, size: int) -> Iterator[Pools]:
    """Of about `size` model points each."""
    for part in whole_people(pools.points, size):
        bounds = pools.bounds[part.start : part.stop + 1]
        own = (each[bounds[0] : bounds[-1]] for each in pools[3:])
        yield Pools(pools.points[part], pools.classes[part], bounds - bounds[0], *own)


def _sorted(book: Book, point: Ints, counts: Floats, benefits: Floats, weights: Floats) -> Pools:
    """Points that share a survival curve come together, so that the policy kernel builds it once."""
    held = np.flatnonzero(counts)
    point, lives = point[held], book.points["first"]
    keys = [lives[field][point] for field in ("extra_row", "multiplier", "risk_class", "cohort")]
    order = np.lexsort([point, *keys])
    point, held = point[order], held[order]
    starts = np.flatnonzero(np.diff(point, prepend=-1))
    points, bounds = point[starts], np.append(starts, len(point))
    weights = weights[held] * (book.points["tranche"][point] != EARLIER)
    return Pools(
        book.points[points], book.point_classes[points], bounds, counts[held], benefits[held], weights
    )
