"""Lets an API process rely on what it last read from Redis, for as long as nothing there has changed."""

import threading
import time

from redis import Redis, RedisError
from redis import TimeoutError as RedisTimeoutError

from workers.storage.store import CHANGES_KEY

_POLL_SECONDS = 0.1
# Entries expire this long after the last poll, so every change takes effect within a second.
_TRUST_SECONDS = 0.8
_IDLE_SECONDS = 600
_MOST_ENTRIES = 10_000


class ReferenceCache:
    """Maps a reference to its record's cache key. A thread clears it whenever anything stored has changed.

    Take `entries` before reading Redis, and add to that dictionary. If a change overtakes the read, the stale
    entry is then discarded with it.
    """

    def __init__(self, redis: Redis) -> None:
        self._redis = redis
        self._entries: dict[tuple[str, str], str] = {}
        self._trusted_until = self._needed_until = 0.0
        self._running = threading.Lock()
        self._timed_out = False

    def get(self, key: tuple[str, str]) -> str | None:
        """An entry that is still valid. Never waits."""
        now = time.monotonic()
        self._needed_until = now + _IDLE_SECONDS
        if self._timed_out:
            # Waiting for the same timeout in each request would use up all threads.
            raise RedisTimeoutError("Redis isn't answering.")
        return self._entries.get(key) if now < self._trusted_until else None

    def entries(self) -> dict[tuple[str, str], str]:
        self._needed_until = time.monotonic() + _IDLE_SECONDS
        if self._running.acquire(blocking=False):
            threading.Thread(target=self._watch, name="change-watch", daemon=True).start()
        if len(self._entries) > _MOST_ENTRIES:
            self.clear()
        return self._entries

    def clear(self) -> None:
        self._entries = {}

    def _watch(self) -> None:
        seen: object = object()
        try:
            while (polled_at := time.monotonic()) < self._needed_until:
                try:
                    token = self._redis.get(CHANGES_KEY)
                except RedisError as error:
                    self._trusted_until, self._timed_out = 0, isinstance(error, RedisTimeoutError)
                else:
                    if token != seen:
                        seen = token
                        self.clear()
                    self._trusted_until, self._timed_out = polled_at + _TRUST_SECONDS, False
                # While Redis times out, poll without a pause, so that its recovery is noticed at once.
                time.sleep(0 if self._timed_out else _POLL_SECONDS)
        finally:
            self._trusted_until, self._timed_out = 0, False
            self._running.release()
