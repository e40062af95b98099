"""The questions that the library answers, one file each. Those that can run as jobs are found here."""

import pkgutil
from collections.abc import Callable
from functools import cache, partial
from importlib import import_module
from typing import Any, cast, get_type_hints

from annuitas.basis_references import ACCEPTED
from annuitas.references import resolving
from annuitas.study import Result, Study


@cache
def all_studies() -> tuple[type[Study[Any]], ...]:
    modules = [import_module(each.name) for each in pkgutil.walk_packages(__path__, f"{__name__}.")]
    return tuple(
        value
        for module in modules
        for value in vars(module).values()
        if isinstance(value, type) and issubclass(value, Study) and value.__module__ == module.__name__
        if hasattr(value, "kind") and not value.__abstractmethods__
    )


def result_type(study: type[Study[Any]]) -> type[Result]:
    return cast(type[Result], get_type_hints(study.summarise)["return"])


def read_study(kind: str, request: dict[str, Any], portfolio_of: Callable[[str], object]) -> Study[Any]:
    """A stored request as today's type, with defaults for the fields that it predates.

    Its only reference is to an uploaded portfolio or records. Studies that share a kind differ in `type`.
    """
    for study in all_studies():
        field = study.model_fields.get("type")
        if study.kind == kind and (field is None or field.default == request.get("type")):
            validate = partial(study.model_validate, request, context=ACCEPTED)
            return resolving(lambda _, name: portfolio_of(name), validate)
    raise LookupError(f"There is no study of the kind {kind!r}.")
