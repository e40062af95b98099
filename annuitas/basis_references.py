"""The ways in which a request gives its basis: written out, by name or label, or as changes to one."""

from contextlib import suppress
from typing import Annotated, Any

from pydantic import (
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WrapValidator,
)

from annuitas.basis import Basis, BasisLabel
from annuitas.common.frozen import Frozen, Name, Notice
from annuitas.errors import InputError, within
from annuitas.references import resolve

LOADINGS_DROPPED = "loadings_dropped"
_UNNAMED = {"name": None, "version": None}
# The objects that `merge` changes field by field.
_MERGED = ("loadings", "expenses", "inflation", "dependants")


class BasisChange(Frozen):
    """A named basis, with any of a basis's fields changed for one request."""

    model_config = ConfigDict(extra="allow")

    extends: Name | BasisLabel = Field(
        description="The basis to start from, such as `frailty-italy`, `retail@3` or a result's `basis`."
    )
    merge: bool = Field(
        default=False,
        description="Whether `loadings`, `expenses`, `inflation` and `dependants` keep their other parts.",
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
        *(each for each in parent.warnings if each.code != LOADINGS_DROPPED or "loadings" not in changes),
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
    # Policies name an index whatever its capitals, so a change must too.
    alike = {name.casefold(): name for name in known} | {name: name for name in known}
    changes = {
        alike.get(name) or alike.get(str(name).casefold(), name): each for name, each in _given(new).items()
    }
    return known | {name: _merged(known.get(name), value) for name, value in changes.items()}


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
    return (Notice(code=LOADINGS_DROPPED, detail=detail),) if dropped else ()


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
            parent = _parent(changes.pop("extends"))
        if not isinstance(merge := changes.pop("merge", False), bool):
            raise InputError("Give true or false.", "merge")
        return validate(extended(parent, changes, merge=merge)) if changes else parent
    if is_label(value):
        return _labelled(value)
    if not isinstance(value, dict):
        return validate(value)
    if info.context == ACCEPTED:
        return validate(as_stored(value))
    basis = validate(value)
    return _as_published(basis) if basis.name or basis.version else basis


def is_label(value: Any) -> bool:
    """Whether it is meant as a result's `basis`. A basis that GET wrote out has a digest too."""
    if isinstance(value, dict):
        return "digest" in value and "mortality" not in value
    return isinstance(value, BasisLabel)


def _parent(value: Any) -> Basis:
    return _labelled(value) if is_label(value) else _named(str(value))


def _named(reference: str) -> Basis:
    basis = resolve("basis", reference)
    assert isinstance(basis, Basis)
    return basis


def _labelled(value: BasisLabel | dict[str, Any]) -> Basis:
    """The version that a result names, if it is still the one that priced it."""
    try:
        label = BasisLabel.model_validate(value)
    except ValidationError:
        raise InputError(
            "Send a result's `basis` as it came, with its `name`, `version` and `digest` alone. To change "
            "it, give it as `extends`, with the changes beside that."
        ) from None
    if label.name is None or label.version is None:
        raise InputError(
            "This is the label of an inline basis, which isn't stored, and a digest can't bring it back. "
            "Send the basis itself again, or publish it.",
            "name" if label.name is None else "version",
        )
    basis = _named(reference := f"{label.name}@{label.version}")
    if basis.label.digest != label.digest:
        raise InputError(
            f"Here {reference} has the digest {basis.label.digest}, so it isn't the basis that gave your "
            "result. Check that the result came from this service, and that its `basis` is unchanged.",
            "digest",
        )
    return basis


def as_stored(fields: dict[str, Any]) -> dict[str, Any]:
    """A stored basis names all its fields, so one with no `year_rounding` is release 1's."""
    return {"year_rounding": "down"} | fields


def _as_published(basis: Basis) -> Basis:
    """A result names a version only if that version priced it."""
    with suppress(InputError):
        published = _named(f"{basis.name}@{basis.version}")
        # A request that release 1 wrote out names the version, and not its rule.
        rule = (basis if "year_rounding" in basis.model_fields_set else published).year_rounding
        if (named := basis.replace(year_rounding=rule)).label == published.label:
            return named
    return basis.replace(**_UNNAMED)


AnyBasis = Annotated[
    Basis,
    WrapValidator(_find_basis, json_schema_input_type=str | Basis | BasisChange | BasisLabel),
    Field(
        description="A basis, or the name of one: `retail`, or `retail@3` for one version. A result's "
        "`basis` stands for the version that gave it."
    ),
]
