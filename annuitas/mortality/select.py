"""A select table: for some years after underwriting, rates depend on the age at selection.

A life selected at x dies in its year d (from 0) at the rate q([x] + d), and after the select period at
the ultimate rate q(x + d). Files list q([x] + d) in the row of x or in that of x + d; `layout` says which.
"""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from annuitas.arrays import Floats
from annuitas.errors import InputError
from annuitas.frozen import OLDEST_AGE, Share, WholeAge
from annuitas.mortality.model import Cohort, MortalityModel
from annuitas.mortality.table import Table

Row = Annotated[tuple[Share | None, ...], Field(min_length=1, max_length=OLDEST_AGE + 1)]


class SelectTable(MortalityModel):
    """Death rates by age and years since underwriting, followed by an ultimate table."""

    type: Literal["select_table"] = Field(default="select_table", description="Names this model.")
    first_age: WholeAge = Field(description="The age of the first row of `select_qx`, in years.")
    select_qx: tuple[Row, ...] = Field(
        min_length=1,
        max_length=OLDEST_AGE + 1,
        description="A row an age, and in it a death rate for each year of the select period.",
    )
    layout: Literal["selection_age", "attained_age"] = Field(
        default="selection_age",
        description="Whether a row's age is the age at selection or the age attained.",
    )
    ultimate: Table = Field(description="The rates after the select period, by attained age.")

    @property
    def is_select(self) -> bool:
        return True

    def rates(self, cohort: Cohort) -> Floats:
        elapsed = cohort.age - cohort.issue_age
        select: list[float] = []
        while (rate := self._select_rate(cohort.issue_age, elapsed + len(select))) is not None:
            select.append(rate)
        if not select and elapsed < len(self.select_qx[0]) and self._select_rate(cohort.issue_age, 0) is None:
            last = self.first_age + len(self.select_qx) - 1
            raise InputError(
                f"The table has no select rates for the age {cohort.issue_age} at issue. Its rows run from "
                f"{self.first_age} to {last}.",
                "age",
            )
        later = cohort._replace(age=cohort.age + len(select))
        if select and (1 in select or (later.age > self.ultimate.last_age and not cohort.extended)):
            return np.array(select)
        return np.append(select, self.ultimate.rates(later))

    def _select_rate(self, issue_age: int, year: int) -> float | None:
        row = issue_age - self.first_age + (year if self.layout == "attained_age" else 0)
        if 0 <= row < len(self.select_qx) and year < len(self.select_qx[row]):
            return self.select_qx[row][year]
        return None
