"""The flat records that the compiled kernels read.

A model point is a contract for a benefit of 1, with its lives. Policies that differ only in their amounts
share one. Its steps are the dates on which something can be paid or has to be counted.
"""

from typing import NamedTuple

import numpy as np

from annuitas.common.arrays import Floats
from annuitas.contracts.terms import ANNUITY_TERMS

# Dates closer than this, in years, are the same date.
INSTANT = 1e-9
MOST_YEARS = 236
MOST_STEPS = 13 * MOST_YEARS

LIFE = np.dtype(
    [
        ("cohort", "i4"),
        ("row", "i4"),  # where the cohort's death rates begin
        ("later_row", "i4"),  # the same for those who were selected at the next birthday
        ("ages", "i2"),  # how many there are; the last is 1
        ("risk_class", "i2"),
        ("later_share", "f8"),  # the weight of `later_row`'s rates
        ("offset", "f8"),  # the part of a year since the last birthday
        ("multiplier", "f8"),  # the class's times the life's own
    ],
    align=True,
)
NOBODY = (0, 0, 0, 0, 0, 0.0, 0.0, 1.0)

MODEL_POINT = np.dtype(
    [
        ("first", LIFE),
        ("second", LIFE),
        ("start", "f8"),  # years from now to the end of the deferment, negative once it is past
        ("protected", "f8"),  # the protected part of the premium
        ("contribution", "f8"),  # the yearly premium
        # The widest first, which leaves no padding.
        *sorted(
            ((term.column, term.default.dtype) for term in ANNUITY_TERMS), key=lambda each: -each[1].itemsize
        ),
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
        # Interest
        ("discount", "f8"),
        ("due_discount", "f8"),
    ],
    align=True,
)


class Assumptions(NamedTuple):
    """A basis, as the kernels read it. `rates` holds every cohort's death rates, end to end."""

    rates: Floats
    discount_factors: Floats
    discount_slopes: Floats
    scales_force: bool
    constant_force: bool
    flat_interest: bool = False
