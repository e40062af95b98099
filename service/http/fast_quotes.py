"""Answers small quotes ahead of FastAPI, whose routing and handling cost more than the pricing.

It answers successes only. Any other request goes on to its route, body and all, which explains what is wrong.
"""

from contextlib import suppress
from functools import partial

from pydantic import TypeAdapter
from pydantic_core import to_json
from starlette.routing import BaseRoute
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from annuitas.errors import InputError
from annuitas.studies.quote import Quote
from service.http.auth import caller_of
from service.http.problems import ProblemError
from service.http.validation import SMALL_BODY, parse
from service.lookups import CacheMissError
from service.resources import Resources

_QUOTE = TypeAdapter(Quote)
_JSON = b"content-type", b"application/json"


class FastQuotes:
    def __init__(self, app: ASGIApp, route: BaseRoute) -> None:
        self.app, self.route = app, route

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("path") != "/v1/quotes" or scope["method"] != "POST" or _JSON not in scope["headers"]:
            await self.app(scope, receive, send)
            return
        scope["route"], unread = self.route, [await receive()]
        if answer := _price(scope, unread[0]):
            headers = [(b"content-length", b"%d" % len(answer)), _JSON]
            await send({"type": "http.response.start", "status": 200, "headers": headers})
            await send({"type": "http.response.body", "body": answer})
            return

        async def replay() -> Message:
            return unread.pop() if unread else await receive()

        await self.app(scope, replay, send)


def _price(scope: Scope, message: Message) -> bytes | None:
    body = message.get("body", b"")
    if not message.get("more_body") and len(body) <= SMALL_BODY:
        resources: Resources = scope["app"].state.resources
        find = partial(resources.lookups.cached, caller_of(scope))
        with suppress(CacheMissError, InputError, ProblemError):
            quote: Quote = parse(_QUOTE, body, resources.settings, find)
            result = quote.run()
            if resources.audit:
                resources.audit.record_quote(scope, quote, result)
            return to_json(result)
    return None
