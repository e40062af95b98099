"""Errors as RFC 9457 problems."""

from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import Field
from redis import RedisError
from starlette.exceptions import HTTPException
from starlette.routing import compile_path

from annuitas.common.frozen import Frozen
from annuitas.errors import Fault, InputError, pointer
from service.http.problem_error import ProblemError as ProblemError
from workers.storage.connection import is_full

MEDIA_TYPE = "application/problem+json"


class Problem(Frozen):
    """Why a request was refused."""

    type: str = Field(
        default="about:blank", description="Always `about:blank`: the status says what kind it is."
    )
    title: str = Field(description="The status, in words.")
    status: int = Field(description="The HTTP status.")
    detail: str = Field(description="The cause, and what would be right.")
    errors: list[Fault] = Field(description="For bad input: each fault, with a pointer to its field.")


def invalid(faults: Sequence[Fault], status: int = 422) -> ProblemError:
    first, others = faults[0], len(faults) - 1
    detail = f"{first.pointer}: {first.detail}" if first.pointer else first.detail
    return ProblemError(status, detail + (f" `errors` lists {others} more." if others else ""), faults)


def problem_response(error: HTTPException) -> Response:
    status = error.status_code
    faults = list(error.faults) if isinstance(error, ProblemError) else []
    problem = Problem(title=HTTPStatus(status).phrase, status=status, detail=error.detail, errors=faults)
    return Response(problem.model_dump_json(), status, error.headers, MEDIA_TYPE)


def problem_responses(descriptions: Mapping[int, str]) -> dict[int | str, dict[str, Any]]:
    """For a route's `responses`."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {status: {"description": text, "content": content} for status, text in descriptions.items()}


def add_problem_handlers(app: FastAPI) -> None:
    for kind in (HTTPException, InputError, RequestValidationError, RedisError):
        app.add_exception_handler(kind, _handle)


async def _handle(request: Request, error: Exception) -> Response:
    return problem_response(_as_problem(request, error))


def _as_problem(request: Request, error: Exception) -> HTTPException:
    if isinstance(error, InputError):
        return invalid(error.faults)
    if isinstance(error, RequestValidationError):
        return invalid(
            [Fault(pointer=pointer(each["loc"][1:]), detail=each["msg"] + ".") for each in error.errors()]
        )
    if is_full(error):
        return ProblemError(
            507, "Redis is full, and nothing was stored. Delete jobs or files that are no longer needed."
        )
    if not isinstance(error, HTTPException):
        detail = "Redis isn't answering. Quotes on inline and built-in bases still work."
        return ProblemError(503, detail, headers={"Retry-After": "5"})
    if error.status_code == 405 and (methods := ", ".join(_methods(request))):
        return ProblemError(405, f"This route takes {methods}.", headers={"Allow": methods})
    if error.status_code == 404 and not isinstance(error, ProblemError):
        return ProblemError(404, "There is no such route. `/docs` lists them all.")
    return error


def _methods(request: Request) -> list[str]:
    """The router knows only the first of the routes that share a path."""
    return [
        method.upper()
        for pattern, operations in request.app.openapi()["paths"].items()
        if compile_path(pattern)[0].match(request.scope["path"])
        for method in operations
    ]
