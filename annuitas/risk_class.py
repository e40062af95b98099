"""The classes that an underwriter puts lives in."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from annuitas.common.frozen import NOT_A_FLAG, Factor, Frozen, Name, Number
from annuitas.errors import InputError

# The name under which lives with no class are priced and reported.
POPULATION = "population"

Frailty = Annotated[Number, Field(ge=0, le=1e6)]
State = Annotated[int, Field(ge=0, le=10**9), NOT_A_FLAG]


class RiskClass(Frozen):
    """Lives whose mortality is a multiple of the population's, or that of a part of it."""

    name: Name = Field(description="What a life's `risk_class` refers to.")
    multiplier: Factor = Field(default=1.0, description="Scales the death rates.")
    cv: Annotated[Number, Field(ge=0, le=3)] = Field(
        default=0.0, description="The multiplier's coefficient of variation, drawn as `heterogeneity`."
    )
    frailty: tuple[Frailty, Frailty | None] | None = Field(
        default=None, description="For `gompertz_gamma`: the band of frailty, with `null` for no upper bound."
    )
    states: tuple[State, State | None] | None = Field(
        default=None,
        description="For a model with states: the first and last at issue, with `null` for no last.",
    )

    @model_validator(mode="after")
    def _bounds_are_in_order(self) -> Self:
        if self.name == POPULATION:
            raise InputError(f"{POPULATION!r} stands for lives with no class. Choose another name.", "name")
        if self.frailty and self.states:
            raise InputError("A class has a `frailty` band or `states`, not both.", "states")
        if self.frailty and self.frailty[1] is not None and self.frailty[1] <= self.frailty[0]:
            raise InputError("The band's upper bound must lie above its lower bound.", "frailty")
        if self.states and self.states[1] is not None and self.states[1] < self.states[0]:
            raise InputError("The last state can't come before the first.", "states")
        return self
