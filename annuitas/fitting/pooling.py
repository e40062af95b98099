"""A dataset as one life table, for the models that have no calendar year.

An age's force m is its deaths ÷ its exposure, both summed over the years, and q = 1 − exp(−m).
"""

import math
from typing import NamedTuple

import numpy as np

from annuitas.errors import InputError
from annuitas.fitting.cells import Cells
from annuitas.fitting.laws import Poisson
from annuitas.mortality.model import LAST_AGE_OF_A_LAW, Cohort, MortalityModel
from annuitas.mortality.table import Table


class Likelihood(NamedTuple):
    log_likelihood: float
    deviance: float
    aic: float
    bic: float


def pooled_table(cells: Cells, wanted_age: int) -> Table:
    """The first unbroken run of ages with data that reaches `wanted_age`, or else the last run."""
    held = np.flatnonzero(cells.used.any(axis=1))
    if not len(held):
        raise InputError("No age has both deaths and an exposure in these years.", "years")
    runs = np.split(held, np.flatnonzero(np.diff(held) > 1) + 1)
    rows = next((run for run in runs if cells.ages[run[-1]] >= wanted_age), runs[-1])
    forces = cells.deaths[rows].sum(axis=1) / cells.exposures[rows].sum(axis=1)
    return Table(first_age=int(cells.ages[rows[0]]), qx=tuple((-np.expm1(-forces)).tolist()))


def likelihood_of(model: MortalityModel, cells: Cells, parameter_count: int) -> Likelihood | None:
    """For Poisson deaths in each cell. `None` if the model's rate at one of their ages is 0 or 1."""
    cells = cells.part(ages=cells.used.any(axis=1) & (cells.ages < LAST_AGE_OF_A_LAW))
    first_age = int(cells.ages[0])
    rates = model.rates(Cohort(first_age, first_age))[cells.ages - first_age]
    if not ((rates > 0) & (rates < 1)).all():
        return None
    law, predictor = Poisson(cells), np.log(-np.log1p(-rates))[np.nonzero(cells.used)[0]]
    likelihood = law.log_likelihood(predictor)
    return Likelihood(
        log_likelihood=likelihood,
        deviance=max(law.deviance(predictor), 0.0),
        aic=2 * parameter_count - 2 * likelihood,
        bic=math.log(len(predictor)) * parameter_count - 2 * likelihood,
    )
