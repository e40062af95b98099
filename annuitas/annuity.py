"""The terms of an annuity contract."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from annuitas.common.frozen import NOT_A_FLAG, Frozen, Number, Share, Years
from annuitas.contracts.terms import TERMS
from annuitas.errors import InputError
from annuitas.life import Life

LONGEST_GUARANTEE = 100


class Dependant(Frozen):
    """A second `life`, who is paid `fraction` × the income after the first has died.

    >>> basis = {"mortality": {"type": "table", "first_age": 99, "qx": [0.5, 0.5, 1]}, "interest": 0.0}
    >>> joint = Annuity(dependant=Dependant(life={"age": 100}, fraction=0.6))
    >>> Quote(basis=basis, life={"age": 99}, annuity=joint, benefit=100).run().premium
    90.0
    """

    life: Life = Field(description="The dependant.")
    fraction: Annotated[Share, Field(gt=0)] = Field(description="The dependant's share of the income.")
    overlap: bool = Field(
        default=False, description="Whether the dependant is paid alongside a running guarantee."
    )


class Annuity(Frozen):
    """What is paid, and when. With no fields it pays yearly in arrears for life.

    An instalment in year n of the income is benefit × (1 + `escalation`)ⁿ⁻¹ ÷ `frequency`. It starts after
    `deferred_years`, lasts for `term_years` or for life, and is certain for `guarantee_years`.

    >>> basis = {"mortality": {"type": "table", "first_age": 99, "qx": [0.5, 0.5, 1]}, "interest": 0.0}
    >>> Quote(basis=basis, life={"age": 99}, annuity=Annuity(guarantee_years=3), benefit=100).run().premium
    300.0
    """

    frequency: Annotated[Literal[1, 2, 3, 4, 6, 12], NOT_A_FLAG] = Field(
        default=1, description="Payments a year."
    )
    timing: Literal["arrears", "advance"] = Field(
        default="arrears", description="Whether a period is paid at its end or at its start."
    )
    deferred_years: Years = Field(default=0.0, description="Years from issue until the income starts.")
    term_years: Annotated[Years, Field(gt=0)] | None = Field(
        default=None, description="Years of income, from the end of the deferment. Without it, for life."
    )
    guarantee_years: Annotated[Number, Field(ge=0, le=LONGEST_GUARANTEE)] = Field(
        default=0.0,
        description="Years of income that are paid in any case, once the life outlives the deferment.",
    )
    escalation: Annotated[Number, Field(ge=-0.2, le=0.2)] = Field(
        default=0.0,
        description="The income's yearly growth rate, on each anniversary of the deferment's end.",
    )
    proportion: bool = Field(
        default=False, description="Whether the last instalment is paid pro rata to the death."
    )
    value_protection: Share = Field(
        default=0.0,
        description="The share of the premium that is returned on death, less the income paid so far.",
    )
    dependant: Dependant | None = Field(
        default=None, description="A second life, paid after the first has died."
    )

    @model_validator(mode="after")
    def _options_fit_together(self) -> Self:
        unlike_fields = {"advance": self.timing == "advance", "term_years": self.term_years or math.inf}
        for found, column, reason in conflicts(vars(self) | unlike_fields | {"yearly_premium": 0}):
            if found:
                raise InputError(reason, *TERMS[column].path.split(".")[1:])
        return self


def conflicts(policy: Any) -> tuple[tuple[Any, str, str], ...]:
    """The terms that can't go together, for one policy or a table: where, the column to blame, and why."""
    term, guarantee, deferment = policy["term_years"], policy["guarantee_years"], policy["deferred_years"]
    protected, paying = policy["value_protection"] > 0, policy["yearly_premium"] > 0
    length = f" of {term:g} years" if isinstance(term, float) else ""
    return (
        (
            policy["proportion"] * policy["advance"] > 0,
            "proportion",
            "Proportion needs payment in arrears: in advance, the period of death is already paid.",
        ),
        (guarantee > term, "guarantee_years", f"The guarantee can't be longer than the term{length}."),
        (
            term * policy["frequency"] < 1 - 1e-9,
            "term_years",
            "The term must cover at least one payment period.",
        ),
        (
            protected & (guarantee > 0),
            "value_protection",
            "Choose value protection or a guarantee, not both.",
        ),
        (
            paying & ((deferment < 1) | ((deferment + 1e-9) % 1 > 2e-9)),
            "yearly_premium",
            "Yearly premiums need a deferment of whole years, so `deferred_years` must be from 1 up.",
        ),
        (
            paying & protected,
            "yearly_premium",
            "Value protection covers a single premium, and can't go with yearly ones.",
        ),
    )
