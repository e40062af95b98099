"""The decoded records that a process has used lately, within a bounded size."""

import threading
from collections import OrderedDict
from collections.abc import Hashable

from pydantic import BaseModel

from annuitas.experience.records import LifeRecords
from annuitas.policy_table import PolicyTable

MOST_BYTES = 256 * 2**20
# A model grows as it caches its rates and discount factors.
_LEAST_BYTES = 2**20
_BYTES_PER_CHARACTER = 4


class Cache:
    """An LRU cache. It doesn't know whether a record still exists, or who may see it."""

    def __init__(self, most_bytes: int = MOST_BYTES) -> None:
        self._free_bytes = most_bytes
        self._entries: OrderedDict[Hashable, tuple[object, int]] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: Hashable) -> object | None:
        with self._lock:
            if key not in self._entries:
                return None
            self._entries.move_to_end(key)
            return self._entries[key][0]

    def add(self, key: Hashable, value: object) -> None:
        """The newest value is kept whatever its size, as it is in use anyway."""
        size = max(_size_of(value), _LEAST_BYTES)
        with self._lock:
            if key not in self._entries:
                self._entries[key] = (value, size)
                self._free_bytes -= size
            while self._free_bytes < 0 and len(self._entries) > 1:
                self._free_bytes += self._entries.popitem(last=False)[1][1]


def _size_of(value: object) -> int:
    if isinstance(value, PolicyTable | LifeRecords):
        return sum(array.nbytes for array in value.to_arrays().values())
    return _BYTES_PER_CHARACTER * len(value.model_dump_json()) if isinstance(value, BaseModel) else 0
