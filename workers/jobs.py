"""The job record, and the steps that take it from queued to its end.

Only a window of a job's blocks is in the queue at once, and each one that finishes adds the next. So jobs
take turns, and a cancelled one leaves almost nothing behind. Every step is safe to take twice.
"""

import json
import secrets
import time
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

from celery import Celery
from redis import Redis

from annuitas.policy_table import PolicyTable
from annuitas.references import resolver
from annuitas.studies.kinds import open_study
from annuitas.studies.study import Block, Study, Workload
from annuitas.version import __version__
from workers.connection import STEP_TASK
from workers.heartbeat import live_processes
from workers.packing import pack, unpack
from workers.shelf import Shelf

FORMAT = 1
Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
ACTIVE = ("queued", "running")

_IF_ACTIVE = """
local status = redis.call('HGET', KEYS[1], 'status')
if status ~= 'queued' and status ~= 'running' then return nil end
"""
_BEGIN = (
    _IF_ACTIVE
    + """
redis.call('HSET', KEYS[1], 'status', 'running')
redis.call('HSETNX', KEYS[1], 'started_at', ARGV[2])
return redis.call('HEXISTS', KEYS[2], ARGV[1])
"""
)
# Returns whether all wanted blocks are there, and then the blocks to publish.
_STORE = (
    _IF_ACTIVE
    + """
if ARGV[2] ~= '' then redis.call('HSETNX', KEYS[2], ARGV[1], ARGV[2]) end
local wanted = math.max(tonumber(redis.call('HGET', KEYS[1], 'wanted')), tonumber(ARGV[3]))
local published, done = tonumber(redis.call('HGET', KEYS[1], 'published')), redis.call('HLEN', KEYS[2])
local limit = math.max(published, math.min(wanted, done + tonumber(ARGV[4])))
redis.call('HSET', KEYS[1], 'wanted', wanted, 'published', limit, 'done', done)
return {done >= wanted and done or 0, published, limit}
"""
)
_END = (
    _IF_ACTIVE
    + """
redis.call('HSET', KEYS[1], unpack(ARGV))
redis.call('DEL', KEYS[2], KEYS[3])
redis.call('XADD', KEYS[4], '*', 'ended', 1)
return 1
"""
)


class Keys(NamedTuple):
    record: str
    blocks: str
    portfolio: str
    ended: str  # a stream with one entry once the job has ended, for long polls to wait on

    @staticmethod
    def of(job_id: str) -> "Keys":
        return Keys(*(f"annuitas:job:{job_id}:{part}" for part in Keys._fields))


class Jobs:
    def __init__(self, redis: Redis, queue: Celery) -> None:
        self.redis, self.queue, self.shelf = redis, queue, Shelf(redis)
        self._begin, self._store, self._end = map(redis.register_script, (_BEGIN, _STORE, _END))

    def submit(self, study: Study[Any], workload: Workload, owner: str) -> str:
        """Record a checked study, and then queue its first blocks."""
        job_id = f"job_{secrets.token_hex(12)}"
        keys = Keys.of(job_id)
        if isinstance(portfolio := getattr(study, "portfolio", None), PolicyTable):
            self.shelf.pin(portfolio, keys.portfolio)
        record: dict[Any, Any] = {
            "format": FORMAT,
            "id": job_id,
            "kind": study.kind,
            "status": "queued",
            "owner": owner,
            "version": __version__,
            "seed": json.dumps(getattr(study, "seed", None)),
            "request": study.model_dump_json(),
            "created_at": time.time(),
            "most_blocks": workload.blocks,
            "wanted": 0,
            "published": 0,
            "done": 0,
        }
        self.redis.hset(keys.record, mapping=record)
        self.want(job_id, study.blocks_wanted([]))
        return job_id

    def read(self, job_id: str, *fields: str) -> dict[str, str | None]:
        values: Any = self.redis.hmget(Keys.of(job_id).record, list(fields))
        return {field: value and value.decode() for field, value in zip(fields, values, strict=True)}

    def study(self, job_id: str) -> Study[Any]:
        """The job's request, on the very inputs that it was accepted with."""
        record = self.read(job_id, "kind", "request")
        token = resolver.set(lambda kind, name: self.shelf.pinned(Keys.of(job_id).portfolio))
        try:
            return open_study(record["kind"] or "", json.loads(record["request"] or "{}"))
        finally:
            resolver.reset(token)

    def begin(self, job_id: str, index: int) -> bool | None:
        """Whether the block is there already. `None` if the job has ended."""
        stored = self._begin(Keys.of(job_id), [index, time.time()])
        return None if stored is None else bool(stored)

    def store(self, job_id: str, index: int, block: Block | None) -> int:
        """Keep a block and queue the next. Returns how many there are once that is all, and else 0."""
        return self._advance(job_id, index, b"" if block is None else pack(block), 0)

    def want(self, job_id: str, blocks: int) -> None:
        self._advance(job_id, 0, b"", blocks)

    def _advance(self, job_id: str, index: int, packed: bytes, wanted: int) -> int:
        window = 2 * max(live_processes(self.redis), 1)
        complete, first, limit = self._store(Keys.of(job_id), [index, packed, wanted, window]) or (0, 0, 0)
        for following in range(first, limit):
            self.queue.send_task(STEP_TASK, (job_id, following))
        return int(complete)

    def blocks(self, job_id: str, count: int) -> Sequence[Block]:
        stored: list[Any] = [self.redis.hget(Keys.of(job_id).blocks, str(index)) for index in range(count)]
        return [unpack(packed) for packed in stored if packed]

    def end(self, job_id: str, status: Status, **outcome: str) -> bool:
        """End the job, unless it has ended already."""
        fields = {"status": status, "ended_at": time.time(), **outcome}
        return bool(self._end(Keys.of(job_id), [part for pair in fields.items() for part in pair]))
