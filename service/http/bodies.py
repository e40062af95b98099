"""A request's JSON, checked against the limits on its depth and size before it is validated."""

from typing import Any

from pydantic_core import from_json

from annuitas.errors import InputError
from service.settings import Settings


def read_json(content: bytes, settings: Settings) -> Any:
    try:
        document = from_json(content.removeprefix(b"\xef\xbb\xbf"))
    except ValueError as error:
        if "recursion limit" in str(error):
            raise _too_deep(settings) from None
        raise InputError(f"The body isn't valid JSON: {error}.") from None
    # A body with few brackets can't be deep, and that spares every quote the walk.
    brackets = content.count(b"{") + content.count(b"[")
    if brackets > settings.max_json_depth and _depth(document) > settings.max_json_depth:
        raise _too_deep(settings)
    match document:
        case {"portfolio": {"groups": list(groups)}} if len(groups) > settings.max_groups:
            raise InputError(
                f"There are {len(groups):,} groups, and ANNUITAS_MAX_GROUPS allows {settings.max_groups:,}. "
                "Upload the portfolio as a file, and send its id.",
                "portfolio",
                "groups",
            )
    return document


def _depth(document: Any) -> int:
    depth, level = 0, [document]
    while containers := [each for each in level if isinstance(each, dict | list)]:
        depth += 1
        level = [part for each in containers for part in (each.values() if isinstance(each, dict) else each)]
    return depth


def _too_deep(settings: Settings) -> InputError:
    return InputError(
        f"The body nests beyond the {settings.max_json_depth} levels that ANNUITAS_MAX_JSON_DEPTH allows."
    )
