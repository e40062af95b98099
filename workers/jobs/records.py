"""Jobs as they are stored and read. `state_machine.lua` lists their keys and makes every change."""

import hashlib
from contextlib import suppress
from datetime import datetime
from typing import Any, Literal, NamedTuple, get_args

from pydantic import BaseModel, Field, Json
from pydantic_core import from_json
from redis import Redis

from annuitas.common.frozen import Frozen
from annuitas.errors import Fault, InputError
from annuitas.study import Study, Workload
from workers.storage.records import DamagedError, checksum

FORMAT = 2
Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
STATUSES: tuple[Status, ...] = get_args(Status)
ACTIVE: tuple[Status, ...] = ("queued", "running")
_UNSEALED = (b"seal", b"block_times")


def job_key(job_id: str, part: str) -> str:
    return f"annuitas:job:{job_id}:{part}"


def described(study: Study[Any], file_name: str | None) -> str | None:
    """What tells a job from others of its kind. It is kept in the record, so that a list loads no request."""
    basis, day = getattr(study, "basis", None), getattr(study, "start_date", None)
    if basis is not None:
        basis = f"{basis.name}@{basis.version}" if basis.name else f"basis {basis.label.digest[:12]}"
    return " · ".join(str(part) for part in (study.title, file_name, basis, day) if part) or None


class JobError(Frozen):
    """Why a job failed."""

    detail: str = Field(description="The cause.")
    errors: list[Fault] = Field(description="The fields at fault, where the input was.")


class SizeLimits(Frozen):
    """How large a job may be. It takes them along, as a large job's size is known only once it is planned."""

    work: float
    stored_bytes: float

    def check(self, workload: Workload) -> None:
        for amount, limit, what, setting in (
            (workload.work, self.work, "paths × policies × years", "WORK"),
            (workload.stored_bytes, self.stored_bytes, "bytes of stored paths", "BYTES"),
        ):
            if amount > limit:
                raise InputError(
                    f"This job comes to {'' if workload.blocks else 'at least '}{amount:.3g} {what}, and "
                    f"ANNUITAS_MAX_JOB_{setting} allows {limit:.3g}. Ask for fewer paths, or fewer valuation "
                    "times.",
                    "paths",
                )


class JobRecord(BaseModel):
    """The fields of the record that are read outside the state machine."""

    format: int
    id: str
    kind: str
    status: Status
    owner: str
    build: str
    seed: int | None = None
    file_name: str | None = None
    description: str | None = None
    progress: float
    seconds_left: float | None = None
    wanted: int
    created_at: datetime
    started_at: datetime | None = None
    ended_at: datetime | None = None
    expires_at: datetime | None = None
    error: Json[JobError] | None = None
    limits: Json[SizeLimits] | None = None
    request_checksum: str | None = None
    result_checksum: str | None = None

    @property
    def version(self) -> str:
        return self.build.rpartition("+")[0]


class Documents(NamedTuple):
    """A job's large parts, as JSON."""

    request: bytes
    result: bytes


class JobRecords:
    LISTS = "annuitas:jobs:*"

    def __init__(self, redis: Redis) -> None:
        self.redis = redis

    def read(self, job_id: str) -> JobRecord | None:
        return _record(job_id, self.redis.hgetall(job_key(job_id, "record")))

    def documents(self, record: JobRecord) -> Documents | None:
        """`None` if the job has been deleted since its record was read."""
        keys = [job_key(record.id, part) for part in Documents._fields]
        stored: Any = self.redis.mget(keys)
        request, result = stored[0] or b"", stored[1] or b"" if record.status == "succeeded" else b"null"
        if _is_whole(request, record.request_checksum) and _is_whole(result, record.result_checksum):
            return Documents(request, result)
        if self.read(record.id):
            raise DamagedError(record.id)
        return None

    def claimed_owner(self, job_id: str) -> str:
        """Whose a damaged job seems to be."""
        owner: Any = self.redis.hget(job_key(job_id, "record"), "owner")
        return str((owner or b"?").decode(errors="replace"))

    def is_listed(self, record: JobRecord) -> bool:
        indexes = (_index(record.status, owner) for owner in (None, record.owner))
        return all(self.redis.zscore(index, record.id) is not None for index in indexes)

    def active(self) -> list[JobRecord]:
        """Every job that hasn't ended, the oldest first."""
        return self._read_all(self._listed(ACTIVE, None, "+inf", -1)[::-1])

    def page(
        self, statuses: tuple[Status, ...], owner: str | None, limit: int, cursor: str | None
    ) -> tuple[list[JobRecord], str | None]:
        """The newest jobs of all owners or of one, and the cursor of the next page if there is one."""
        listed = self._listed(statuses, owner, f"({cursor}" if cursor else "+inf", limit + 1)
        records = [each for each in self._read_all(listed[:limit]) if owner in (None, each.owner)]
        return records, str(listed[limit - 1][0]) if listed[limit:] else None

    def count(self, status: Status) -> int:
        size: Any = self.redis.zcard(_index(status, None))
        return int(size)

    def _listed(
        self, statuses: tuple[Status, ...], owner: str | None, newest: str, limit: int
    ) -> list[tuple[int, str]]:
        # A full Redis refuses transactions. Without one, a changing job may be seen twice, never missed.
        indexes = self.redis.pipeline(transaction=False)
        for status in statuses:
            indexes.zrevrangebyscore(_index(status, owner), newest, "-inf", 0, limit, withscores=True)
        found = {
            (int(number), job_id.decode(errors="replace"))
            for part in indexes.execute()
            for job_id, number in part
        }
        return sorted(found, reverse=True)

    def _read_all(self, listed: list[tuple[int, str]]) -> list[JobRecord]:
        """Damaged ones are left out, so that they spoil no list."""
        reading, records = self.redis.pipeline(transaction=False), []
        for _, job_id in listed:
            reading.hgetall(job_key(job_id, "record"))
        for (_, job_id), stored in zip(listed, reading.execute(), strict=True):
            with suppress(DamagedError):
                records.append(_record(job_id, stored))
        return [record for record in records if record]


def _index(status: Status, owner: str | None) -> str:
    return f"annuitas:jobs:{status}" + ("" if owner is None else f":{owner}")


def _record(job_id: str, stored: Any) -> JobRecord | None:
    if not stored:
        return None
    if stored.get(b"seal") == _seal(stored) or (stored.get(b"format") == b"1" and b"seal" not in stored):
        with suppress(ValueError):
            record = JobRecord(**{name.decode(): value.decode() for name, value in stored.items()})
            if record.id == job_id:
                return record
    raise DamagedError(job_id)


def _seal(stored: dict[bytes, bytes]) -> bytes:
    """As `state_machine.lua` makes it, which has no hash but SHA-1."""
    fields = (b"%s=%s" % field for field in stored.items() if field[0] not in _UNSEALED)
    digests = (hashlib.sha1(field, usedforsecurity=False).digest() for field in fields)
    return b"%d" % (sum(int.from_bytes(digest[:6]) for digest in digests) % 2**48)


def _is_whole(document: bytes, expected: str | None) -> bool:
    """Format 1 has no checksum, so all that can be asked of it is to be JSON."""
    if expected:
        return checksum(document) == expected
    try:
        from_json(document)
    except ValueError:
        return False
    return True
