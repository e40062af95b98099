"""The types of a field that holds another mortality.

The union of all models includes those that have such a field, so they name it ahead, as `AnyModel`. The
package's `__init__` completes them.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, ForwardRef

from annuitas.common.frozen import Frozen, or_reference
from annuitas.errors import InputError
from annuitas.mortality.model import MortalityModel

_DEEPEST = 8

if TYPE_CHECKING:
    InnerModel = MortalityModel
else:
    InnerModel = ForwardRef("AnyModel")

InnerMortality = Annotated[InnerModel, or_reference("mortality", InnerModel)]


def models_in(whole: Frozen, depth: int = 1) -> Iterator[MortalityModel]:
    """`whole` if it is a mortality, and every mortality in its fields."""
    if depth > _DEEPEST:
        raise InputError(f"Mortalities can be put inside one another {_DEEPEST} deep at most.")
    if isinstance(whole, MortalityModel):
        yield whole
    for name in type(whole).model_fields:
        if isinstance(part := getattr(whole, name), Frozen):
            yield from models_in(part, depth + 1)


def check_depth(whole: Frozen) -> None:
    list(models_in(whole))
