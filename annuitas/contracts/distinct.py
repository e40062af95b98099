"""Finds the rows that are alike in several columns, in time proportional to their number."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from annuitas.common.arrays import Ints
from annuitas.common.compiled import compiled


def distinct(
    rows: int, columns: Iterable[NDArray[Any]], within: tuple[Ints, Ints] | None = None
) -> tuple[Ints, Ints]:
    """The first row of each kind, and every row's kind. `within` is an earlier answer, to split further."""
    firsts, kinds = np.zeros(min(rows, 1), dtype=np.int64), np.zeros(rows, dtype=np.int64)
    if within:
        firsts, kinds = within[0], within[1].copy()
    for column in columns:
        bits = column.view(np.int64) if column.itemsize == 8 else column.astype(np.int64)
        if len(firsts) < rows and (bits != bits[0]).any():
            firsts = _refine(kinds, np.require(bits, requirements=("C", "W")))
    return firsts, kinds


@compiled
def _refine(kinds: Ints, values: Ints) -> Ints:
    """Split `kinds` in place by `values`, through a hash table. Returns the first row of each new kind."""
    bits = 1
    while 1 << bits < 2 * len(kinds):
        bits += 1
    slots = np.zeros(1 << bits, dtype=np.int32)
    firsts, parents = np.empty(len(kinds), dtype=np.int64), np.empty(len(kinds), dtype=np.int64)
    found = 0
    for row in range(len(kinds)):
        value, parent = values[row], kinds[row]
        mixed = ((value ^ (value >> 32)) + parent * 0x2545F4914F6CDD1D) * 0x5851F42D4C957F2D
        slot = (mixed >> (63 - bits)) & (len(slots) - 1)
        while slots[slot] and (
            parents[slots[slot] - 1] != parent or values[firsts[slots[slot] - 1]] != value
        ):
            slot = (slot + 1) & (len(slots) - 1)
        if not slots[slot]:
            firsts[found], parents[found] = row, parent
            found += 1
            slots[slot] = found
        kinds[row] = slots[slot] - 1
    return firsts[:found]
