"""The flat records that the compiled kernels read.

A model point is a contract for a benefit of 1, with its lives. Policies that differ only in their amounts
share one. Its steps are the dates on which something can be paid or has to be counted.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from annuitas.common.arrays import Floats, Records
from annuitas.contracts.terms import ANNUITY_TERMS

# Dates closer than this, in years, are the same date.
INSTANT = 1e-9
MOST_YEARS = 236
MOST_STEPS = 13 * MOST_YEARS
NO_EXTRAS = np.zeros(MOST_YEARS + 2)

LIFE = np.dtype(
    [
        ("cohort", "i4"),
        ("row", "i4"),  # where the cohort's death rates begin
        ("later_row", "i4"),  # the same for those who were selected at the next birthday
        ("extra_row", "i4"),  # where the life's own extra rates begin, or 0
        ("ages", "i2"),  # how many there are; the last is 1
        ("risk_class", "i2"),
        ("later_share", "f8"),  # the weight of `later_row`'s rates
        ("offset", "f8"),  # the part of a year since the last birthday
        ("multiplier", "f8"),  # the class's times the life's own
    ],
    align=True,
)
NOBODY = (0, 0, 0, 0, 0, 0, 0.0, 0.0, 1.0)

# A person's only model point, one that another of their tranches follows, and the last of those.
ONLY, EARLIER, LAST = range(3)

MODEL_POINT = np.dtype(
    [
        ("first", LIFE),
        ("second", LIFE),
        ("start", "f8"),  # years from now to the end of the deferment, negative once it is past
        ("protected", "f8"),  # the protected part of the premium
        ("contribution", "f8"),  # the yearly premium
        ("share", "f8"),  # the stated benefit: 1, but for a tranche's part of its person's, or for none
        ("income", "f8"),  # in the first year of payment
        ("indexed_from", "f8"),  # `start`, as the index's months count it
        ("expense", "f8"),  # the yearly one, as at now
        ("expense_growth", "f8"),
        ("certain_from", "f8"),  # the years of its guarantee in which another tranche's bears the expense
        ("alone_fraction", "f8"),  # the first life's share of the income once the dependant has died
        ("presence", "f8"),  # the chance that there is a dependant
        ("partner_weight", "f8"),  # the same, where it scales the amounts instead
        ("rise_row", "i4"),  # where the index's rises begin, or 0
        ("rise_months", "i4"),  # and their last month
        # The widest first, which leaves no padding.
        *sorted(
            ((term.column, term.default.dtype) for term in ANNUITY_TERMS), key=lambda each: -each[1].itemsize
        ),
        ("tranche", "i1"),
        ("bears_expense", "?"),  # while anybody is alive
        ("state", "i2"),
    ],
    align=True,
)

# Step 0 is now. Every later step covers the time since the one before. No amount is discounted.
STEP = np.dtype(
    [
        # The schedule
        ("time", "f8"),
        ("instalment", "f8"),  # the full income that falls due at `time`
        ("contribution", "f8"),  # the yearly premium that does
        ("guaranteed", "?"),  # whether the instalment is within the guarantee
        ("in_payment", "?"),  # whether the step comes after the deferment
        ("refunds", "?"),  # whether value protection pays on a death in the step
        ("due", "f8"),  # when such a death is paid for
        ("lump", "f8"),  # what is paid for a death at the step's start
        ("accrual", "f8"),  # and how much more for each year lived in the step
        ("last_refund", "f8"),  # what is paid once both lives have died
        ("expense", "f8"),  # that falls due at `time`, if anybody is alive
        ("certain_expense", "f8"),  # and if only the guarantee is left
        # Mortality
        ("first_dies", "f8"),  # chances for those alive at the step's start
        ("second_dies", "f8"),
        ("claim", "f8"),  # the mean amount that is paid for a death
        # Expected cash flows
        ("first_alive", "f8"),  # chances at `time`, as seen from now
        ("second_alive", "f8"),
        ("died_in_deferment", "f8"),
        ("died_in_payment", "f8"),
        ("payments", "f8"),  # at `time`
        ("claims", "f8"),  # at `due`
        ("expenses", "f8"),  # at `time`
        # Interest
        ("discount", "f8"),
        ("due_discount", "f8"),
    ],
    align=True,
)


class Assumptions(NamedTuple):
    """A basis, as the kernels read it. The cohorts' `rates` lie end to end, as do `rises` and `extras`."""

    rates: Floats
    discount_factors: Floats
    discount_slopes: Floats
    scales_force: bool
    constant_force: bool
    flat_interest: bool = False
    rises: Floats = np.zeros(2)
    extras: Floats = NO_EXTRAS


def whole_people(points: Records, size: int) -> list[slice]:
    """Parts of about `size` points, which keep each person's tranches together."""
    ends = np.flatnonzero(points["tranche"] != EARLIER) + 1
    cuts = ends[np.searchsorted(ends, np.arange(size, len(points), size))].tolist()
    return [slice(*each) for each in pairwise(dict.fromkeys([0, *cuts, len(points)]))]
