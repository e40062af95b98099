"""The OpenAPI document. `python -m service.openapi` prints it."""

import json
from typing import Any

from fastapi import FastAPI

from service.problems import Problem

DESCRIPTION = """Prices life annuities and finds the capital that they need.

Rates and shares are decimals: 3% is `0.03`. Interest is annual effective, and times are years. A string where
an object is expected refers to a stored or built-in one."""


def complete_the_schema(app: FastAPI) -> None:
    """Add what FastAPI can't see in the routes."""
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        if app.openapi_schema is None:
            document = generate()
            problem = Problem.model_json_schema(
                ref_template="#/components/schemas/{model}", mode="serialization"
            )
            document["components"]["schemas"] |= problem.pop("$defs") | {"Problem": problem}
        return generate()

    app.openapi = openapi  # type: ignore[method-assign]


def as_text(app: FastAPI) -> str:
    return json.dumps(app.openapi(), indent=1, ensure_ascii=False, sort_keys=True) + "\n"


if __name__ == "__main__":
    from service.app import create_app

    print(as_text(create_app()), end="")
