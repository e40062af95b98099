"""Says what is wrong with Redis, from its errors and its settings."""

import json
from contextlib import suppress
from typing import Any, Literal, NamedTuple

from redis import Redis, RedisError, ResponseError

DISK_KEY = "annuitas:disk"
_OLDEST_VERSION = 7
# Neither script writes, but Redis refuses each where it would refuse a write. A full one takes the first.
_COULD_CHANGE, _COULD_ADD = "#!lua flags=allow-oom\nreturn 1", "#!lua\nreturn 1"

RedisCode = Literal[
    "redis_unavailable",
    "redis_read_only",
    "redis_misconfigured",
    "redis_disk_error",
    "redis_full",
    "disk_full",
]


class Diagnosis(NamedTuple):
    code: RedisCode
    detail: str

    @property
    def is_lack_of_space(self) -> bool:
        return self.code in ("redis_full", "disk_full")


class Disk(NamedTuple):
    """The embedded Redis's disk, as `annuitas serve` last saw it."""

    free_bytes: int
    least_free_bytes: int
    is_the_limit: bool  # whether the disk, and not the memory, bounds what Redis takes


class UnfitRedisError(RedisError):
    """Redis answers, but is set up in a way that Annuitas can't work with."""


_CLUSTER = "Redis is a cluster, and Annuitas needs a single primary. Set `cluster-enabled no`."
_DISK_FULL = Diagnosis(
    "disk_full",
    "The disk that holds Redis's data is full. Free some space on it, or delete what is no longer needed.",
)
_FULL = Diagnosis(
    "redis_full", "Redis is full. Delete jobs or files that are no longer needed, or give it more memory."
)
_REPLICA = Diagnosis(
    "redis_read_only",
    "Redis is a read-only replica. ANNUITAS_REDIS_URL must lead to the primary, as it should again once a "
    "failover is over.",
)
_PASSWORD = "Redis refuses the user name or password in ANNUITAS_REDIS_URL, or needs one."
# By the first word of Redis's reply, or by words in the error's message. The first that matches holds.
_BY_WORDS: list[tuple[tuple[str, ...], Diagnosis]] = [
    (("OOM", "'maxmemory'"), _FULL),
    (("No space left on device", "Disk quota exceeded"), _DISK_FULL),
    (
        ("MISCONF",),
        Diagnosis(
            "redis_disk_error",
            "Redis can't write to its disk (MISCONF), and so refuses changes. Its own log gives the cause.",
        ),
    ),
    (("READONLY", "MASTERDOWN", "UNBLOCKED", "read only replica", "readonly replica"), _REPLICA),
    (("NOREPLICAS",), Diagnosis("redis_read_only", "Redis refuses changes, as it has too few replicas.")),
    (("AuthenticationError", "AuthenticationWrong"), Diagnosis("redis_misconfigured", _PASSWORD)),
    (("NOPERM",), Diagnosis("redis_misconfigured", "Redis's ACL forbids this user a command or a key.")),
    (("CLUSTERDOWN", "CROSSSLOT", "MOVED", "cluster mode"), Diagnosis("redis_misconfigured", _CLUSTER)),
    (
        ("DB index is out of range",),
        Diagnosis("redis_misconfigured", "Redis has no database of the number in ANNUITAS_REDIS_URL."),
    ),
    (
        ("CERTIFICATE_VERIFY_FAILED",),
        Diagnosis(
            "redis_misconfigured",
            "Redis's TLS certificate isn't trusted, or is for another host. Name its authority's certificate "
            "in ANNUITAS_REDIS_URL, as `?ssl_ca_certs=FILE`.",
        ),
    ),
    (("LOADING",), Diagnosis("redis_unavailable", "Redis is still loading its data.")),
    (("max number of clients",), Diagnosis("redis_unavailable", "Redis has reached its `maxclients`.")),
]


def diagnose(error: BaseException, redis: Redis | None = None) -> Diagnosis:
    """Given `redis`, it asks whether a lack of space is the disk's. No detail repeats Redis's own words."""
    if isinstance(error, UnfitRedisError):
        return Diagnosis("redis_misconfigured", str(error))
    text = f"{type(error).__name__} {getattr(error, 'status_code', '')} {error}"
    found = next((each for words, each in _BY_WORDS if any(word in text for word in words)), None)
    if found is _FULL and redis:
        with suppress(RedisError):
            return _DISK_FULL if (disk := read_disk(redis)) and disk.is_the_limit else _FULL
    return found or Diagnosis("redis_unavailable", "Redis isn't answering.")


def may_have_failed_over(error: BaseException) -> bool:
    found = diagnose(error)
    return found.code in ("redis_read_only", "redis_disk_error") or found is _DISK_FULL


def read_disk(redis: Redis) -> Disk | None:
    """`None` for an outside Redis."""
    stored: Any = redis.get(DISK_KEY)
    return Disk(*json.loads(stored)) if stored else None


def require_room(redis: Redis) -> None:
    """Raise what storing something would, before the work of making it."""
    redis.eval(_COULD_ADD, 0)


def require_fit(redis: Redis) -> list[str]:
    """Raise unless Redis takes changes and is set up to keep them. Returns what is merely unwise."""
    info: Any = {}
    with suppress(ResponseError):  # A hosted Redis may keep this to itself.
        info = redis.info()
    policy = info.get("maxmemory_policy", "noeviction")
    if info.get("cluster_enabled"):
        raise UnfitRedisError(_CLUSTER)
    if int(str(version := info.get("redis_version", _OLDEST_VERSION)).partition(".")[0]) < _OLDEST_VERSION:
        raise UnfitRedisError(
            f"Redis is of version {version}, and Annuitas needs {_OLDEST_VERSION} or later."
        )
    if policy.startswith("allkeys"):
        raise UnfitRedisError(
            f"Redis's `maxmemory-policy` is `{policy}`, under which it drops jobs and stored records without "
            "a word. Set it to `noeviction`."
        )
    redis.eval(_COULD_CHANGE, 0)
    advice = []
    if policy != "noeviction":
        advice.append(f"Redis's `maxmemory-policy` is `{policy}`, which may drop uploads. Use `noeviction`.")
    if not info.get("aof_enabled", True):
        advice.append("Redis has `appendonly no`, so a restart may lose what was stored. Set it to `yes`.")
    return advice
