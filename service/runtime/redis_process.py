"""Starts the embedded Redis on a folder, and explains a start that fails."""

import re
import sys
from collections.abc import Mapping
from pathlib import Path

from service.runtime.embedded_redis import data_path, publish_socket, server_command
from service.runtime.processes import Child
from service.runtime.redis_log import DamagedLogError, find_flaw, last_words, mend, refusal


def redis_process(
    folder: Path, lock: int, max_bytes: int = 0, environment: Mapping[str, str] | None = None
) -> Child:
    """Redis holds the folder's `lock` too, so that two of them can never write to one folder."""

    def prepare() -> None:
        publish_socket(folder)
        try:
            mend(folder)
        except DamagedLogError as error:
            sys.exit(str(error))

    return Child("Redis", server_command(folder, max_bytes), environment, [lock], prepare)


def why_it_stopped(folder: Path) -> str:
    """From the end of its own log, but without that log's advice to run a tool that isn't installed."""
    if flaw := find_flaw(folder):
        return refusal(folder, flaw)
    tail = last_words(folder).decode(errors="replace")
    if "No space left" in tail or not tail:
        return f"Redis couldn't start, and {data_path(folder)}/redis.log says why unless its disk is full."
    if re.search("AOF|RDB|append only|appendonly", tail):
        return (
            "Redis couldn't start, as its data is damaged or missing (see redis/redis.log in the data "
            "folder). Nothing was changed. Restore a backup into a new folder with `annuitas restore`."
        )
    return f"Redis couldn't start. See {data_path(folder)}/redis.log."
