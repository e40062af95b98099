"""A quota share, a surplus treaty or a longevity swap.

The insurer pays (1 + fee) × the expected ceded payments, and gets the actual ones. So its risk is that of the
book that it retains, and the fee is its only cost. The reinsurer's default is left out.
"""

from datetime import date
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from annuitas.common.frozen import Amount, Frozen, Notice, Number, Share
from annuitas.contracts.book import Book
from annuitas.contracts.members import people_of
from annuitas.contracts.opening import current_benefits, held_fixed, open_book
from annuitas.policy_table import PolicyTable
from annuitas.standard_formula import StandardFormula
from annuitas.study import net, ratio
from annuitas.unusual import HIGHEST_LOADING, if_beyond, unusual


class Net(Frozen):
    """A book after reinsurance. Amounts are in the benefits' currency."""

    best_estimate: float = Field(description="The gross best estimate, less `ceded`, plus `fee`.")
    ceded: float = Field(
        description="The best estimate of the ceded payments. Under a swap the insurer still owes as much, "
        "as fixed payments, so its reserve is `best_estimate` + `ceded`."
    )
    fee: float = Field(description="The present value of the fee.")
    standard_formula: StandardFormula | None = Field(description="`null` unless a `regime` was given.")
    break_even_fee: float | None = Field(
        description="The longevity risk margin that is saved ÷ `ceded`. `null` without a `regime`."
    )


class Reinsurance(Frozen):
    """Of each person's benefit, `share` of what exceeds `retention` is ceded. Expenses are not.

    >>> basis = {"mortality": {"type": "table", "first_age": 99, "qx": [0.5, 1]}, "interest": 0.0}
    >>> book = {"groups": [{"life": {"age": 99}, "benefit": 100}]}
    >>> treaty = Reinsurance(share=0.5, retention=20)
    >>> Valuation(basis=basis, portfolio=book, reinsurance=treaty).run().net.ceded
    20.0
    """

    share: Share = Field(default=1.0, description="The share that is ceded.")
    retention: Amount = Field(
        default=0.0, description="What is kept first of a person's yearly income, as it is now."
    )
    fee: Annotated[Number, Field(ge=-0.5, le=1)] = Field(
        default=0.0, description="The reinsurer's charge, as a share of the expected ceded payments."
    )

    def retained(self, policies: PolicyTable, book: Book, start_date: date | None) -> Book:
        """What is left of `book`, which was opened on `policies`."""
        policies, people = held_fixed(policies, book, start_date), people_of(policies)
        whole = np.bincount(people, current_benefits(policies, book, start_date))[people]
        kept = 1 - self.share * np.maximum(whole - self.retention, 0) / np.where(whole > 0, whole, 1)
        amounts = {column: kept * policies[column] for column in ("benefit", "premium")}
        return open_book(book.basis, policies.having(**amounts), start_date)

    def figures(self, gross: float, retained: float) -> dict[str, Any]:
        """The first fields of `Net`, from the two books' best estimates."""
        ceded = net(gross - retained, abs(gross))
        return {"best_estimate": retained + self.fee * ceded, "ceded": ceded, "fee": self.fee * ceded}

    def notices(self, ceded: float) -> list[Notice]:
        notices = list(if_beyond(HIGHEST_LOADING, self.fee, "The reinsurance's `fee`"))
        if 0 < self.retention < 1:
            notices.append(
                unusual(
                    f"The `retention` is a yearly benefit of {self.retention:g} for each person. To keep "
                    f"{100 * self.retention:g}%, give a `share` of {1 - self.retention:.10g} instead."
                )
            )
        if not ceded:
            detail = "The reinsurance cedes nothing. Its `retention` is a yearly benefit for each person."
            notices.append(Notice(code="nothing_ceded", detail=detail))
        return notices


def break_even_fee(
    gross: StandardFormula | None, retained: StandardFormula | None, ceded: float
) -> float | None:
    return ratio(gross.risk_margin - retained.risk_margin, ceded) if gross and retained else None


AnyReinsurance = Annotated[Reinsurance | None, Field(description="A treaty, for the same figures net of it.")]
