from collections.abc import Iterator
from contextlib import ExitStack
from tempfile import TemporaryFile
from typing import Any

import numpy as np
from fastapi import Response
from fastapi.responses import StreamingResponse
from numpy.typing import NDArray

from annuitas.by_policy import policy_columns as _policy_columns
from annuitas.readers.limits import MEGABYTE
from annuitas.studies.valuation import Valuation, ValuationResult
from service.answers import MAY_BE_A_JOB, AsJob, at_once_or_as_job, limited
from service.http.downloads import PROVENANCE, attachment, file_response, provenance
from service.http.problems import ProblemError
from service.http.validation import new_router
from service.jobs import JobServiceDep
from service.reports.policy_csv import COLUMNS, write_policies, write_policies_from_archive
from service.runtime.isolation import SMALL_WORK, File, run_isolated

router = new_router("Valuations")

_MOST_SYNCHRONOUS_SECONDS = 1.0
_SECONDS_PER_ROW = 1e-6
_SECONDS_PER_STEP = 5e-9
# The CSV of this few takes milliseconds, and needs no child process.
_FEW_ROWS = 1000


@router.post(
    "/valuations",
    operation_id="value_portfolio",
    response_model=ValuationResult,
    responses=MAY_BE_A_JOB,
)
async def value_portfolio(valuation: Valuation, jobs: JobServiceDep, as_job: AsJob = False) -> Response:
    """Find a portfolio's best estimate, cash flows, pooling risk and standard formula.

    Work of more than about a second becomes a job, which needs a key with the role `run`.
    """
    return await at_once_or_as_job(valuation, jobs, as_job, _is_long)


@router.post(
    "/valuations/policies.csv",
    operation_id="value_policies",
    response_class=Response,
    responses=file_response(
        f"A line for each row of the portfolio, with the columns {', '.join(COLUMNS)}.",
        "text/csv",
        PROVENANCE,
    ),
)
async def value_policies(valuation: Valuation, jobs: JobServiceDep) -> Response:
    """Find each policy's best estimate, as CSV. They add up to that of the same request's valuation.

    The answer comes when all is valued. Work of more than about a second needs a key with the role `run`.
    """

    def answer() -> Response:
        if jobs.caller.role == "quote" and _is_long(valuation):
            raise ProblemError(403, "A portfolio this large needs a key with the role `run`.")
        file = _as_csv(_policy_columns(valuation))
        headers = attachment("policies.csv") | provenance(valuation.basis.label, valuation.book.notices)
        return StreamingResponse(_chunks(file), headers=headers, media_type="text/csv")

    return await limited(answer, valuation.portfolio, SMALL_WORK)


def _is_long(valuation: Valuation) -> bool:
    """From the request alone, so that the same one always gets the same kind of answer."""
    books = 1 + bool(valuation.reinsurance) + len(valuation.stresses)
    seconds = books * valuation.portfolio.table.rows * _SECONDS_PER_ROW
    if seconds >= _MOST_SYNCHRONOUS_SECONDS:
        return True
    points = valuation.book.points
    lifetimes = np.maximum(points["first"]["ages"], points["second"]["ages"])
    years = np.minimum(
        np.maximum(lifetimes, points["start"] + points["guarantee_years"]),
        points["start"] + points["term_years"],
    )
    steps = np.maximum(years, 0) @ (points["frequency"] + 1.0)
    passes = (4 if valuation.basis.has_own_risk_free else 2) if valuation.regime else 1
    passes += passes * bool(valuation.reinsurance) + len(valuation.stresses) + bool(valuation.by)
    return bool(seconds + passes * steps * _SECONDS_PER_STEP >= _MOST_SYNCHRONOUS_SECONDS)


def _as_csv(columns: dict[str, NDArray[Any]]) -> File:
    with ExitStack() as on_failure:
        file = on_failure.enter_context(TemporaryFile())
        if len(columns["row"]) <= _FEW_ROWS:
            write_policies(columns, file)
        else:
            with TemporaryFile() as archive:
                np.savez(archive, allow_pickle=False, **columns)
                run_isolated(write_policies_from_archive, archive, file)
        on_failure.pop_all()
    return file


def _chunks(file: File) -> Iterator[bytes]:
    with file:
        file.seek(0)
        while chunk := file.read(MEGABYTE):
            yield chunk
