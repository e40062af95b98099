"""Medical and lifestyle conditions, as a basis rates them.

In the year of age x, q = min(1, multiplier × the basis's rate + Σ extra × 2^(−t / half-life)), where t is
x less the exact age now, plus the years since the condition began. Multipliers multiply, and extras add.
"""

import math
import re
from collections.abc import Sequence
from typing import Annotated, NamedTuple, Self

from pydantic import Field, model_validator

from annuitas.common.frozen import OLDEST_AGE, Factor, Frozen, Name, Number, Share, Years
from annuitas.errors import InputError

HalfLife = Annotated[Number, Field(ge=0.25, le=1000)]
NO_RATE_TO_HALVE = "Only an `extra_rate` wears off, so give one."
# In one text, as a policy file holds them: "smoker, cancer:2" or "smoker; cancer (2)".
_SEPARATOR = re.compile(r"[;|+]|,(?!\d)")
_WITH_YEARS = re.compile(r"(.*?)\s*[:(]\s*([\d.,e-]+)\s*(?:y|years?)?\s*\)?")


class RatedCondition(Frozen):
    """What a basis does to the death rates of a life that has this condition.

    >>> table = {"type": "table", "first_age": 99, "qx": [0.5, 0.5, 1]}
    >>> smoker = RatedCondition(name="smoker", multiplier=1.5)
    >>> basis = Basis(mortality=table, interest=0.0, conditions=[smoker])
    >>> Quote(basis=basis, life={"age": 100, "conditions": ["smoker"]}, benefit=100).run().premium
    25.0
    """

    name: Annotated[Name, Field(pattern=r"^[^\s;|+,:()]([^;|+,:()]*[^\s;|+,:()])?$")] = Field(
        description="What a life calls it. It can't hold any of ; | + , : ( )."
    )
    multiplier: Factor = Field(default=1.0, description="Scales the death rates.")
    extra_rate: Share = Field(default=0.0, description="Added to the yearly death rate when it begins.")
    half_life: HalfLife | None = Field(
        default=None, description="The years in which `extra_rate` halves. Without it, the extra lasts."
    )

    @model_validator(mode="after")
    def _has_a_rate_to_halve(self) -> Self:
        if self.half_life and not self.extra_rate:
            raise InputError(NO_RATE_TO_HALVE, "half_life")
        return self


class Diagnosis(Frozen):
    """A condition that began some time ago."""

    name: Name = Field(description="One of the basis's conditions.")
    years_since: Years = Field(
        default=0.0, description="The years since it began: up to now in a quote, and up to issue in a book."
    )

    def __str__(self) -> str:
        return f"{self.name}:{self.years_since!r}"


class Rating(NamedTuple):
    """What a life's conditions come to."""

    held: tuple[tuple[RatedCondition, float], ...]  # each with the extra rate that is left of it
    multiplier: float
    extras: dict[float, float]  # by half-life


def rating_of(text: str, conditions: Sequence[RatedCondition]) -> Rating:
    known, held, extras = {each.name.casefold(): each for each in conditions}, {}, dict[float, float]()
    for name, years in diagnoses_in(text):
        if (condition := known.get(name.casefold())) is None:
            names = ", ".join(each.name for each in conditions)
            hint = f"The basis has the conditions {names}." if names else "The basis has no conditions."
            raise InputError(f"There is no condition {name!r}. {hint}", "conditions")
        if condition.name in held:
            raise InputError(f"The condition {name!r} is given twice.", "conditions")
        half_life = condition.half_life or math.inf
        held[condition.name] = condition, (left := condition.extra_rate * 2 ** (-years / half_life))
        if left:
            extras[half_life] = extras.get(half_life, 0) + left
    return Rating(tuple(held.values()), math.prod(each.multiplier for each, _ in held.values()), extras)


def diagnoses_in(text: str) -> list[tuple[str, float]]:
    """Each condition's name, and the years since it began."""
    return [_name_and_years(part) for part in map(str.strip, _SEPARATOR.split(text)) if part]


def _name_and_years(text: str) -> tuple[str, float]:
    if not (match := _WITH_YEARS.fullmatch(text)):
        return text, 0.0
    try:
        years = float(match[2].replace(",", "."))
    except ValueError:
        years = math.nan
    if not 0 <= years <= OLDEST_AGE:
        raise InputError(f"In {text!r}, the years since it began must be 0 to {OLDEST_AGE}.", "conditions")
    return match[1], years
