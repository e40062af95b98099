"""Routes whose JSON body is validated, with its references resolved, before FastAPI sees it.

FastAPI validates on the event loop, where a lookup in Redis or a large body would hold up every quote.
Small requests whose references are cached stay there, and all others go to a thread.
"""

from collections.abc import Callable, Coroutine
from contextlib import suppress
from functools import partial
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.routing import APIRoute
from pydantic import TypeAdapter, ValidationError

from annuitas.errors import faults_of
from annuitas.references import Resolver, resolving
from service.http.auth import caller_of
from service.http.bodies import read_json
from service.http.problems import ProblemError, invalid, problem_responses
from service.lookups import CacheMissError
from service.resources import Resources
from service.settings import Settings

SMALL_BODY = 16_384


class _ValidatedRequest(Request):
    content: bytes
    validated: Any

    async def body(self) -> bytes:
        return self.content

    async def json(self) -> Any:
        return self.validated


class ValidatingRoute(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()
        if self.body_field is None:
            return handle
        field = self.body_field.field_info
        adapter: TypeAdapter[Any] = TypeAdapter(field.rebuild_annotation())
        always_a_job = self.status_code == 202

        async def validate_and_handle(request: Request) -> Response:
            if always_a_job:
                caller_of(request.scope).require("run")
            validated = _ValidatedRequest(request.scope, request.receive)
            validated.content = await request.body()
            validated.validated = await _validate(adapter, validated.content, request)
            return await handle(validated)

        return validate_and_handle


def new_router(tag: str, prefix: str = "/v1") -> APIRouter:
    responses = problem_responses({422: "The input can't be used.", 503: "Redis can't be used."})
    return APIRouter(prefix=prefix, tags=[tag], route_class=ValidatingRoute, responses=responses)


async def _validate(adapter: TypeAdapter[Any], content: bytes, request: Request) -> Any:
    media_type = request.headers.get("content-type", "").partition(";")[0].strip().lower()
    if not media_type.endswith(("/json", "+json")):
        raise ProblemError(415, "Send the request as JSON, with the header `Content-Type: application/json`.")
    resources: Resources = request.app.state.resources
    lookups, settings, caller = resources.lookups, resources.settings, caller_of(request.scope)
    if len(content) <= SMALL_BODY:
        with suppress(CacheMissError):
            return parse(adapter, content, settings, partial(lookups.cached, caller))
    return await run_in_threadpool(parse, adapter, content, settings, partial(lookups.fetch, caller))


def parse(adapter: TypeAdapter[Any], content: bytes, settings: Settings, find: Resolver) -> Any:
    document = read_json(content, settings)
    try:
        return resolving(find, lambda: adapter.validate_python(document))
    except ValidationError as error:
        causes = (each.get("ctx", {}).get("error") for each in error.errors(include_url=False))
        raise invalid(faults_of(error, document), causes=causes) from None
