"""A portfolio, written out as groups of like policies."""

from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, Discriminator, Field, PlainSerializer, Tag, model_validator

from annuitas.annuity import Annuity
from annuitas.common.frozen import NOT_A_FLAG, Amount, Frozen, Money, Name, Years, or_reference
from annuitas.contracts.policy import GROUP_FIELDS, read_columns
from annuitas.contracts.terms import DEFAULTS, TERMS
from annuitas.errors import InputError
from annuitas.life import Life
from annuitas.policy_table import PolicyTable

LARGEST_GROUP = 10**9
_MOST_NAMES = 30_000


def _whole_if_it_is(count: float) -> int | float:
    return int(count) if count == int(count) else count


_Count = Annotated[
    float,
    Field(ge=0, le=LARGEST_GROUP),
    NOT_A_FLAG,
    AfterValidator(_whole_if_it_is),
    PlainSerializer(_whole_if_it_is),
]


class Group(Frozen):
    """`count` policies with the same `life`, `annuity` and amounts, issued `duration_years` ago.

    >>> Group(life={"age": 70}, annuity={"frequency": 12}, count=250, benefit=9000).annuity.timing
    'arrears'
    """

    life: Life = Field(description="Each policy's first life, with its age now.")
    annuity: Annuity = Field(default=Annuity(), description="The terms, counted from issue.")
    count: _Count = Field(default=1, description="How many policies. It may be fractional.")
    benefit: Amount | None = Field(
        default=None,
        description="Each policy's income in its first year of payment. If absent, the premiums buy it.",
    )
    current_benefit: Amount | None = Field(
        default=None,
        description="In place of `benefit`: the yearly income since the last anniversary, or in the "
        "deferment as revalued up to now.",
    )
    premium: Money | None = Field(
        default=None, description="Each policy's single premium. If absent, it is priced."
    )
    yearly_premium: Money | None = Field(
        default=None, description="Paid in advance in each year of the deferment."
    )
    duration_years: Years = Field(default=0.0, description="The years since issue.")
    priced_as: Name | None = Field(
        default=None,
        description="The class whose rate the group got, if not its own. `population` is the pooled rate.",
    )
    life_id: Name | Annotated[int, NOT_A_FLAG] | None = Field(
        default=None,
        description="Groups with the same id are one person's tranches. They die together, and bear one "
        "expense.",
    )

    @model_validator(mode="after")
    def _has_an_amount(self) -> Self:
        if self.benefit is not None and self.current_benefit is not None:
            raise InputError("Give `benefit` or `current_benefit`, not both.", "current_benefit")
        if (self.benefit, self.current_benefit, self.premium, self.yearly_premium) == (None,) * 4:
            raise InputError("Give `benefit`, `premium`, or both.", "benefit")
        return self


class Portfolio(Frozen):
    """`groups` of like policies. Its value is Σ count × benefit × annuity factor.

    >>> book = Portfolio(groups=[Group(life={"age": 70}, count=250, benefit=9000)])
    >>> Valuation(basis="frailty-italy", portfolio=book).run().benefits
    2250000.0
    """

    groups: tuple[Group, ...] = Field(min_length=1, description="The groups.")

    @cached_property
    def table(self) -> PolicyTable:
        names: dict[str, int] = {}
        people: dict[str, int] = {}
        columns: dict[str, NDArray[Any]] = {}
        for row, group in enumerate(self.groups):
            given: dict[str, Any] = {}
            read_columns(group, GROUP_FIELDS, given, names)
            if "life_id" in given:
                given["life_id"] = people.setdefault(str(given["life_id"]), len(people))
            if len(names) > _MOST_NAMES:
                raise InputError(
                    f"The groups may name {_MOST_NAMES:,} classes, indexes and sets of conditions.",
                    "portfolio",
                    "groups",
                )
            for column, value in given.items():
                if column not in columns:
                    columns[column] = np.full(len(self.groups), DEFAULTS[column])
                columns[column][row] = value
        return PolicyTable(
            len(self.groups), columns, tuple(names), _locate_in_groups, name_of="group {}".format
        )


def _locate_in_groups(row: int, column: str, reason: str) -> InputError:
    return InputError(reason, "portfolio", "groups", row, *TERMS[column].path.split("."))


def _kind(value: Any) -> str:
    return "stored" if isinstance(value, PolicyTable) else "inline"


AnyPortfolio = Annotated[
    Annotated[
        Annotated[Portfolio, Tag("inline")] | Annotated[PolicyTable, Tag("stored")], Discriminator(_kind)
    ],
    or_reference("portfolio", Portfolio),
    Field(description="Groups of like policies, or an uploaded portfolio's id."),
]
