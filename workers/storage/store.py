"""The store of tables, curves, datasets, portfolios and fitted models.

A record is one Redis list: its header, and then its content in chunks small enough that no command comes
near a timeout or holds Redis up. It is built under a key that expires, and is then renamed atomically.
"""

import secrets
from contextlib import suppress
from typing import Any

from redis import Redis, RedisError

from annuitas.errors import InputError
from annuitas.experience.records import LifeRecords
from annuitas.policy_table import PolicyTable
from annuitas.studies.fits.fitted import FittedResult
from workers.storage import records
from workers.storage.cache import Cache
from workers.storage.records import DamagedError, Header, Prefix, Record

# Takes a new random value whenever something is stored, deleted or published.
CHANGES_KEY = "annuitas:shelf:changes"
INDEXES = "annuitas:shelf:index:*"
_SEQUENCE_KEY = "annuitas:shelf:sequence"
_CHUNK_BYTES = 2**20
_STAGING_SECONDS = 300

# A full Redis refuses a script at its first write or not at all, so each of these is all or nothing.
# KEYS: the record, the changes, the staged record, the sequence, the indexes. ARGV: id, token, length.
_COMMIT = """
if redis.call('LLEN', KEYS[3]) ~= tonumber(ARGV[3]) then return nil end
local position = redis.call('INCR', KEYS[4])
redis.call('RENAME', KEYS[3], KEYS[1])
redis.call('PERSIST', KEYS[1])
for index = 5, #KEYS do redis.call('ZADD', KEYS[index], 'NX', position, ARGV[1]) end
return redis.call('SET', KEYS[2], ARGV[2])
"""
# KEYS: the record, the changes, the indexes. ARGV: id, token.
_DELETE = """
redis.call('UNLINK', KEYS[1])
for index = 3, #KEYS do redis.call('ZREM', KEYS[index], ARGV[1]) end
redis.call('SET', KEYS[2], ARGV[2])
"""


def record_key(record_id: str) -> str:
    return f"annuitas:shelf:record:{record_id}"


def new_token() -> str:
    return secrets.token_hex(12)


def no_such(noun: str, name: str, *path: str) -> InputError:
    """The same error whether it never existed, was deleted, or is another key's."""
    return InputError(f"There is no {noun} named {name[:200]!r}.", *path)


