"""Which route a request is for. The service's own OpenAPI document says which there are."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from service.commands.client.documents import Document
from service.commands.client.failures import CommandError, Exit, say


class Route(NamedTuple):
    name: str
    fields: frozenset[str]
    answers_json: bool
    starts_jobs: bool
    answers_at_once: bool


def routes_in(openapi: Document) -> dict[str, Route]:
    """Those that take a JSON request, by their path after `/v1/`."""
    routes = {}
    for path, operations in openapi.get("paths", {}).items():
        post = operations.get("post", {})
        if body := post.get("requestBody", {}).get("content", {}).get("application/json"):
            name, answers = path.removeprefix("/v1/"), post["responses"]
            routes[name] = Route(
                name=name,
                fields=frozenset(_fields(body["schema"], openapi)),
                answers_json="application/json" in (answers.get("200") or answers["202"])["content"],
                starts_jobs="202" in answers,
                answers_at_once="200" in answers,
            )
    if not routes:
        raise CommandError(Exit.UNREACHABLE, "The service at this URL isn't Annuitas.")
    return routes


def _fields(schema: Document, openapi: Document) -> Iterator[str]:
    if "$ref" in schema:
        schema = openapi["components"]["schemas"][schema["$ref"].rpartition("/")[2]]
    yield from schema.get("properties", ())
    for variant in (*schema.get("oneOf", ()), *schema.get("anyOf", ())):
        yield from _fields(variant, openapi)


def choose_route(routes: dict[str, Route], flag: str | None, file: str, request: Document) -> Route:
    if flag is not None:
        if route := routes.get(flag.strip("/").removeprefix("v1/")):
            return route
        raise CommandError(Exit.REFUSED, f"There is no route {flag!r}. --route takes {_listed(routes)}.")
    stem = Path(file).name.partition(".")[0]
    for name, route in routes.items():
        if stem == name.replace("/", "_"):
            return route
    route = _by_fields([each for each in routes.values() if each.answers_json], set(request))
    say(f"Only /v1/{route.name} takes these fields, so the request goes there.")
    return route


def _by_fields(routes: list[Route], fields: set[str]) -> Route:
    # A field that no route has is left for the service to name.
    known = {field for field in fields if any(field in route.fields for route in routes)}
    fitting = [route for route in routes if known <= route.fields]
    if len(fitting) == 1:
        return fitting[0]
    cause = "Several routes take these fields" if fitting else "No one route takes all of these fields"
    choices = _listed(route.name for route in fitting or routes)
    raise CommandError(Exit.REFUSED, f"{cause}. Say which is meant, with --route: {choices}.")


def _listed(names: Iterable[str]) -> str:
    return ", ".join(sorted(names))
