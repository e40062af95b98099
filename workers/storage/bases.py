"""Published bases. A name has versions from 1 up, and a version is never changed or deleted.

A version holds the whole basis, with every table and curve written out, so it depends on nothing else.
"""

import re
from typing import Any

from redis import Redis

from annuitas.basis import Basis
from workers.storage.cache import Cache
from workers.storage.records import (
    DamagedError,
    Header,
    cache_key,
    checksum,
    decode,
    new_header,
    read_header,
    write_header,
)
from workers.storage.store import CHANGES_KEY, new_token

NAME = r"[A-Za-z0-9][A-Za-z0-9._-]{0,99}"
_REFERENCE = re.compile(rf"({NAME})(?:@([1-9][0-9]{{0,8}}))?")
NAMES_KEY = "annuitas:bases"

# The versions are counted in two ways, by separate writes, so that damage can't make an old one the latest.
# KEYS: the basis, the names, the changes. ARGV: name, header, content, token.
_PUBLISH = """
local counted = tonumber((redis.call('HGET', KEYS[1], 'latest') or ''):match('^%d+$')) or 0
local version = 1 + math.max(counted, math.floor(redis.call('HLEN', KEYS[1]) / 2))
redis.call('HSET', KEYS[1], 'latest', version)
redis.call('HSET', KEYS[1], version .. ':header', ARGV[2], version .. ':content', ARGV[3])
redis.call('ZADD', KEYS[2], 0, ARGV[1])
redis.call('SET', KEYS[3], ARGV[4])
return version
"""


def basis_key(name: str) -> str:
    return f"annuitas:basis:{name}"


def split_reference(reference: str) -> tuple[str, int | None] | None:
    """The name and the version in `retail` or `retail@3`. `None` for anything else."""
    match = _REFERENCE.fullmatch(reference)
    return match and (match[1], int(match[2]) if match[2] else None)


class PublishedBases:
    def __init__(self, redis: Redis, cache: Cache) -> None:
        self.redis, self.cache = redis, cache
        self._publish = redis.register_script(_PUBLISH)

    def publish(self, name: str, basis: Basis, owner: str) -> Header:
        """Store the next version of `name`."""
        content = basis.model_dump_json(exclude={"name", "version", "inherits_year"}).encode()
        header = write_header(
            new_header("basis", content, owner) | {"name": name, "summary": summarise(basis)}
        )
        version = self._publish(
            [basis_key(name), NAMES_KEY, CHANGES_KEY], [name, header, content, new_token()]
        )
        return _versioned_header(header, name, version)

    def latest_version(self, name: str) -> int:
        """0 for a name that was never published."""
        reading: Any = self.redis.pipeline(transaction=False)
        counted, fields = reading.hget(basis_key(name), "latest").hlen(basis_key(name)).execute()
        return int(max(int(counted) if counted and counted.isdigit() else 0, fields // 2))

    def header(self, name: str, version: int | None = None) -> Header | None:
        """Raises `DamagedError` for a version that was published and is gone."""
        latest = self.latest_version(name)
        if not 1 <= (version := version or latest) <= latest:
            return None
        return _versioned_header(self.redis.hget(basis_key(name), f"{version}:header"), name, version)

    def names(self, after: str | None, limit: int) -> list[str]:
        """In alphabetical order."""
        names: Any = self.redis.zrangebylex(NAMES_KEY, "-" if after is None else f"({after}", "+", 0, limit)
        return [name.decode(errors="replace") for name in names]

    def open(self, header: Header) -> Basis:
        basis = self.cache.get(cache_key(header))
        if not isinstance(basis, Basis):
            name, version = header["name"], header["version"]
            content: Any = self.redis.hget(basis_key(name), f"{version}:content") or b""
            if checksum(content) != header["checksum"]:
                raise DamagedError(header["id"])
            unnamed = decode(header, content)
            assert isinstance(unnamed, Basis)
            basis = unnamed.replace(name=name, version=version)
            # The digest is computed now, so that no quote waits for it on the event loop.
            _ = basis.label
            self.cache.add(cache_key(header), basis)
        return basis


def summarise(basis: Basis) -> dict[str, Any]:
    return {
        "digest": basis.label.digest,
        "description": basis.description,
        "class_names": [risk_class.name for risk_class in basis.classes],
    }


def _versioned_header(text: Any, name: str, version: int) -> Header:
    reference = f"{name}@{version}"
    header = read_header(text or b"", reference)
    if header.get("name", name) != name:
        raise DamagedError(reference)
    return header | {"id": reference, "name": name, "version": version}
