"""Errors as RFC 9457 problems."""

import errno
import logging
from collections.abc import Iterable, Mapping, Sequence
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.exceptions import RequestValidationError
from pydantic import Field
from redis import RedisError
from starlette.exceptions import HTTPException
from starlette.routing import compile_path

from annuitas.common.frozen import Frozen
from annuitas.errors import Fault, InputError, pointer
from service.http.problem_error import Code
from service.http.problem_error import ProblemError as ProblemError
from workers.storage.diagnosis import diagnose
from workers.storage.records import DamagedError, NewerFormatError

MEDIA_TYPE = "application/problem+json"
_CODES: dict[type, Code] = {DamagedError: "damaged_record", NewerFormatError: "newer_format"}

log = logging.getLogger(__name__)


class Problem(Frozen):
    """Why a request was refused."""

    type: str = Field(default="about:blank", description="Always `about:blank`: `code` says what kind it is.")
    title: str = Field(description="The status, in words.")
    status: int = Field(description="The HTTP status.")
    code: str = Field(description="A stable name for the kind of problem, such as `invalid_input`.")
    detail: str = Field(description="The cause, and what would be right.")
    errors: list[Fault] = Field(description="For bad input: each fault, with a pointer to its field.")


def invalid(faults: Sequence[Fault], status: int = 422, causes: Iterable[object] = ()) -> ProblemError:
    """`causes` are the errors behind the faults, which may show that the input isn't to blame."""
    first, others = faults[0], len(faults) - 1
    detail = f"{first.pointer}: {first.detail}" if first.pointer else first.detail
    code = next((_CODES[type(cause)] for cause in causes if type(cause) in _CODES), None)
    if code == "damaged_record":
        log.error("A request met a damaged record. `annuitas check` names it.")
    detail += f" `errors` lists {others} more." if others else ""
    return ProblemError(status, detail, faults, code=code)


def problem_response(error: ProblemError) -> Response:
    status, faults = error.status_code, list(error.faults)
    title = HTTPStatus(status).phrase
    problem = Problem(title=title, status=status, code=error.code, detail=error.detail, errors=faults)
    return Response(problem.model_dump_json(), status, error.headers, MEDIA_TYPE)


def problem_responses(descriptions: Mapping[int, str]) -> dict[int | str, dict[str, Any]]:
    """For a route's `responses`."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {status: {"description": text, "content": content} for status, text in descriptions.items()}


def add_problem_handlers(app: FastAPI) -> None:
    for kind in (HTTPException, InputError, RequestValidationError, RedisError, OSError):
        app.add_exception_handler(kind, _handle)


async def _handle(request: Request, error: Exception) -> Response:
    if isinstance(error, RedisError):
        return problem_response(await _of_redis(request, error))
    return problem_response(_as_problem(request, error))


async def _of_redis(request: Request, error: RedisError) -> ProblemError:
    if not (cause := diagnose(error)).is_lack_of_space:
        detail = f"{cause.detail} Quotes on inline and built-in bases still work."
        return ProblemError(503, detail, headers={"Retry-After": "5"}, code=cause.code)
    cause = await run_in_threadpool(diagnose, error, request.app.state.resources.redis)
    return ProblemError(507, f"{cause.detail} Nothing was stored.", code=cause.code)


def _as_problem(request: Request, error: Exception) -> ProblemError:
    if isinstance(error, InputError):
        return invalid(error.faults, causes=[error])
    if isinstance(error, RequestValidationError):
        return invalid(
            [Fault(pointer=pointer(each["loc"][1:]), detail=each["msg"] + ".") for each in error.errors()]
        )
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
        log.error("The disk of the folder for temporary files is full.")
        return ProblemError(507, "The service's folder for temporary files is full.")
    if not isinstance(error, HTTPException):
        raise error
    if error.status_code == 405 and (methods := ", ".join(_methods(request))):
        return ProblemError(405, f"This route takes {methods}.", headers={"Allow": methods})
    if isinstance(error, ProblemError):
        return error
    if error.status_code == 404:
        return ProblemError(404, "There is no such route. `/docs` lists them all.")
    return ProblemError(error.status_code, error.detail, headers=error.headers)


def _methods(request: Request) -> list[str]:
    """The router knows only the first of the routes that share a path."""
    return [
        method.upper()
        for pattern, operations in request.app.openapi()["paths"].items()
        if compile_path(pattern)[0].match(request.scope["path"])
        for method in operations
    ]
