"""The ways in which a request gives its basis: written out, by name, or as changes to a named one."""

from contextlib import suppress
from typing import Annotated, Any

from pydantic import ConfigDict, Field, ValidationInfo, ValidatorFunctionWrapHandler, WrapValidator

from annuitas.basis import Basis
from annuitas.common.frozen import Frozen, Name, Notice
from annuitas.errors import InputError, within
from annuitas.references import resolve

_UNNAMED = {"name": None, "version": None}
# The objects that `merge` changes field by field.
_MERGED = ("loadings", "expenses", "inflation")


class BasisChange(Frozen):
    """A named basis, with any of a basis's fields changed for one request."""

    model_config = ConfigDict(extra="allow")

    extends: Name = Field(description="The basis to start from, such as `frailty-italy` or `retail@3`.")
    merge: bool = Field(
        default=False,
        description="Whether `loadings`, `expenses` and `inflation` change only the fields that they name.",
    )


def extended(parent: Basis, changes: dict[str, Any], *, merge: bool) -> dict[str, Any]:
    """The fields of `parent` with `changes`, still to be validated."""
    fields = {name: getattr(parent, name) for name in Basis.model_fields}
    fields["inherits_year"] = parent.year is not None and "year" not in changes
    if merge:
        changes = changes | {
            name: _merged(fields[name], changes[name]) for name in _MERGED if name in changes
        }
    cover = parent.loadings.capital.cover if parent.loadings.capital else 0
    fields["warnings"] = (
        *(() if "loadings" in changes else parent.warnings),
        *_dropped(parent, "loadings", parent.loadings.shares | {"capital": cover}, changes),
        *_dropped(parent, "expenses", parent.expenses.amounts, changes),
    )
    return fields | changes | _UNNAMED


def _merged(old: Any, new: Any) -> Any:
    """Field by field, all the way down. A curve is one value."""
    if (
        not isinstance(new, dict | Frozen)
        or "type" in _given(new)
        or hasattr(new, "type")
        or hasattr(old, "type")
    ):
        return new
    known = _given(old)
    return known | {name: _merged(known.get(name), value) for name, value in _given(new).items()}


def _given(value: Any) -> dict[str, Any]:
    if isinstance(value, Frozen):
        return {name: getattr(value, name) for name in value.model_fields_set}
    return value if isinstance(value, dict) else {}


def _dropped(parent: Basis, field: str, old: dict[str, float], changes: dict[str, Any]) -> tuple[Notice, ...]:
    given = _given(changes.get(field, old))
    dropped = [f"`{name}` ({value:g})" for name, value in old.items() if value and name not in given]
    detail = (
        f"`{field}` replaced those of {parent.name}@{parent.version}, which set {' and '.join(dropped)} "
        'to 0. Add `"merge": true` to keep the rest, or name each one that should be 0.'
    )
    return (Notice(code="loadings_dropped", detail=detail),) if dropped else ()


# The context in which to validate a request that was accepted before, and whose names were true then.
ACCEPTED = {"accepted": True}


def _find_basis(value: Any, validate: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
    if isinstance(value, str):
        return resolve("basis", value)
    if isinstance(value, Basis):
        return value
    if isinstance(value, dict) and "extends" in value:
        changes = dict(value)
        with within("extends"):
            parent = resolve("basis", str(changes.pop("extends")))
        if not isinstance(merge := changes.pop("merge", False), bool):
            raise InputError("Give true or false.", "merge")
        assert isinstance(parent, Basis)
        return validate(extended(parent, changes, merge=merge)) if changes else parent
    if not isinstance(value, dict):
        return validate(value)
    if info.context == ACCEPTED:
        return validate(as_stored(value))
    basis = validate(value)
    return _as_published(basis) if basis.name or basis.version else basis


def as_stored(fields: dict[str, Any]) -> dict[str, Any]:
    """A stored basis names all its fields, so one with no `year_rounding` is release 1's."""
    return {"year_rounding": "down"} | fields


def _as_published(basis: Basis) -> Basis:
    """A result names a version only if that version priced it."""
    with suppress(InputError):
        published = resolve("basis", f"{basis.name}@{basis.version}")
        assert isinstance(published, Basis)
        # A request that release 1 wrote out names the version, and not its rule.
        rule = (basis if "year_rounding" in basis.model_fields_set else published).year_rounding
        if (named := basis.replace(year_rounding=rule)).label == published.label:
            return named
    return basis.replace(**_UNNAMED)


AnyBasis = Annotated[
    Basis,
    WrapValidator(_find_basis, json_schema_input_type=str | Basis | BasisChange),
    Field(description="A basis, or the name of one: `retail`, or `retail@3` for one version."),
]
