"""The fields that a basis shares with a request on several mortalities."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from annuitas.common.frozen import Frozen, Name, Number, Share
from annuitas.conditions import RatedCondition
from annuitas.errors import InputError, within
from annuitas.finance.inflation import Inflation
from annuitas.mortality import Mortality
from annuitas.mortality.model import MortalityModel
from annuitas.risk_class import RiskClass

YearRounding = Annotated[
    Literal["nearest", "down"],
    Field(
        description="`nearest`: rates follow the birth date, and a year of age takes the calendar year in "
        "which most of it falls. `down`: release 1's rule, by the whole age and the whole year at time 0."
    ),
]


class Dependants(Frozen):
    """Who is assumed where a policy gives a dependant's fraction and no life: a partner of the other sex."""

    age_gap: Annotated[Number, Field(ge=-30, le=30)] = Field(
        default=0.0, description="The years by which the man is older."
    )
    probability: Share = Field(default=1.0, description="That there is such a person now.")


def _named_once(conditions: tuple[RatedCondition, ...]) -> tuple[RatedCondition, ...]:
    names = [each.name.casefold() for each in conditions]
    for index, name in enumerate(names):
        if name in names[:index]:
            raise InputError(f"Two conditions are named {conditions[index].name!r}.", index, "name")
    return conditions


Indexes = Annotated[
    dict[Name, Inflation],
    Field(max_length=50, description="The indexes that incomes may rise with, by name."),
]
UsualDependants = Annotated[
    Dependants | None, Field(description="For policies that give a dependant's fraction and no life.")
]
YoungAges = Annotated[
    Mortality | None, Field(description="A mortality for the ages below the first of `mortality`.")
]
Conditions = Annotated[
    tuple[RatedCondition, ...],
    AfterValidator(_named_once),
    Field(max_length=500, description="What underwriting knows: the conditions that a life may name."),
]


def check_classes(classes: tuple[RiskClass, ...], *mortalities: MortalityModel) -> None:
    for index, risk_class in enumerate(classes):
        with within("classes", index):
            if risk_class.name in [each.name for each in classes[:index]]:
                raise InputError(f"Two classes are named {risk_class.name!r}.", "name")
            for mortality in mortalities:
                mortality.check_class(risk_class)
