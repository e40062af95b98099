"""The terms of an annuity contract."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from annuitas.common.frozen import NOT_A_FLAG, Frozen, Name, Number, Share, Years
from annuitas.conditions import NO_RATE_TO_HALVE
from annuitas.contracts.terms import DEATH_IN_DEFERMENT, LAST_DEATH, NO_CLASS, REFUNDS, TERMS
from annuitas.errors import InputError
from annuitas.life import Life

LONGEST_GUARANTEE = 100
# Every conflict needs one of these. Most quotes have none, and have no time to spare.
_CAN_CONFLICT = frozenset(("proportion", "term_years", "value_protection", "escalation", "retirement_age"))
Rise = Annotated[Number, Field(ge=-0.2, le=0.2)]


class Dependant(Frozen):
    """A second `life`, who is paid `fraction` × the income after the first has died.

    >>> basis = {"mortality": {"type": "table", "first_age": 99, "qx": [0.5, 0.5, 1]}, "interest": 0.0}
    >>> joint = Annuity(dependant=Dependant(life={"age": 100}, fraction=0.6))
    >>> Quote(basis=basis, life={"age": 99}, annuity=joint, benefit=100).run().premium
    90.0
    """

    life: Life | None = Field(
        default=None, description="The dependant. Without one, the basis's `dependants` says who it is."
    )
    fraction: Annotated[Share, Field(gt=0)] = Field(description="The dependant's share of the income.")
    overlap: bool = Field(
        default=False, description="Whether the dependant is paid alongside a running guarantee."
    )
    trigger: Literal["first_life", "either"] = Field(
        default="first_life",
        description="Whose death makes the income fall to `fraction`. It never falls within a guarantee.",
    )
    probability: Share | None = Field(
        default=None,
        description="That there is such a person now. By default 1, or with no `life` the basis's.",
    )


class Indexation(Frozen):
    """A yearly rise by the inflation of one of the basis's indexes, held between `floor` and `cap`.

    >>> table = {"type": "table", "first_age": 99, "qx": [0.5, 0.5, 1]}
    >>> basis = {"mortality": table, "interest": 0.0, "inflation": {"rpi": {"rate": 0.06}}}
    >>> capped = Annuity(indexation=Indexation(index="rpi", floor=0, cap=0.04))
    >>> Quote(basis=basis, life={"age": 99}, annuity=capped, benefit=100).run().premium
    76.0
    """

    index: Name = Field(description="A name from the basis's `inflation`.")
    floor: Rise | None = Field(default=None, description="The least rise. Without it, the income can fall.")
    cap: Rise | None = Field(default=None, description="The greatest rise.")

    @model_validator(mode="after")
    def _floor_is_below_cap(self) -> Self:
        if self.floor is not None and self.cap is not None and self.floor > self.cap:
            raise InputError(_FLOOR_ABOVE_CAP, "floor")
        return self


_FLOOR_ABOVE_CAP = "The floor can't be above the cap."
_RateOrIndexation = Annotated[
    Annotated[Rise, Tag("flat")] | Annotated[Indexation, Tag("indexed")],
    Discriminator(lambda value: "indexed" if isinstance(value, dict | Indexation) else "flat"),
]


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
    escalation: Rise = Field(
        default=0.0,
        description="The income's yearly growth rate, on each anniversary of the deferment's end.",
    )
    indexation: Indexation | None = Field(
        default=None, description="In place of `escalation`: the income rises with inflation."
    )
    retirement_age: Years | None = Field(
        default=None,
        description="In place of `deferred_years`: the income starts at this age, or at issue if later.",
    )
    revaluation: _RateOrIndexation = Field(
        default=0.0,
        description="The yearly rise until the deferment ends, as a rate or with an index. The benefit is "
        "then stated as at issue.",
    )
    proportion: bool = Field(
        default=False, description="Whether the last instalment is paid pro rata to the death."
    )
    value_protection: Share = Field(
        default=0.0,
        description="The share of the premium that is returned on death, less the income paid so far.",
    )
    refund_on: Literal["first_death", "last_death", "death_in_deferment"] = Field(
        default="first_death",
        description="When value protection pays: on the first life's death, once both lives have died, or "
        "only if the first life dies before the income starts.",
    )
    dependant: Dependant | None = Field(
        default=None, description="A second life, paid after the first has died."
    )

    @model_validator(mode="after")
    def _options_fit_together(self) -> Self:
        if _CAN_CONFLICT.isdisjoint(self.model_fields_set):
            return self
        dependant = self.dependant
        unlike_fields = {
            "advance": self.timing == "advance",
            "term_years": self.term_years or math.inf,
            "index": 0 if self.indexation else NO_CLASS,
            "retirement_age": math.nan if self.retirement_age is None else self.retirement_age,
            "refund_on": REFUNDS.index(self.refund_on),
            "dependant_fraction": dependant.fraction if dependant else 0,
            "trigger": bool(dependant and dependant.trigger == "either"),
            "yearly_premium": 0,
        }
        for found, column, reason in _conflicts_of_terms(vars(self) | unlike_fields):
            if found:
                raise InputError(reason, *TERMS[column].path.split(".")[1:])
        return self


Conflicts = tuple[tuple[Any, str, str], ...]


def conflicts(policies: Any) -> Conflicts:
    """The terms that can't go together in a table of policies: where, the column to blame, and why."""
    deferment, paying = policies["deferred_years"], policies["yearly_premium"] > 0
    return (
        *_conflicts_of_terms(policies),
        *(
            (
                (policies[f"{life}half_life"] < math.inf) & (policies[f"{life}extra_rate"] == 0),
                f"{life}half_life",
                NO_RATE_TO_HALVE,
            )
            for life in ("", "dependant_")
        ),
        (policies["floor"] > policies["cap"], "floor", _FLOOR_ABOVE_CAP),
        (policies["revaluation_floor"] > policies["revaluation_cap"], "revaluation_floor", _FLOOR_ABOVE_CAP),
        (
            (policies["revaluation_index"] != NO_CLASS) & (policies["revaluation"] != 0),
            "revaluation",
            "Give a rate of revaluation or an index, not both.",
        ),
        (
            (policies["benefit"] >= 0) & (policies["current_benefit"] >= 0),
            "current_benefit",
            "Give the current benefit or the first year's, not both.",
        ),
        (
            paying & ((deferment < 1) | ((deferment + 1e-9) % 1 > 2e-9)),
            "yearly_premium",
            "Yearly premiums need a deferment of whole years, so `deferred_years` must be from 1 up.",
        ),
        (
            paying & (policies["value_protection"] > 0),
            "yearly_premium",
            "Value protection covers a single premium, and can't go with yearly ones.",
        ),
    )


