"""Booth, Maindonald and Smith (2002): Lee-Carter on the period in which the index is nearest to a line.

a and b come from the log rates, and each year's k is then refitted by Poisson likelihood. A period of m years
and n ages has the mean deviance D / ((m − 2)(n − 1)). With k replaced by the line through its mean with its
end-to-end slope, it has D′ / ((m − 2)n). The last year is kept, and the first year is the one that
minimises the second mean deviance ÷ the first.
"""

from pydantic import Field

from annuitas.common.frozen import Frozen
from annuitas.fitting.cells import Cells
from annuitas.fitting.laws import Poisson
from annuitas.fitting.lee_carter import decompose
from annuitas.fitting.surface import Surface

# Below this a mean deviance is only rounding, and the fit is exact.
_EXACT = 1e-8


class CandidatePeriod(Frozen):
    """How straight the first period index is, from one first year on."""

    first_year: int = Field(description="The calendar year in which the period starts.")
    mean_deviance: float = Field(description="The deviance for each degree of freedom, with a free index.")
    linear_mean_deviance: float = Field(description="The same with the index replaced by a line.")
    ratio: float = Field(description="The second ÷ the first. The smallest wins.")


def fit_period(cells: Cells, terms: int) -> Surface:
    start = decompose(cells, terms)
    surface = start.refitted(Poisson(cells), ages_free=False)
    return surface._replace(converged=start.converged and surface.converged)


def judge_period(cells: Cells) -> CandidatePeriod:
    law, surface = Poisson(cells), fit_period(cells, terms=1)
    drift, _ = surface.random_walk(cells.years)
    line = surface.kt.mean() + drift[:, None] * (cells.years - cells.years.mean())
    ages, years = cells.used.shape
    free = max(law.deviance(surface.grid[cells.used]) / ((years - 2) * (ages - 1)), _EXACT)
    linear = max(law.deviance(surface._replace(kt=line).grid[cells.used]) / ((years - 2) * ages), _EXACT)
    return CandidatePeriod(
        first_year=int(cells.years[0]), mean_deviance=free, linear_mean_deviance=linear, ratio=linear / free
    )
