"""A backup is one Redis snapshot (an RDB file), so it holds everything as it was at a single moment."""

import os
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from redis import BusyLoadingError, Redis, RedisError

from service.runtime.embedded_redis import binary, data_path, lock_folder, log_path, redis_url
from service.runtime.processes import ProcessGroup
from service.runtime.redis_process import redis_process, why_it_stopped
from workers.storage.connection import connect

_TIMEOUT_SECONDS = 60
_PAUSE_SECONDS = 0.05


def require_data(folder: Path) -> None:
    if not log_path(folder).is_dir():
        sys.exit(f"{folder} holds no data. Give the --data-dir of `annuitas serve`.")


def back_up(folder: Path, file: Path) -> None:
    require_data(folder)
    snapshot = data_path(folder) / "dump.rdb"
    try:
        with redis_on(folder) as redis:
            _take_snapshot(redis, snapshot)
        _copy_privately(snapshot, file)
    except (RedisError, OSError) as error:
        sys.exit(f"The backup failed: {error}")
    finally:
        snapshot.unlink(missing_ok=True)


def restore(file: Path, folder: Path) -> None:
    # Under this name, the server checks a snapshot and does nothing else.
    check = subprocess.run(["valkey-check-rdb", file.resolve()], executable=binary(), capture_output=True)
    if check.returncode:
        sys.exit(f"{file} is missing, damaged, or not a backup.")
    log = log_path(folder)
    if lock_folder(folder) is None or log.exists():
        sys.exit(f"{folder} holds data already, and nothing was changed. Restore into a new --data-dir.")
    # Redis starts from its append-only file alone, and that file may begin with a snapshot.
    staging = log.with_name("restoring")
    try:
        staging.mkdir(exist_ok=True)
        _copy_privately(file, staging / "appendonly.aof.1.base.rdb")
        (staging / "appendonly.aof.manifest").write_text("file appendonly.aof.1.base.rdb seq 1 type b\n")
        staging.rename(log)
    except OSError as error:
        sys.exit(f"The restore failed: {error}")


@contextmanager
def redis_on(folder: Path) -> Iterator[Redis]:
    """The folder's running Redis, or one that is started for as long as it is needed."""
    lock = lock_folder(folder)
    own = [] if lock is None else [redis_process(folder, lock)]
    redis, deadline = connect(redis_url(folder), _TIMEOUT_SECONDS), time.monotonic() + _TIMEOUT_SECONDS
    with ExitStack() as held, ProcessGroup(own) as group:
        if lock is not None:
            held.callback(os.close, lock)
        while True:
            try:
                redis.ping()
                break
            except RedisError as error:
                if own and own[0].process and not own[0].running:
                    sys.exit(why_it_stopped(folder))
                if time.monotonic() > deadline and not isinstance(error, BusyLoadingError):
                    raise
                group.keep_running()
                time.sleep(_PAUSE_SECONDS)
        yield redis
        group.stop(own, _TIMEOUT_SECONDS)


def _take_snapshot(redis: Redis, snapshot: Path) -> None:
    """Redis gives the file its name only once it is whole."""
    snapshot.unlink(missing_ok=True)
    redis.bgsave(schedule=True)
    while not snapshot.exists():
        time.sleep(_PAUSE_SECONDS)
        state: Any = redis.info("persistence")
        if state["rdb_last_bgsave_status"] != "ok" and not state["rdb_bgsave_in_progress"]:
            raise RedisError("Redis couldn't write its snapshot. The disk may be full.")


def _copy_privately(source: Path, target: Path) -> None:
    """An earlier file of that name stays until the new one is safely on the disk."""
    partial = target.with_name(f"{target.name}.{os.getpid()}.partial")
    try:
        partial.touch(0o600, exist_ok=False)
        with source.open("rb") as reading, partial.open("wb") as writing:
            shutil.copyfileobj(reading, writing)
            writing.flush()
            os.fsync(writing.fileno())
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)
