import json
import pickle
from collections.abc import Iterator
from contextlib import ExitStack
from tempfile import TemporaryFile
from typing import Any

import numpy as np
from fastapi import Response
from fastapi.responses import StreamingResponse
from numpy.typing import NDArray

from annuitas.by_policy import policy_columns
from annuitas.errors import Fault, InputError
from annuitas.readers.limits import MEGABYTE
from annuitas.studies import read_study
from annuitas.studies.valuation import Valuation, ValuationResult
from service.answers import MAY_BE_A_JOB, AsJob, at_once_or_as_job, limited, takes_long
from service.http.downloads import PROVENANCE, attachment, file_response, provenance
from service.http.problems import ProblemError, invalid
from service.http.validation import new_router
from service.jobs import JobService, JobServiceDep
from service.reports.policy_csv import COLUMNS, write_policies, write_policies_from_archive
from service.runtime.isolation import MOST_SECONDS, SMALL_WORK, ChildError, File, run_isolated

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
        jobs.require_client()
        if not takes_long(valuation, _is_long):
            file, headers = _as_csv(policy_columns(valuation)), _provenance(valuation)
        elif jobs.caller.role == "quote":
            raise ProblemError(403, "A portfolio this large needs a key with the role `run`.")
        else:
            file, headers = _value_in_child(valuation, jobs)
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


def _value_in_child(valuation: Valuation, jobs: JobService) -> tuple[File, dict[str, str]]:
    """The CSV and its headers. The child is ended if the caller leaves, or when its time is up."""
    with ExitStack() as on_failure, TemporaryFile() as source:
        file = on_failure.enter_context(TemporaryFile())
        stored = valuation.portfolio if valuation.portfolio is valuation.portfolio.table else None
        pickle.dump((valuation.model_dump_json(), stored), source)
        try:
            outcome = run_isolated(_value_and_write, source, file, meanwhile=jobs.require_client)
        except (TimeoutError, ChildError):
            detail = (
                f"Valuing this takes over {MOST_SECONDS} seconds, or too much memory. Split the portfolio."
            )
            raise ProblemError(413, detail) from None
        if isinstance(outcome, list):
            raise invalid(outcome)
        on_failure.pop_all()
    return file, outcome


def _value_and_write(source: File, target: File) -> dict[str, str] | list[Fault]:
    request, stored = pickle.load(source)
    valuation = read_study(Valuation.kind, json.loads(request), lambda _: stored)
    assert isinstance(valuation, Valuation)
    try:
        write_policies(policy_columns(valuation), target)
    except InputError as error:
        return error.faults
    return _provenance(valuation)


def _chunks(file: File) -> Iterator[bytes]:
    with file:
        file.seek(0)
        while chunk := file.read(MEGABYTE):
            yield chunk


def _provenance(valuation: Valuation) -> dict[str, str]:
    return attachment("policies.csv") | provenance(valuation.basis.label, valuation.book.notices)
