"""The one task: run a block of a job, and conclude the job if that was its last."""

import json
import logging
from functools import lru_cache
from typing import Any

from redis import RedisError

from annuitas.errors import InputError
from annuitas.studies.fitted import FittedResult
from annuitas.studies.study import Study
from workers.jobs import Jobs

log = logging.getLogger(__name__)


def take_step(jobs: Jobs, job_id: str, index: int) -> None:
    stored = jobs.begin(job_id, index)
    if stored is None:
        return
    try:
        study = _study(jobs, job_id)
        if count := jobs.store(job_id, index, None if stored else study.run_block(index)):
            _conclude(jobs, job_id, study, count)
    except InputError as error:
        errors = [fault.model_dump() for fault in error.faults]
        jobs.end(job_id, "failed", error=json.dumps({"detail": error.detail, "errors": errors}))
    except RedisError:
        raise
    except Exception:
        log.exception("Job %s failed in block %d.", job_id, index)
        jobs.end(
            job_id, "failed", error=json.dumps({"detail": "The job met an internal error.", "errors": []})
        )


def _conclude(jobs: Jobs, job_id: str, study: Study[Any], count: int) -> None:
    blocks = jobs.blocks(job_id, count)
    if len(blocks) < count:
        return
    if (wanted := study.blocks_wanted(blocks)) > count:
        jobs.want(job_id, wanted)
        return
    result = study.summarise(blocks)
    if isinstance(result, FittedResult):
        jobs.shelf.keep_model(result, jobs.read(job_id, "owner")["owner"] or "")
    jobs.end(job_id, "succeeded", result=result.model_dump_json())


@lru_cache(maxsize=2)
def _study(jobs: Jobs, job_id: str) -> Study[Any]:
    """A study keeps what it has prepared, so that a process does that once for each job."""
    return jobs.study(job_id)
