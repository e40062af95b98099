"""The mean of a run's systematic draws on the paths at its quantile.

The paths give that mean along the direction in which they were aimed. Across it their mean would be mostly
noise. By Stein's lemma it lies along the loss's gradient in the tail, so it is taken from there.
"""

from typing import Any

import numpy as np

from annuitas.capital_scenario import CapitalScenario
from annuitas.common.arrays import Floats
from annuitas.simulation.cases import Case
from annuitas.simulation.engine import Draws
from annuitas.simulation.kernel_inputs import RUN_OFF
from annuitas.simulation.sampling import gradient
from annuitas.simulation.scenarios import RISKS, Risks


def systematic_direction(case: Case) -> Floats:
    """Of length 1, or all 0."""
    direction = case.sampler.direction[: case.exact.risks.dimensions]
    return direction / (float(np.linalg.norm(direction)) or 1)


def tail_scenario(case: Case, position: float) -> CapitalScenario:
    """`position` is the paths' mean along the `systematic_direction`."""
    engine, risks, direction = case.engine, case.exact.risks, systematic_direction(case)
    slopes = gradient(engine.smooth.as_expected, case.loss, risks.dimensions, position * direction)
    along = float(slopes @ direction)
    normals = (position * (slopes / along if along > 0 else direction))[:, np.newaxis]
    _to_mean_factors(risks, normals[:, 0], direction)
    loss = case.loss(engine.as_expected, Draws.at(normals))[0] - engine.best_estimates.sum()

    factors = risks.scaling(normals, RISKS)[..., 0]
    if case.one_year:
        year, outlook = risks.one_year(normals)
        later = engine.revised(outlook, engine.expected_deaths(year)).factors[..., 0]
        later = np.broadcast_to(later, (len(factors), later.shape[1]))
        factors = np.hstack([factors[:, :1], later[:, min(1, later.shape[1] - 1) :]])
    fields: dict[str, Any] = {}
    if shocks := risks.shocks(normals, news=case.one_year):
        replicate = None if shocks.replicate is None or case.one_year else shocks.replicate[0]
        fields = {
            "trend": shocks.yearly[..., 0].tolist() if shocks.yearly.size else (),
            "drift": () if shocks.drift is None else shocks.drift[:, 0].tolist(),
            "replicate": replicate,
            "coefficients": [each[:, 0].tolist() for each in shocks.coefficients.values()],
            "first_year": shocks.first_year,
            "now": shocks.now,
            "restarted": shocks.restarted,
        }
    basis, until = engine.book.basis, int(case.times[-1])
    return CapitalScenario(
        mortality=basis.mortality.digest_of_rates,
        capital=loss,
        level=factors[0].tolist(),
        classes={basis.class_names[each]: factors[risks.kinds[each]].tolist() for each in risks.varying},
        one_year=case.one_year,
        horizon=None if case.one_year or until >= RUN_OFF else until,
        **fields,
    )


def _to_mean_factors(risks: Risks, normals: Floats, direction: Floats) -> None:
    """A Gamma factor at its mean normal is its median. Wilson and Hilferty's cube gives its mean."""
    law, classes = risks.level_law(), np.array(list(risks.varying.values()))
    for risk, cvs in (("level", law[0] ** -0.5 if law else np.zeros(0)), ("heterogeneity", classes)):
        rows = risks.rows[risk]
        if len(cvs) and rows.stop > rows.start:
            normals[rows] += (
                np.repeat(cvs, (rows.stop - rows.start) // len(cvs)) / 3 * (1 - direction[rows] ** 2)
            )
