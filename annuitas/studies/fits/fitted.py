"""What every fit of a mortality model returns."""

from collections.abc import Sequence
from typing import Any, cast

from pydantic import Field, model_validator
from pydantic.json_schema import SkipJsonSchema

from annuitas.common.frozen import Notice
from annuitas.common.identity import content_id, content_of
from annuitas.mortality.model import MortalityModel
from annuitas.study import Result


class FittedResult(Result):
    """The service stores `mortality` under the id `model`, so a stored result has the id alone."""

    mortality: SkipJsonSchema[MortalityModel] = Field(default=cast(Any, None), exclude=True, repr=False)
    model: str = Field(
        description="The fitted model's id, which goes wherever a mortality does.",
        json_schema_extra={"readOnly": True},
    )

    @property
    def shared_warnings(self) -> Sequence[Notice]:
        """Those that are stored with the model, where every key can read them."""
        return self.warnings

    @model_validator(mode="before")
    @classmethod
    def _name_the_model(cls, fields: Any) -> Any:
        if isinstance(fields, dict) and fields.get("mortality"):
            return fields | {"model": content_id("mdl", content_of(fields["mortality"]))}
        return fields


class SeveralFitted(Result):
    """The service stores each of `fitted`, which a stored result no longer holds."""

    fitted: SkipJsonSchema[list[FittedResult]] = Field(default=[], exclude=True, repr=False)


def fitted_in(result: Result) -> list[FittedResult]:
    if isinstance(result, SeveralFitted):
        return result.fitted
    return [result] if isinstance(result, FittedResult) and result.model else []
