"""Each policy's best estimate."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from annuitas.common.frozen import Notice
from annuitas.common.optional import data_frame
from annuitas.contracts.terms import NO_CLASS
from annuitas.contracts.values import policy_values
from annuitas.risk_class import POPULATION
from annuitas.study import BookRequest


def policy_columns(request: BookRequest) -> dict[str, NDArray[Any]]:
    """As they are stored: `risk_class` holds indexes into `class_names`, and `policy_id` UTF-8 bytes."""
    book, table = request.book, request.portfolio.table
    # In the book, a living member's terms stand in for those of one who has died or left.
    gone, classes, own = book.count != table["count"], request.basis.class_names, table["risk_class"]
    named, own_class = np.unique(own[gone], return_inverse=True)
    own_names = [POPULATION if place == NO_CLASS else table.class_names[place] for place in named]
    risk_class = book.points["first"]["risk_class"][book.point].astype(np.int64)
    risk_class[gone] = len(classes) + own_class
    own_benefit = np.nan_to_num(np.fmax(table["benefit"], table["current_benefit"]))
    return {
        "class_names": np.array([*classes, *own_names]),
        "policy_id": np.zeros(table.rows, "S1") if table.policy_ids is None else table.policy_ids,
        "row": np.arange(1, table.rows + 1) if table.source_rows is None else table.source_rows,
        "risk_class": risk_class,
        "count": book.count if (book.count % 1).any() else book.count.astype(np.int64),
        "benefit": np.where(gone, own_benefit, book.stated_benefit),
        "best_estimate": policy_values(book),
    }


@dataclass(frozen=True, eq=False, repr=False)
class PolicyValues:
    """`columns` are those of `policies.csv`, with an entry for each row of the portfolio."""

    columns: dict[str, NDArray[Any]]
    warnings: list[Notice]

    @staticmethod
    def of(request: BookRequest) -> "PolicyValues":
        # Copies, so that a change to them can't reach the book.
        columns = {name: values.copy() for name, values in policy_columns(request).items()}
        columns["risk_class"] = columns.pop("class_names")[columns["risk_class"]]
        columns["policy_id"] = np.strings.decode(columns["policy_id"], "utf-8", "replace")
        return PolicyValues(columns, list(request.book.notices))

    def to_frame(self) -> Any:
        """As a pandas DataFrame."""
        return data_frame(self.columns)

    def __repr__(self) -> str:
        values, codes = self.columns["best_estimate"], dict.fromkeys(each.code for each in self.warnings)
        figures = f"rows={len(values)}; best_estimate={values.sum():,.2f}"
        return f"<PolicyValues {figures}; warnings: {', '.join(codes) or None}>"