def _conflicts_of_terms(policy: Any) -> Conflicts:
    """Those within an annuity, for one policy or a table."""
    term, guarantee, protected = (
        policy["term_years"],
        policy["guarantee_years"],
        policy["value_protection"] > 0,
    )
    refunds_in_payment = protected & (policy["refund_on"] != DEATH_IN_DEFERMENT)
    falls_on_either = (policy["trigger"] > 0) & (policy["dependant_fraction"] % 1 > 0)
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
            refunds_in_payment & (guarantee > 0),
            "value_protection",
            "Choose value protection or a guarantee, not both.",
        ),
        (
            protected & (policy["refund_on"] == LAST_DEATH) & (policy["dependant_fraction"] < 1),
            "refund_on",
            "A refund on the last death needs a dependant with a `fraction` of 1.",
        ),
        (
            falls_on_either & (refunds_in_payment | (policy["proportion"] > 0)),
            "trigger",
            "An income that falls on either death can't have proportion, or a refund after the deferment: "
            "what they pay would depend on when the dependant died.",
        ),
        (
            (policy["index"] != NO_CLASS) & (policy["escalation"] != 0),
            "escalation",
            "Give a fixed escalation or an index, not both.",
        ),
        (
            (policy["retirement_age"] >= 0) & (policy["deferred_years"] > 0),
            "retirement_age",
            "Give `retirement_age` or `deferred_years`, not both.",
        ),
    )
