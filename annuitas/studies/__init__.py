"""The questions that the library answers, one file each. Those that can run as jobs are found here."""

import pkgutil
from functools import cache
from importlib import import_module
from typing import Any, get_type_hints

from annuitas.basis import ACCEPTED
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


def result_types() -> tuple[type[Result], ...]:
    return tuple(dict.fromkeys(get_type_hints(study.summarise)["return"] for study in all_studies()))


def open_study(kind: str, request: dict[str, Any]) -> Study[Any]:
    """Studies that share a kind are told apart by their `type`."""
    for study in all_studies():
        field = study.model_fields.get("type")
        if study.kind == kind and (field is None or field.default == request.get("type")):
            return study.model_validate(request, context=ACCEPTED)
    raise LookupError(f"There is no study of the kind {kind!r}.")
