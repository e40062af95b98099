"""A string where an object is expected is a reference, swapped for its object during validation.

What a name stands for is up to a resolver. The package supplies the default one, which knows the built-in
bases and models, and the published tables. A caller that stores more, as the service does, validates through
`resolving`. A name of the kind `scale` may also stand for a fitted model.
"""

from collections.abc import Callable
from contextvars import ContextVar
from typing import Literal, TypeVar

Kind = Literal["basis", "mortality", "scale", "curve", "portfolio", "dataset", "records"]
Resolver = Callable[[Kind, str], object]
Validated = TypeVar("Validated")

default_resolver: Resolver
_resolver: ContextVar[Resolver | None] = ContextVar("resolver", default=None)


def resolve(kind: Kind, name: str) -> object:
    return (_resolver.get() or default_resolver)(kind, name)  # noqa: F821


def resolving(resolver: Resolver, validate: Callable[[], Validated]) -> Validated:
    """Call `validate` with `resolver` in place of the default."""
    token = _resolver.set(resolver)
    try:
        return validate()
    finally:
        _resolver.reset(token)
