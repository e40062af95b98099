"""A string where an object is expected is a reference, swapped for its object during validation.

The library knows the built-in bases and the published tables. A caller that stores more, as the
service does, puts its own lookup in `resolver` while it validates.
"""

from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, Literal

from pydantic import BeforeValidator

Kind = Literal["basis", "mortality", "scale", "curve", "portfolio", "dataset"]
Resolver = Callable[[Kind, str], object]

resolver: ContextVar[Resolver | None] = ContextVar("resolver", default=None)


def resolve(kind: Kind, name: str) -> object:
    # Imported here because the catalogue holds objects whose own fields are references.
    from annuitas.catalogue import find

    return (resolver.get() or find)(kind, name)


def or_reference(kind: Kind, inline: Any) -> BeforeValidator:
    """Lets a field of the type `inline` also take the name of a `kind`."""

    def swap(value: Any) -> Any:
        return resolve(kind, value) if isinstance(value, str) else value

    return BeforeValidator(swap, json_schema_input_type=inline | str)
