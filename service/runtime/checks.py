"""`annuitas check`: verifies all that a data folder, or an outside Redis, holds."""

import os
import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from redis import Redis, RedisError

from service.runtime.backups import redis_on, require_data
from service.runtime.embedded_redis import lock_folder, log_path
from service.runtime.redis_log import DamagedLogError, find_flaw, refusal, trim
from workers.inspection import inspect
from workers.storage.connection import connect
from workers.storage.diagnosis import diagnose

_TIMEOUT_SECONDS = 60
_TRIES_TO_COPY = 3


def check_folder(folder: Path) -> int:
    """It loads a copy. A running Redis holds its data in memory, and wouldn't notice damage on the disk."""
    require_data(folder)
    with TemporaryDirectory(prefix="annuitas-") as temporary:
        copy = Path(temporary)
        _copy_log(folder, copy)
        if flaw := find_flaw(copy):
            if not flaw.is_a_cut_off_end:
                sys.exit(refusal(folder, flaw._replace(file=log_path(folder) / flaw.file.name)))
            print("The log ends in an unfinished write. That loses nothing, and the next start trims it.")
            trim(copy, flaw)
        with redis_on(copy) as redis:
            return _report(redis, str(folder))


def check_outside(url: str) -> int:
    try:
        return _report(connect(url, _TIMEOUT_SECONDS), "The Redis of ANNUITAS_REDIS_URL")
    except RedisError as error:
        sys.exit(diagnose(error).detail)


def trim_folder(folder: Path) -> None:
    require_data(folder)
    if (lock := lock_folder(folder)) is None:
        sys.exit(f"{folder} is being served, and nothing was changed. Stop `annuitas serve` first.")
    try:
        print(trim(folder, flaw) if (flaw := find_flaw(folder)) else "The log needs no trimming.")
    except DamagedLogError as error:
        sys.exit(str(error))
    finally:
        os.close(lock)


def _copy_log(folder: Path, copy: Path) -> None:
    """A running Redis may compact its log meanwhile, which changes the files that it is made of."""
    failure = "it kept changing"
    for _ in range(_TRIES_TO_COPY):
        shutil.rmtree(log_path(copy), ignore_errors=True)
        before = set(log_path(folder).iterdir())
        try:
            shutil.copytree(log_path(folder), log_path(copy))
        except OSError as error:
            failure = str(error)
        else:
            if set(log_path(folder).iterdir()) == before:
                return
    sys.exit(f"The data couldn't be copied to the folder for temporary files (TMPDIR): {failure}")


def _report(redis: Redis, place: str) -> int:
    findings = list(inspect(redis))
    faulty = [each for each in findings if each.fault]
    for each in faulty:
        print(f"{each.name} {each.fault}.")
    print(f"{place} holds {len(findings):,} records, versions and jobs. Faults: {len(faulty) or 'none'}.")
    if unsealed := sum(not each.is_sealed for each in findings):
        print(f"Release 1 stored {unsealed:,} of them, whose headers and job results have no checksum.")
    if faulty:
        print("Delete each of those, and upload, publish or run it again. Or restore a backup.")
    return int(bool(faulty))
