"""The flat records that the compiled kernels read.

A line is a contract for a benefit of 1, with its lives. Policies that differ only in their amounts
share a line. Its steps are the dates on which something can be paid or has to be counted.
"""

from typing import NamedTuple

import numpy as np

from annuitas.common.arrays import Floats

# A policy's state is a set of these bits. EARNED: the first life has died, after the deferment.
FIRST, DEPENDANT, EARNED = 1, 2, 4
COUPLE, LATE_WIDOW = FIRST | DEPENDANT, DEPENDANT | EARNED
STATES = (COUPLE, FIRST, LATE_WIDOW, DEPENDANT, EARNED)
STATE_SLOTS = 7

# Dates closer than this, in years, are the same date.
INSTANT = 1e-9
MOST_YEARS = 236
MOST_STEPS = 13 * MOST_YEARS

LIFE = np.dtype(
    [
        ("cohort", "i4"),
        ("row", "i4"),  # where the cohort's death rates begin
        ("ages", "i4"),  # how many there are; the last is 1
        ("risk_class", "i4"),
        ("offset", "f8"),  # the part of a year since the last birthday
        ("multiplier", "f8"),  # the class's times the life's own
    ],
    align=True,
)
NOBODY = (0, 0, 0, 0, 0.0, 1.0)

LINE = np.dtype(
    [
        ("first", LIFE),
        ("second", LIFE),
        ("state", "i2"),
        ("frequency", "i2"),
        ("advance", "?"),
        ("proportion", "?"),
        ("overlap", "?"),
        ("start", "f8"),  # years from now to the end of the deferment, negative once it is past
        ("term", "f8"),
        ("guarantee", "f8"),
        ("escalation", "f8"),
        ("fraction", "f8"),
        ("protected", "f8"),  # the protected part of the premium
        ("contribution", "f8"),  # the yearly premium
    ],
    align=True,
)

# Step 0 is now. Every later step covers the time since the one before. Amounts are present values.
STEP = np.dtype(
    [
        ("time", "f8"),
        ("discount", "f8"),
        ("income", "f8"),  # if the first life is alive, less any premium
        ("guaranteed", "f8"),  # if it died after the deferment
        ("widow", "f8"),  # to a living dependant, if it died in the deferment
        ("late_widow", "f8"),  # to a living dependant, if it died later
        ("earns", "?"),  # whether a death in this step comes after the deferment
        ("refunds", "?"),  # whether value protection pays on such a death
        ("due", "f8"),  # when such a death is paid for
        ("due_discount", "f8"),
        ("lump", "f8"),  # what is paid for a death at the step's start
        ("accrual", "f8"),  # and how much more for each year lived in the step
        ("claim", "f8"),  # the mean of that, over the deaths in the step
        ("first_dies", "f8"),  # chances for those alive at the step's start
        ("second_dies", "f8"),
        ("first_alive", "f8"),  # chances as seen from now
        ("second_alive", "f8"),
        ("died_early", "f8"),
        ("died_late", "f8"),
        ("payments", "f8"),  # expected at `time`
        ("claims", "f8"),  # expected at `due`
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
