"""Jobs as they are stored and read. `state_machine.lua` lists their keys and makes every change."""

from datetime import datetime
from typing import Any, Literal, NamedTuple, get_args

from pydantic import BaseModel, Field, Json
from redis import Redis

from annuitas.common.frozen import Frozen
from annuitas.errors import Fault

FORMAT = 1
Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
STATUSES: tuple[Status, ...] = get_args(Status)
ACTIVE: tuple[Status, ...] = ("queued", "running")


def job_key(job_id: str, part: str) -> str:
    return f"annuitas:job:{job_id}:{part}"


class JobError(Frozen):
    """Why a job failed."""

    detail: str = Field(description="The cause.")
    errors: list[Fault] = Field(description="The fields at fault, where the input was.")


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
    progress: float
    seconds_left: float | None = None
    wanted: int
    created_at: datetime
    started_at: datetime | None = None
    ended_at: datetime | None = None
    expires_at: datetime | None = None
    error: Json[JobError] | None = None

    @property
    def version(self) -> str:
        return self.build.rpartition("+")[0]


class Documents(NamedTuple):
    """A job's large parts, as JSON."""

    request: bytes
    result: bytes


class JobRecords:
    def __init__(self, redis: Redis) -> None:
        self.redis = redis

    def read(self, job_id: str) -> JobRecord | None:
        return _record(self.redis.hgetall(job_key(job_id, "record")))

    def documents(self, job_id: str) -> Documents | None:
        stored: Any = self.redis.mget([job_key(job_id, part) for part in Documents._fields])
        return Documents(stored[0], stored[1] or b"null") if stored[0] else None

    def active(self) -> list[JobRecord]:
        """Every job that hasn't ended, the oldest first."""
        return self._read_all(self._listed(ACTIVE, None, "+inf", -1)[::-1])

    def page(
        self, statuses: tuple[Status, ...], owner: str | None, limit: int, cursor: str | None
    ) -> tuple[list[JobRecord], str | None]:
        """The newest jobs of all owners or of one, and the cursor of the next page if there is one."""
        listed = self._listed(statuses, owner, f"({cursor}" if cursor else "+inf", limit + 1)
        return self._read_all(listed[:limit]), str(listed[limit - 1][0]) if listed[limit:] else None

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
        found = {(int(number), job_id.decode()) for part in indexes.execute() for job_id, number in part}
        return sorted(found, reverse=True)

    def _read_all(self, listed: list[tuple[int, str]]) -> list[JobRecord]:
        records = self.redis.pipeline(transaction=False)
        for _, job_id in listed:
            records.hgetall(job_key(job_id, "record"))
        return [record for record in map(_record, records.execute()) if record]


def _index(status: Status, owner: str | None) -> str:
    return f"annuitas:jobs:{status}" + ("" if owner is None else f":{owner}")


def _record(stored: Any) -> JobRecord | None:
    return JobRecord(**{name.decode(): value.decode() for name, value in stored.items()}) if stored else None
