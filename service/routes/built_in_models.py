from typing import Annotated

from fastapi import Path, Response
from pydantic import Field

from annuitas.catalogue import BUILT_IN_MODELS, built_in_model, describe_model
from annuitas.common.frozen import Frozen
from annuitas.mortality import Mortality
from service.http.problems import ProblemError, problem_responses
from service.http.stored import json_response
from service.http.validation import new_router

router = new_router("Mortality")


class BuiltInModel(Frozen):
    """A fitted model that comes with Annuitas, for men and for women."""

    name: str = Field(description="Refers to it as a `mortality`, an `improvement`, a `trend` or `initial`.")
    last_year: int = Field(description="The calendar year in which its data end.")
    description: str = Field(description="What was fitted, and the credit for the data.")


class WholeBuiltInModel(BuiltInModel):
    """A built-in model with its parameters."""

    content: Mortality = Field(description="The model itself, as a request would give it inline.")


class BuiltInModels(Frozen):
    """All the built-in models."""

    items: list[BuiltInModel] = Field(description="The models, in the order of their names.")


@router.get("/built-in-models", operation_id="list_built_in_models")
def list_built_in_models() -> BuiltInModels:
    """The fitted models that need no data of your own."""
    return BuiltInModels(items=list(map(_summary, BUILT_IN_MODELS)))


@router.get(
    "/built-in-models/{name}",
    operation_id="get_built_in_model",
    response_model=WholeBuiltInModel,
    responses=problem_responses({404: "No such model."}),
)
def get_built_in_model(
    name: Annotated[str, Path(description="The model's name.", examples=["lee-carter-uk"])],
) -> Response:
    """One built-in model, with its parameters."""
    if name not in BUILT_IN_MODELS:
        raise ProblemError(
            404, f"There is no such model. The built-in ones are {', '.join(BUILT_IN_MODELS)}."
        )
    return json_response(dict(_summary(name)) | {"content": built_in_model(name)})


def _summary(name: str) -> BuiltInModel:
    last_year = built_in_model(name).projects_from
    return BuiltInModel(name=name, last_year=last_year, description=describe_model(name))
