"""A select table: for some years after underwriting, rates depend on the age at selection.

A life selected at x dies in its year d (from 0) at the rate q([x] + d), and after the select period at
the ultimate rate q(x + d). Files list q([x] + d) in the row of x or in that of x + d; `layout` says which.
"""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from annuitas.common.arrays import Floats
from annuitas.common.frozen import OLDEST_AGE, Notice, Share, WholeAge
from annuitas.errors import InputError
from annuitas.mortality.model import LAST_AGE_OF_A_LAW, Cohort, MortalityModel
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

    @model_validator(mode="after")
    def _has_no_holes(self) -> Self:
        """Past a missing rate, a life would pass to the ultimate table too soon."""
        years = range(max(map(len, self.select_qx)))
        for age in range(self.first_age, self.first_age + len(self.select_qx)):
            given = [year for year in years if self._select_rate(age, year) is not None]
            if given and given[-1] - given[0] >= len(given):
                raise InputError(
                    f"A select rate is missing for lives selected at {age}.",
                    "select_qx",
                    age - self.first_age,
                )
        return self

    @property
    def is_select(self) -> bool:
        return True

    @property
    def notices(self) -> tuple[Notice, ...]:
        if all(len(row) == 1 for row in self.select_qx):
            return self.ultimate.notices
        rows = "ages attained" if self.layout == "attained_age" else "ages at selection"
        detail = f"The rows of the select rates are taken as {rows}: the `layout` is {self.layout}."
        return (Notice(code="select_layout", detail=detail), *self.ultimate.notices)

    def rates(self, cohort: Cohort) -> Floats:
        elapsed = cohort.age - cohort.issue_age
        if elapsed < 0:  # Until the birthday of its selection, the first select rate of this age stands in.
            until_then = self.rates(cohort._replace(issue_age=cohort.age))[0]
            return np.append(until_then, self.rates(cohort._replace(age=cohort.issue_age)))
        select: list[float] = []
        while (rate := self._select_rate(cohort.issue_age, elapsed + len(select))) is not None:
            select.append(rate)
        period = max(map(len, self.select_qx))
        if not select and elapsed < period and self._select_rate(cohort.issue_age, 0) is None:
            raise self._not_selected(cohort.issue_age)
        later = cohort._replace(age=cohort.age + len(select))
        goes_on = cohort.extended and self.ultimate.all_rates[-1] < 1 and later.age <= LAST_AGE_OF_A_LAW
        was_select = select or (elapsed and self._select_rate(cohort.issue_age, elapsed - 1) is not None)
        if was_select and (1 in select or (later.age > self.ultimate.last_age and not goes_on)):
            return np.array(select)
        return np.append(select, self.ultimate.rates(later))

    def _not_selected(self, issue_age: int) -> InputError:
        ages = [self.first_age + row for row, rates in enumerate(self.select_qx) if rates[0] is not None]
        known = f"It has them for {ages[0]} to {ages[-1]}. " if ages else ""
        return InputError(
            f"The table has no select rates for the age {issue_age} at issue. {known}Its ultimate rates "
            "can be used alone.",
            "age",
        )

    def _select_rate(self, issue_age: int, year: int) -> float | None:
        row = issue_age - self.first_age + (year if self.layout == "attained_age" else 0)
        if 0 <= row < len(self.select_qx) and year < len(self.select_qx[row]):
            return self.select_qx[row][year]
        return None
