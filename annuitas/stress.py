"""A named change to a valuation's basis, with the policies' benefits held as they are."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field, ValidationInfo

from annuitas.basis import Basis
from annuitas.basis_references import extended
from annuitas.common.frozen import Frozen, Name
from annuitas.errors import InputError, within

_NO_SUCH_PART = (
    "The basis's mortality has no such improvement. Only a `projected` mortality has one, and only a "
    "flat or `converging` improvement has a `long_term_rate`."
)


class Stress(Frozen):
    """A `name`, and the changes to the basis.

    >>> basis = {"mortality": {"type": "table", "first_age": 99, "qx": [0.5, 1]}, "interest": 0.0}
    >>> longer = {"name": "Longevity", "basis": {"mortality": {"type": "adjusted", "multiplier": 0.8}}}
    >>> book = {"groups": [{"life": {"age": 99}, "benefit": 100}]}
    >>> round(Valuation(basis=basis, portfolio=book, stresses=[longer]).run().stresses[0].change, 9)
    10.0
    """

    name: Name = Field(description="What the result calls it.")
    basis: dict[str, Any] | Basis = Field(
        union_mode="left_to_right",
        description="The fields of the request's basis to change. `loadings`, `expenses`, `inflation` and "
        "`dependants` are merged. An `adjusted` mortality with no `mortality` of its own adjusts the "
        "basis's, and its multiplier also scales `young_ages`. A mortality that has only an "
        "`improvement` changes that, or the fields of it that it names, and keeps the rest.",
    )


class AppliedStress(Stress):
    """A stress with its changes made."""

    basis: Basis = Field(description="The whole basis.")


class StressValue(Frozen):
    """The book under one stress. Amounts are in the benefits' currency."""

    name: str = Field(description="The stress.")
    best_estimate: float = Field(description="The best estimate under it, before any reinsurance.")
    change: float = Field(description="That, less the best estimate on the request's basis.")


def _applied(stresses: Any, info: ValidationInfo) -> Any:
    base = info.data.get("basis")
    if not isinstance(stresses, list | tuple):
        return stresses
    if base is None:  # Its own fault is reported.
        return ()
    applied, names = [], []
    for index, given in enumerate(stresses):
        stress = {"name": given.name, "basis": given.basis} if isinstance(given, Stress) else given
        if isinstance(stress, dict):
            if (name := stress.get("name")) and name in names:
                raise InputError(f"Two stresses are named {name!r}.", index, "name")
            names.append(name)
            if isinstance(changes := stress.get("basis"), dict):
                with within(index, "basis"):
                    stress = stress | {"basis": _changed(base, changes)}
        applied.append(stress)
    return applied


def _changed(base: Basis, changes: dict[str, Any]) -> dict[str, Any]:
    changes = {name: value for name, value in changes.items() if (name, value) != ("merge", True)}
    mortality = changes.get("mortality")
    if isinstance(mortality, dict) and mortality.keys() == {"improvement"}:
        changes["mortality"] = _with_fields(base.mortality, mortality)
        if changes["mortality"] is base.mortality:
            raise InputError(_NO_SUCH_PART, "mortality", "improvement")
    elif isinstance(mortality, dict) and mortality.get("type") == "adjusted":
        changes["mortality"] = {"mortality": base.mortality} | mortality
        if base.young_ages and "multiplier" in mortality and "mortality" not in mortality:
            young = {"type": "adjusted", "mortality": base.young_ages, "multiplier": mortality["multiplier"]}
            changes = {"young_ages": young} | changes
    # A stress prices nothing, and a capital charge's scenario would refuse another mortality.
    unpriced = base.model_copy(update={"loadings": base.loadings.replace(capital=None)})
    return extended(unpriced, changes, merge=True)


def _with_fields(part: Any, changes: dict[str, Any]) -> Any:
    """With `changes` in its outermost parts that have all those fields. It is `part` itself if none has."""
    if not isinstance(part, Frozen):
        return part
    new, is_flat = changes.get("improvement"), isinstance(getattr(part, "improvement", None), float)
    if is_flat and isinstance(new, dict) and new.keys() == {"long_term_rate"}:
        changes = {"improvement": new["long_term_rate"]}
    fields = {name: getattr(part, name) for name in type(part).model_fields}
    if changes.keys() <= fields.keys():
        changed = {
            name: _with_fields(fields[name], new) if isinstance(new, dict) and "type" not in new else new
            for name, new in changes.items()
        }
        is_made = all(changed[name] is not fields[name] or changed[name] is changes[name] for name in changes)
    else:
        changed = {name: _with_fields(each, changes) for name, each in fields.items()}
        is_made = any(changed[name] is not fields[name] for name in fields)
    return fields | changed if is_made else part


Stresses = Annotated[
    tuple[AppliedStress, ...],
    Field(max_length=50, description="Changes to the basis, under each of which the book is valued again."),
    BeforeValidator(_applied, json_schema_input_type=Annotated[list[Stress], Field(max_length=50)]),
]
