"""Keeps the embedded Redis alive on a disk that fills up. It exits when it can't add to its log.

As room runs out, Redis's limit on memory is lowered to match. It then refuses new data cleanly, as when its
memory is full, and still reads and deletes. Those deletions go into space that is reserved at the log's end.
"""

import ctypes
import json
import logging
import os
import shutil
import sys
import time
from contextlib import suppress
from pathlib import Path
from threading import Thread
from typing import Any

from redis import RedisError

from service.runtime.embedded_redis import data_path, redis_url
from service.runtime.redis_log import log_files
from service.settings import Settings
from workers.storage.connection import connect
from workers.storage.diagnosis import DISK_KEY, Disk

_PAUSE_SECONDS = 0.25
_USUAL_LEAST_FREE, _LEAST_FREE_SHARE = 256 * 10**6, 0.05
# More than Redis can write between two looks.
_AMPLE_ROOM = 10**9
_RESERVED_BYTES = 8 * 2**20
_KEEP_SIZE = 1  # FALLOC_FL_KEEP_SIZE
# It stays out of the log, and a full Redis takes it.
_REPORT = """#!lua flags=allow-oom
redis.set_repl(redis.REPL_NONE)
return redis.call('SET', KEYS[1], ARGV[1], 'EX', 60)
"""

log = logging.getLogger(__name__)


class DiskGuard(Thread):
    def __init__(self, folder: Path, settings: Settings) -> None:
        super().__init__(name="disk-guard", daemon=True)
        self.folder, self.settings, self.redis = folder, settings, connect(redis_url(folder))
        self._is_limiting = self._is_full = False
        self._compacted_from = 0

    def run(self) -> None:
        while True:
            time.sleep(_PAUSE_SECONDS)
            with suppress(RedisError, OSError):
                self.look()

    def look(self) -> None:
        total, _, free = shutil.disk_usage(data_path(self.folder))
        least = self.settings.min_free_disk_bytes
        least = min(_USUAL_LEAST_FREE, int(_LEAST_FREE_SHARE * total)) if least is None else least
        room = free - least
        self._log_change(room <= 0, free)
        # Asking for more than is free could cost what is reserved already.
        if reserve := min(_RESERVED_BYTES, total // 50, free // 2):
            for file in log_files(self.folder)[-1:]:
                _reserve(file, reserve)
        state: Any = self.redis.info("memory", "persistence")
        used, most = state["used_memory"], self.settings.max_redis_bytes
        # The log takes up to about twice the bytes that the memory does.
        allowed = used + room // 2 if room > 0 else 1
        # Compacting writes all the data anew, and only then frees the old log.
        can_compact = free - least // 2 > state["used_memory_dataset"]
        is_near = room < _AMPLE_ROOM or not can_compact
        is_the_limit = is_near and (not most or allowed < most)
        self.redis.eval(_REPORT, 1, DISK_KEY, json.dumps(Disk(free, least, is_the_limit)))
        if is_near or self._is_limiting:
            self.redis.config_set(
                "maxmemory",
                allowed if is_the_limit else most,
                "auto-aof-rewrite-percentage",
                100 * can_compact,
            )
            self._is_limiting = is_near
        if can_compact:
            self._compact_if_it_helps(state, room)

    def _compact_if_it_helps(self, state: dict[str, Any], room: int) -> None:
        """Deleting only adds to the log. It frees the disk when the log is written afresh."""
        size, dataset = state["aof_current_size"], state["used_memory_dataset"]
        if size - dataset > max(room, size // 10) and size != self._compacted_from:
            self._compacted_from = size
            self.redis.bgrewriteaof()

    def _log_change(self, is_full: bool, free: int) -> None:
        if is_full and not self._is_full:
            log.error(
                "The disk of %s is full, with %s bytes free. Nothing new is stored until there is space. "
                "Reading and deleting go on.",
                data_path(self.folder),
                f"{free:,}",
            )
        elif self._is_full and not is_full:
            log.warning("The disk of %s has space again.", data_path(self.folder))
        self._is_full = is_full


def _reserve(file: Path, size: int) -> None:
    """Give the file room to grow into, which no other program can take. Not every file system can."""
    if sys.platform == "linux":
        descriptor = os.open(file, os.O_WRONLY)
        try:
            found = os.fstat(descriptor)
            if 512 * found.st_blocks < found.st_size + size // 2:
                ctypes.CDLL(None).fallocate(
                    descriptor, _KEEP_SIZE, *map(ctypes.c_int64, (found.st_size, size))
                )
        finally:
            os.close(descriptor)
