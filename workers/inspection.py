"""Reads everything that is stored, and says what is damaged. It changes nothing."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from redis import Redis

from workers.jobs.records import ACTIVE, JobRecords, job_key
from workers.storage.bases import NAMES_KEY, PublishedBases, basis_key
from workers.storage.cache import Cache
from workers.storage.records import DamagedError, NewerFormatError
from workers.storage.store import INDEXES, Store, record_key

_SEALED_SINCE = 2


class Finding(NamedTuple):
    name: str
    fault: str | None = None
    is_sealed: bool = True  # whether checksums cover all of it


class _UnlistedError(Exception):
    pass


def inspect(redis: Redis) -> Iterator[Finding]:
    """A finding for each record, version of a basis and job that is stored or listed."""
    store, bases, jobs = Store(redis), PublishedBases(redis, Cache(0)), JobRecords(redis)
    store.cache = Cache(0)

    def record(record_id: str) -> int | None:
        if (header := store.header(record_id)) and store.open(header) is not None:
            return _if_listed(header["format"], store.is_listed(header))
        return None

    def version(name: str, number: int) -> int | None:
        header = bases.header(name, number)
        if header is None or not bases.open(header):
            return None
        return _if_listed(header["format"], redis.zscore(NAMES_KEY, name) is not None)

    def job(job_id: str) -> int | None:
        if not (found := jobs.read(job_id)) or not jobs.documents(found):
            return None
        if found.status in ACTIVE and redis.exists(pin := job_key(job_id, "portfolio")):
            store.pinned(pin)
        return _if_listed(found.format, jobs.is_listed(found) or jobs.read(job_id) != found)

    for record_id in _names(redis, record_key("*"), INDEXES):
        yield _finding(record_id, partial(record, record_id))
    for name in _names(redis, basis_key("*"), NAMES_KEY):
        stored = redis.hlen(basis_key(name)) // 2
        # A count that damage has raised may be huge, and the newest version stands for all that it claims.
        for number in sorted({*range(1, stored + 1), bases.latest_version(name) or 1}):
            yield _finding(f"{name}@{number}", partial(version, name, number))
    for job_id in _names(redis, job_key("*", "record"), JobRecords.LISTS):
        yield _finding(job_id, partial(job, job_id))


def _names(redis: Redis, keys: str, lists: str) -> list[str]:
    """What the `*` of `keys` stands for in the keys that exist, and all that `lists` hold."""
    before, _, after = keys.encode().partition(b"*")
    names = {key.removeprefix(before).removesuffix(after) for key in redis.scan_iter(keys, 1000)}
    names |= {name for key in redis.scan_iter(lists, 1000) for name, _ in redis.zscan_iter(key)}
    return sorted(name.decode(errors="replace") for name in names)


def _if_listed(stored_format: int, is_listed: bool) -> int:
    if not is_listed:
        raise _UnlistedError
    return stored_format


def _finding(name: str, read: Callable[[], int | None]) -> Finding:
    """`read` gives the format, or `None` if nothing is there."""
    try:
        stored_format = read()
    except DamagedError:
        return Finding(name, "is damaged")
    except NewerFormatError:
        return Finding(name, "was stored by a newer release")
    except _UnlistedError:
        return Finding(name, "is whole, but missing from its list")
    except (ValueError, LookupError):
        return Finding(name, "can't be opened")
    if stored_format is None:
        return Finding(name, "is listed, but missing")
    return Finding(name, None, stored_format >= _SEALED_SINCE)
