"""Markov ageing's death rates under its time change, against a matrix exponential for each path and year."""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import expm

from annuitas.catalogue import built_in_basis
from annuitas.mortality.model import Cohort, Shocks
from benchmarks.figures import Figure, seconds

PATHS, YEARS = 1000, 45


def measure() -> Iterator[Figure]:
    model, stream = built_in_basis("markov-australia").mortality, np.random.default_rng(1)
    band, variance = model.bands[1], model.time_change_variance
    matrix = np.diag(band.ageing, 1) - np.diag(np.append(band.ageing, 0) + band.death)
    steps = stream.gamma(1 / variance, variance, (YEARS * PATHS, 1, 1))
    normals = stream.standard_normal((1, YEARS, PATHS))
    plain = seconds(lambda: expm(steps * matrix), repeats=1)
    ours = seconds(lambda: model.shocked_rates(Cohort(65, 65), Shocks(normals)))
    yield Figure(
        "A cohort's rates under the time change, against SciPy's matrix exponentials alone",
        plain / ours,
        detail=f"{PATHS:,} paths of {YEARS} years, 5 states",
    )
