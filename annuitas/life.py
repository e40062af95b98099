"""A person on whom an annuity depends."""

from datetime import date
from typing import Annotated, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from annuitas.common.frozen import Factor, Frozen, Name, Sex, Share, Years
from annuitas.conditions import NO_RATE_TO_HALVE, Diagnosis, HalfLife
from annuitas.dates import years_since
from annuitas.errors import InputError

_Condition = Annotated[
    Annotated[Name, Tag("named")] | Annotated[Diagnosis, Tag("dated")],
    Discriminator(lambda value: "dated" if isinstance(value, dict | Diagnosis) else "named"),
]
_Conditions = Annotated[
    tuple[_Condition, ...],
    Field(max_length=50),
    BeforeValidator(
        lambda value: (value,) if isinstance(value, str) else value,
        json_schema_input_type=list[str | Diagnosis] | str,
    ),
]


class Life(Frozen):
    """A person, by `age` or `birth_date`, with what the underwriter knows of their health.

    Their death rates are the basis's × their `risk_class`'s multiplier × their own `multiplier`. Their
    `conditions` bring further multipliers, and extra rates that are added last.

    >>> basis = {"mortality": {"type": "table", "first_age": 99, "qx": [0.5, 0.5, 1]}, "interest": 0.0}
    >>> Quote(basis=basis, life=Life(age=100, multiplier=1.5), benefit=100).run().premium
    25.0
    """

    age: Years | None = Field(default=None, description="Exact age now, in years. It may be fractional.")
    birth_date: date | None = Field(
        default=None, description="In place of `age`, with the request's `start_date`."
    )
    sex: Sex | None = Field(default=None, description="Needed where the mortality is by sex.")
    risk_class: Name | None = Field(
        default=None, description="One of the basis's classes. Without it, a member of the whole population."
    )
    multiplier: Factor | None = Field(
        default=None,
        description="Scales this life's death rates from now on, on top of the class's multiplier.",
    )
    life_expectancy: Annotated[Years, Field(gt=0)] | None = Field(
        default=None,
        description="Complete years still to live, in place of `multiplier`, which is then solved for.",
    )
    extra_rate: Share = Field(default=0.0, description="Added to this life's yearly death rate, from issue.")
    half_life: HalfLife | None = Field(
        default=None, description="The years in which `extra_rate` halves. Without it, the extra lasts."
    )
    conditions: _Conditions = Field(
        default=(), description="Names from the basis's `conditions`, each perhaps with its `years_since`."
    )

    @model_validator(mode="after")
    def _one_of_each(self) -> Self:
        if (self.age is None) == (self.birth_date is None):
            raise InputError("Give either `age` or `birth_date`.", "age")
        if self.multiplier is not None and self.life_expectancy is not None:
            raise InputError("Give `multiplier` or `life_expectancy`, not both.", "life_expectancy")
        if self.half_life and not self.extra_rate:
            raise InputError(NO_RATE_TO_HALVE, "half_life")
        return self

    def age_on(self, start_date: date | None) -> float:
        if self.age is not None:
            return self.age
        assert self.birth_date is not None
        return years_since(self.birth_date, start_date, "birth_date")


StartDate = Annotated[
    Annotated[date, Field(ge=date(1500, 1, 1), le=date(2500, 1, 1))] | None,
    Field(description="The date of time 0. It takes the place of the basis's `year`."),
]
