"""The two kernels' inputs: which policies to run, what to record, and how to tilt their deaths."""

from typing import NamedTuple

import numpy as np

from annuitas.common.arrays import Flags, Floats, Ints, Records
from annuitas.contracts.records import MOST_YEARS

BINOMIAL, POISSON, EXPECTED = range(3)
# A time by which every policy has ended.
RUN_OFF = MOST_YEARS


class Pools(NamedTuple):
    """Identical policies, by model point. Point i has the entries from `bounds[i]` to `bounds[i + 1]`."""

    points: Records
    classes: Ints  # each model point's place in the record
    bounds: Ints
    counts: Floats
    benefits: Floats
    weights: Floats  # what each death counts as


class Tilt(NamedTuple):
    """Up to `until`, the `chosen` paths draw deaths from a law tilted by exp(strength × loss).

    The kernels add the log of the tilted law over the true one to `log_ratio`, on every path.
    """

    strength: float
    until: int
    chosen: Flags
    log_ratio: Floats
    posterior_sensitivity: float  # what each death adds to the loss through the level's posterior

    @staticmethod
    def none(paths: int) -> "Tilt":
        return Tilt(0.0, 0, np.zeros(paths, dtype=bool), np.zeros(paths), 0.0)


class Ledger(NamedTuple):
    """By class, time and path: the present value of all payments up to each of `times`.

    `reserves` adds the best-estimate reserve at that time.
    """

    times: Ints
    reserves: bool
    values: Floats
    deaths: Floats  # by kind of class and path: those that inform the level. No rows if they aren't wanted
    holdings: Floats  # by model point, state and path: the benefits in force at the last time. Likewise
