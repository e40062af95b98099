"""Warnings that travel with an input, so that every result that rests on it can repeat them."""

import re
from collections.abc import Iterable
from operator import not_
from typing import Annotated

from pydantic import AfterValidator, Field

from annuitas.common.frozen import Frozen, Notice

# Fields that say where an input came from. They move no value, so they enter no digest and no id.
ANNOTATIONS = {"warnings", "volatility_adjustment", "inherits_year", "known_as"}
# The first two can't bear on a value, and a table finds the others itself.
_NOT_REPEATED = ("option_unused", "stops_early", "irregular_rate", "select_layout")


def _can_be_repeated(notice: Notice) -> Notice:
    if not re.fullmatch("[a-z0-9_]{1,50}", notice.code):
        raise ValueError("A warning's `code` has 1 to 50 small letters, digits and underscores.")
    return notice.replace(detail=notice.detail.encode(errors="replace").decode())


class Warned(Frozen):
    warnings: tuple[Annotated[Notice, AfterValidator(_can_be_repeated)], ...] = Field(
        default=(),
        max_length=100,
        exclude_if=not_,
        description="What was warned of when this was read or made. Every result that uses it repeats them.",
    )


def carried(model: Frozen) -> tuple[Notice, ...]:
    """The warnings of `model` and of the inputs in it, each once."""
    found: tuple[Notice, ...] = vars(model).get("warnings", ())
    for part in tuple(vars(model).values()):  # Another thread may be adding a cached property.
        if Warned in type(part).__mro__:  # Pydantic's `isinstance` is slow enough to hold up a quote.
            found += carried(part)
    return found and tuple(dict.fromkeys(found))


def repeated(warnings: Iterable[Notice], source: str) -> tuple[Notice, ...]:
    """Those of a file's warnings that a result repeats, each naming its `source`."""
    return tuple(
        notice.replace(detail=f"In {source}: {notice.detail}")
        for notice in dict.fromkeys(warnings)
        if notice.code not in _NOT_REPEATED
    )
