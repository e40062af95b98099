"""What a life's extra rates do to its place on the grid.

To first order, a shock moves the logarithm of a survival by Σ (the rate's shocked part) ÷ (1 − the rate).
So the life's change is a multiple of that of its own node, which has no extras, plus a multiple of that of a
node which has nothing else. The engine's check corrects for the product of the two changes.
"""

from typing import NamedTuple

from annuitas.common.arrays import Floats, Record, Records
from annuitas.common.compiled import compiled

OWN_NODE, EXTRAS_NODE = 0, 1
_NEARLY_ALL, _TINY = 0.99, 1e-300


class Extras(NamedTuple):
    rates: Floats
    nodes: Records


@compiled
def find_multiples(
    life: Record, rates: Floats, last: int, extras: Extras, node: int, multiples: Floats
) -> None:
    """By kind of node, side and year. Year 0 has the multiple of the node's first deaths."""
    typical = extras.rates[extras.nodes[node].extra_row :]
    for side in range(2):
        alive = without = node_alive = 1.0
        of_base = of_base_alone = of_extras = of_node = _TINY
        years = min(last, life.ages - 1 - side)
        for year in range(last + 1):
            multiples[OWN_NODE, side, year] = multiples[EXTRAS_NODE, side, year] = 0.0
        for year in range(years):
            rate, node_rate = rates[side, year], min(typical[year], _NEARLY_ALL)
            extra = min(extras.rates[life.extra_row + year + side], rate)
            alive, without, node_alive = (
                alive * (1 - rate),
                without * (1 - rate + extra),
                node_alive * (1 - node_rate),
            )
            if rate < _NEARLY_ALL:
                of_base += (rate - extra) / (1 - rate)
                of_base_alone += (rate - extra) / (1 - rate + extra)
                of_extras += extra / (1 - rate)
            of_node += node_rate / (1 - node_rate)
            multiples[OWN_NODE, side, year + 1] = alive / max(without, _TINY) * of_base / of_base_alone
            multiples[EXTRAS_NODE, side, year + 1] = alive / node_alive * of_extras / of_node
            if year == 0:
                multiples[EXTRAS_NODE, side, 0] = (extra + _TINY) / (node_rate + _TINY)
