"""The OpenAPI document."""

import json
import re
from typing import Any

from fastapi import FastAPI

from service.http.auth import UPLOADS, role_needed
from service.http.examples import add_examples
from service.http.problems import Problem, problem_responses
from service.jobs import IDEMPOTENCY_KEY

DESCRIPTION = """Prices life annuities and finds the capital that they need.

Rates and shares are decimals: 3% is `0.03`. Interest is annual effective, and times are years. A string where
an object is expected refers to a stored or built-in one."""

_KEY = {
    "type": "http",
    "scheme": "bearer",
    "description": "A key from `ANNUITAS_API_KEYS`. A service that has no keys asks for none.",
}
_IDEMPOTENCY = {
    "name": "Idempotency-Key",
    "in": "header",
    "required": False,
    "description": "Makes a retry safe: the same key with the same body gives the same job, for as long as "
    "that job is kept.",
    "schema": {"type": "string", "pattern": f"^{IDEMPOTENCY_KEY}$"},
}
_JOB_HEADERS = {
    "Location": {"description": "Where to ask for the job.", "schema": {"type": "string"}},
    "Retry-After": {"description": "Seconds until it is worth asking.", "schema": {"type": "integer"}},
}


def extend_openapi(app: FastAPI) -> None:
    """Add what FastAPI can't see in the routes."""
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        if app.openapi_schema is None:
            document = generate()
            problem = Problem.model_json_schema(
                ref_template="#/components/schemas/{model}", mode="serialization"
            )
            document["components"]["schemas"] |= problem.pop("$defs") | {"Problem": problem}
            document["components"]["securitySchemes"] = {"key": _KEY}
            for path, operations in document["paths"].items():
                for method, operation in operations.items():
                    _add_shared_rules(method.upper(), path, operation)
                    if "requestBody" in operation:
                        add_examples(path, operation["requestBody"]["content"])
            _make_defaults_optional(document)
            app.openapi_schema = _with_plain_names(document)
        return generate()

    app.openapi = openapi  # type: ignore[method-assign]


def _make_defaults_optional(document: dict[str, Any]) -> None:
    """openapi-typescript takes a field with a `default` to be required, so a request's go in `x-default`.

    The tags that tell a union's members apart keep theirs, as a request must give them.
    """
    schemas = document["components"]["schemas"]
    tagged = {
        name
        for mapping in re.findall(r'"mapping": ({.*?})', json.dumps(document))
        for name in _named_in(mapping)
    }
    bodies = [
        each.get("requestBody") for operations in document["paths"].values() for each in operations.values()
    ]
    seen, unseen = set[str](), _named_in(json.dumps(bodies))
    while unseen:
        seen.add(name := unseen.pop())
        unseen |= _named_in(json.dumps(schemas[name])) - seen
        for key, field in schemas[name].get("properties", {}).items():
            if "default" in field and not (key == "type" and name in tagged):
                field["x-default"] = default = field.pop("default")
                if not isinstance(default, dict) and "const" not in field:
                    field["description"] = (
                        f"{field.get('description', '')} Default: `{json.dumps(default)}`.".strip()
                    )


def _named_in(text: str) -> set[str]:
    return set(re.findall(r'"#/components/schemas/([\w-]+)"', text))


def _with_plain_names(document: dict[str, Any]) -> dict[str, Any]:
    """A model that may hold references has a second schema for answers. Clients need two names for them."""
    text = re.sub(r'(["/])(\w+)-Output"', r'\1Resolved\2"', json.dumps(document).replace('-Input"', '"'))
    renamed: dict[str, Any] = json.loads(text)
    schemas = renamed["components"]["schemas"].items()
    used = {name: schema | {"title": name} for name, schema in schemas if f'/{name}"' in text}
    renamed["components"]["schemas"] = used
    return renamed


def _add_shared_rules(method: str, path: str, operation: dict[str, Any]) -> None:
    """Describe what the middleware and `JobService` add to a route. The route's own descriptions win."""
    role, starts_jobs = role_needed(method, path), "202" in operation["responses"]
    problems = {403: "With no keys: the Host or Origin header isn't this machine's."}
    if role:
        operation["security"] = [{"key": []}]
        problems[401] = "The key is missing or unknown."
        if path != "/metrics":
            problems[429] = "The key is over its rate limit."
        if role != "quote" or starts_jobs:
            role = "run" if role == "quote" else role
            problems[403] = f"The key lacks the role `{role}`. {problems[403]}"
    if "requestBody" in operation:
        problems |= {413: "The body is too large.", 415: "The body's Content-Type can't be read."}
    if starts_jobs or method == "PUT" or (method == "POST" and path in UPLOADS):
        problems[507] = "Redis or its disk is full."
    if starts_jobs:
        operation.setdefault("parameters", []).append(_IDEMPOTENCY)
        operation["responses"]["202"]["headers"] = _JOB_HEADERS
        problems[409] = "The Idempotency-Key was used for another request."
        problems[429] = "The key has too many jobs queued or running, or is over its rate limit."
    shared = {str(status): response for status, response in problem_responses(problems).items()}
    operation["responses"] = dict(sorted((shared | operation["responses"]).items()))


def as_text(app: FastAPI) -> str:
    return json.dumps(app.openapi(), indent=1, ensure_ascii=False, sort_keys=True) + "\n"
