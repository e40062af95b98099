"""The decoded records that a process has used lately, within a bounded size."""

import threading
from collections import OrderedDict
from collections.abc import Hashable

from pydantic import BaseModel

from annuitas.policy_table import PolicyTable

MOST_BYTES = 256 * 2**20
# A model also comes to hold the rates and discount factors that were worked out from it.
_LEAST_BYTES = 2**20
_BYTES_FOR_A_CHARACTER = 4


class Cache:
    """Drops what was used longest ago. It says nothing of whether a thing still exists, or for whom."""

    def __init__(self, most_bytes: int = MOST_BYTES) -> None:
        self._free_bytes = most_bytes
        self._things: OrderedDict[Hashable, tuple[object, int]] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: Hashable) -> object | None:
        with self._lock:
            if key not in self._things:
                return None
            self._things.move_to_end(key)
            return self._things[key][0]

    def add(self, key: Hashable, thing: object) -> None:
        """The newest thing is kept whatever its size, as it is in use anyway."""
        size = max(_size_of(thing), _LEAST_BYTES)
        with self._lock:
            if key not in self._things:
                self._things[key] = (thing, size)
                self._free_bytes -= size
            while self._free_bytes < 0 and len(self._things) > 1:
                self._free_bytes += self._things.popitem(last=False)[1][1]


def _size_of(thing: object) -> int:
    if isinstance(thing, PolicyTable):
        return sum(array.nbytes for array in thing.to_arrays().values())
    return _BYTES_FOR_A_CHARACTER * len(thing.model_dump_json()) if isinstance(thing, BaseModel) else 0
