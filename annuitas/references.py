"""A string where an object is expected is a reference, swapped for its object during validation.

What a name stands for is up to a resolver. The package supplies the default one, which knows the built-in
bases and models, and the published tables. A caller that stores more, as the service does, validates through
`resolving`. A name of the kind `scale` may also stand for a fitted model.
"""

from collections.abc import Callable
from contextvars import ContextVar
from os import PathLike
from typing import Literal, TypeVar

Kind = Literal["basis", "mortality", "scale", "curve", "portfolio", "dataset", "records"]
Resolver = Callable[[Kind, str], object]
Validated = TypeVar("Validated")

_READERS = {"mortality": "table", "scale": "table"}

default_resolver: Resolver
_resolver: ContextVar[Resolver | None] = ContextVar("resolver", default=None)


def resolve(kind: Kind, name: str) -> object:
    return (_resolver.get() or default_resolver)(kind, name)  # noqa: F821


def how_to_read(kind: Kind) -> str:
    return f"Read it with `value, summary = read_{_READERS.get(kind, kind)}(…)`, and give that value."


def as_read(kind: Kind, value: object) -> object:
    """What a reader made, given its whole answer. What it should have been given is refused."""
    if isinstance(value, tuple) and len(value) == 2 and hasattr(value[1], "file"):
        return value[0]
    if (
        isinstance(value, bytes | PathLike)
        or hasattr(type(value), "read")
        or hasattr(type(value), "iterrows")
    ):
        raise ValueError(f"A request takes no file or DataFrame. {how_to_read(kind)}")
    return value


def resolving(resolver: Resolver, validate: Callable[[], Validated]) -> Validated:
    """Call `validate` with `resolver` in place of the default."""
    token = _resolver.set(resolver)
    try:
        return validate()
    finally:
        _resolver.reset(token)
