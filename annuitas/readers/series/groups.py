"""Groups of ages, and their totals spread over single ages.

The logarithm of the amount a year is taken as linear between the groups' middles. Each group is then scaled
to its own total. That is exact for a force of mortality that follows Gompertz's law in groups of one width.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from annuitas.common.arrays import Floats
from annuitas.common.frozen import OLDEST_AGE


@dataclass(frozen=True)
class AgeLabels:
    """What the labels of a series say beyond each row's first age."""

    is_open: bool = False
    has_ranges: bool = False
    end: int | None = None


def group_edges(ages: Iterable[int], labels: AgeLabels) -> list[int] | None:
    """Where each group starts and the last ends. `None` for single ages, even if some are skipped."""
    starts = sorted(ages)
    widths = [later - earlier for earlier, later in pairwise(starts)]
    is_regular = sum(width > 1 for width in widths) > 2 and widths == sorted(widths) and widths[-1] <= 10
    if not widths or not (labels.has_ranges or is_regular) or starts[-1] > OLDEST_AGE:
        return None
    end = starts[-1] + 1 if labels.is_open else labels.end or starts[-1] + widths[-1]
    return [*starts, min(end, OLDEST_AGE + 1)]


def spread(totals: Floats, edges: list[int]) -> Floats:
    """An amount for each age from the first edge to the last. A missing total stays missing."""
    widths, starts = np.diff(edges), np.array(edges[:-1])
    known = totals > 0
    shape = np.ones(widths.sum())
    if known.sum() > 1:
        middles, logs = (starts + widths / 2)[known], np.log(totals[known]) - np.log(widths[known])
        # The outer halves of the first and the last group keep the slope next to them.
        middles, logs = (np.pad(each, 1, "reflect", reflect_type="odd") for each in (middles, logs))
        shape = np.exp(np.clip(np.interp(np.arange(edges[0], edges[-1]) + 0.5, middles, logs), -99, 99))
    return np.asarray(shape * np.repeat(totals / np.add.reduceat(shape, starts - edges[0]), widths))