class Store:
    def __init__(self, redis: Redis) -> None:
        self.redis, self.cache = redis, Cache()
        self._commit, self._delete = map(redis.register_script, (_COMMIT, _DELETE))

    def save(self, record: Record, owner: str, summary: dict[str, Any], **more: Any) -> Header:
        """Store a record, unless it is there already, and return the stored header.

        The same policies from a file of another layout replace the record, so that messages name the rows
        and columns of the latest file. So does the same content with other warnings or another name, and
        any record whose stored copy is damaged.
        """
        content, existing = memoryview(record.content), None
        with suppress(DamagedError):
            existing = self.header(record.id)
        chunks = [content[first : first + _CHUNK_BYTES] for first in range(0, len(content), _CHUNK_BYTES)]
        header = records.new_header(record.kind, record.content, owner)
        header |= {"id": record.id, "pieces": len(chunks), "summary": summary, **more}
        if existing:
            # The same rates from a plain file still hold the adjustment that EIOPA stated.
            if (eiopa := existing["summary"].get("eiopa")) and not summary.get("eiopa"):
                header["summary"] = summary | {"eiopa": eiopa}
            with suppress(DamagedError):
                if records.cache_key(existing) == records.cache_key(header) and self.content(existing):
                    return existing
            header |= {"created_at": existing["created_at"], "owner": existing["owner"]}
        self._write(header, chunks)
        return header

    def save_model(self, result: FittedResult, owner: str) -> None:
        """Store a fit's mortality under its id."""
        summary: dict[str, Any] = {"warnings": [each.model_dump() for each in result.shared_warnings]}
        summary["type"] = getattr(result.mortality, "type")  # noqa: B009 - each model declares its own
        record = records.encode("mdl", result.mortality, owner)._replace(id=result.model)
        self.save(record, owner, summary, inherited=[each.model_dump() for each in result.mortality.warnings])

    def header(self, record_id: str) -> Header | None:
        header = self._header(record_key(record_id), record_id)
        if header and (header.get("id") != record_id or not isinstance(header.get("pieces"), int)):
            raise DamagedError(record_id)
        return header

    def content(self, header: Header) -> bytes | None:
        """`None` if the record has been deleted since its header was read."""
        return self._content(record_key(header["id"]), header)

    def open(self, header: Header) -> object | None:
        """The decoded record, or `None` if it has been deleted."""
        return self._open(record_key(header["id"]), header)

    def page(
        self, prefix: Prefix, owner: str | None, limit: int, cursor: str | None
    ) -> tuple[list[Header], str | None]:
        """The newest records of all owners or of one, and the cursor of the next page if there is one."""
        index, newest = _index(prefix, owner), f"({cursor}" if cursor else "+inf"
        found: Any = self.redis.zrevrangebyscore(index, newest, "-inf", 0, limit + 1, withscores=True)
        headers = []
        for record_id, _ in found[:limit]:
            with suppress(DamagedError):  # It spoils no list.
                headers.append(self.header(record_id.decode(errors="replace")))
        shown = [each for each in headers if each and owner in (None, each["owner"])]
        return shown, str(int(found[limit - 1][1])) if found[limit:] else None

    def is_listed(self, header: Header) -> bool:
        return all(self.redis.zscore(index, header["id"]) is not None for index in _indexes(header))

    def delete_damaged(self, record_id: str) -> None:
        """From every list, as its header can't say whose it is."""
        indexes = self.redis.scan_iter(INDEXES, 1000)
        self._delete([record_key(record_id), CHANGES_KEY, *indexes], [record_id, new_token()])

    def delete(self, header: Header) -> None:
        keys = [record_key(header["id"]), CHANGES_KEY, *_indexes(header)]
        self._delete(keys, [header["id"], new_token()])

    def pin(self, portfolio: PolicyTable | LifeRecords, key: str) -> None:
        """Copy a portfolio or records to the single Redis `key`, so that deleting it can't break a job."""
        if not self.redis.copy(record_key(portfolio.id or ""), key, replace=True):
            kind = "portfolio" if isinstance(portfolio, PolicyTable) else "records"
            raise no_such(kind, portfolio.id or "", kind)

    def pinned(self, key: str) -> PolicyTable | LifeRecords:
        """The portfolio that `pin` copied to `key`."""
        header = self._header(key, "the job's portfolio")
        portfolio = header and self._open(key, header)
        if not isinstance(portfolio, PolicyTable | LifeRecords):
            raise LookupError(key)
        return portfolio

    def _write(self, header: Header, chunks: list[Any]) -> None:
        record_id, staging = header["id"], f"annuitas:shelf:staging:{new_token()}"
        keys = [record_key(record_id), CHANGES_KEY, staging, _SEQUENCE_KEY, *_indexes(header)]
        try:
            start = self.redis.pipeline()
            start.rpush(staging, records.write_header(header))
            start.expire(staging, _STAGING_SECONDS)
            start.execute()
            for chunk in chunks:
                self.redis.rpushx(staging, chunk)
            if not self._commit(keys, [record_id, new_token(), 1 + len(chunks)]):
                raise RedisError("Redis lost a part of the record before all of it was written.")
        except RedisError:
            with suppress(RedisError):
                self.redis.unlink(staging)
            raise

    def _header(self, key: str, name: str) -> Header | None:
        text: Any = self.redis.lindex(key, 0)
        return None if text is None else records.read_header(text, name)

    def _content(self, key: str, header: Header) -> bytes | None:
        chunks: list[Any] = [self.redis.lindex(key, 1 + index) or b"" for index in range(header["pieces"])]
        content = b"".join(chunks)
        if records.checksum(content) == header["checksum"]:
            return content
        # The record was deleted or replaced meanwhile, or else it is damaged.
        current = self._header(key, header["id"])
        if current == header:
            raise DamagedError(header["id"])
        return None if current is None else self._content(key, current)

    def _open(self, key: str, header: Header) -> object | None:
        value = self.cache.get(records.cache_key(header))
        if value is None and (content := self._content(key, header)) is not None:
            value = records.decode(header, content)
            self.cache.add(records.cache_key(header), value)
        return value


def _index(prefix: str, owner: str | None) -> str:
    return f"annuitas:shelf:index:{prefix}" + ("" if owner is None else f":{owner}")


def _indexes(header: Header) -> list[str]:
    prefix = header["id"].partition("_")[0]
    return [_index(prefix, None), *([_index(prefix, header["owner"])] if prefix in records.PRIVATE else [])]
