"""Booth, Maindonald and Smith (2002): Lee-Carter on the period in which the index is nearest to a line.

a and b come from the log rates, and each year's k is then refitted by Poisson likelihood. A period of m years
and n ages has the mean deviance D / ((m − 2)(n − 1)). With k replaced by the line through its mean with its
end-to-end slope, it has D′ / ((m − 2)n). The last year is kept, and the first year is the one that
minimises the second mean deviance ÷ the first.
"""

from contextlib import suppress
from functools import cached_property
from typing import Annotated, Literal

from pydantic import Field

from annuitas.common.arrays import Floats
from annuitas.common.frozen import NOT_A_FLAG, Notice
from annuitas.errors import InputError
from annuitas.fitting.cells import FEWEST_YEARS, Cells
from annuitas.fitting.dataset import MOST_YEARS
from annuitas.fitting.laws import Poisson
from annuitas.fitting.surface import Surface
from annuitas.fitting.time_series import random_walk
from annuitas.studies.fits.lee_carter import LogBilinearFit, decompose
from annuitas.studies.fits.period_result import CandidatePeriod
from annuitas.study import Workload

# Below this a mean deviance is only rounding, and the fit is exact.
_EXACT = 1e-8


class BoothMaindonaldSmithFit(LogBilinearFit):
    """A request to fit ln m = ax + Σ bx·kt, with `terms` terms, to the period in which kt is straightest.

    >>> deaths = {"total": [[90, 100, 50, 25], [360, 400, 200, 100]]}
    >>> data = Dataset(first_age=70, first_year=2020, deaths=deaths, exposures={"total": [[1e4] * 4] * 2})
    >>> BoothMaindonaldSmithFit(dataset=data, min_period=2).run().years
    (2021, 2023)
    """

    known_as = "Booth-Maindonald-Smith"

    type: Literal["booth_maindonald_smith"] = Field(
        default="booth_maindonald_smith", description="Names this fit."
    )
    min_period: Annotated[int, Field(ge=2, le=MOST_YEARS), NOT_A_FLAG] = Field(
        default=20, description="The least time from the period's first year to its last, in years."
    )
    terms: Annotated[int, Field(ge=1, le=5), NOT_A_FLAG] = Field(
        default=1, description="How many age patterns to fit, each with its index. The first sets the period."
    )

    def patterns(self, ages: Floats) -> list[None]:
        return [None] * self.terms

    def fit(self, cells: Cells) -> Surface:
        return _fit_period(cells, self.terms)

    def method_in_words(self, ages: range) -> str:
        formula = super().method_in_words(ages).partition(",")[0]
        return f"{formula}, on the period of at least {self.min_period} years with the straightest index."

    def check(self) -> Workload:
        if not self._first_years:
            first, last = self.available.years[[0, -1]]
            raise InputError(
                f"The data run from {first} to {last}, so `min_period` can be at most {last - first}.",
                "min_period",
            )
        return super().check()

    @cached_property
    def candidate_periods(self) -> list[CandidatePeriod]:
        candidates = []
        for year in self._first_years:
            with suppress(InputError):  # a period that can't be fitted is no candidate
                candidates.append(_judge_period(self._since(year)))
        return candidates or [_judge_period(self.available)]

    @cached_property
    def cells(self) -> Cells:
        return self._since(min(self.candidate_periods, key=lambda period: period.ratio).first_year)

    def notices(self) -> list[Notice]:
        return super().notices() + self.zero_notices()

    @cached_property
    def _first_years(self) -> list[int]:
        years, fewest = self.available.years, max(FEWEST_YEARS, self.terms + 2)
        return [
            year
            for year in years[: len(years) - fewest + 1].tolist()
            if years[-1] - year >= self.min_period
            and not self._since(year).inestimable_ages(self.shape[0]).any()
        ]

    def _since(self, year: int) -> Cells:
        return self.available.part(years=self.available.years >= year)


def _fit_period(cells: Cells, terms: int) -> Surface:
    start = decompose(cells, terms)
    surface = start.refitted(Poisson(cells), [False] * (1 + terms))
    return surface._replace(converged=start.converged and surface.converged)


def _judge_period(cells: Cells) -> CandidatePeriod:
    law, surface = Poisson(cells), _fit_period(cells, terms=1)
    drift, _ = random_walk(surface.kt, cells.years)
    line = surface.kt.mean() + drift[:, None] * (cells.years - cells.years.mean())
    ages, years = cells.used.shape
    free = max(law.deviance(surface.grid[cells.used]) / ((years - 2) * (ages - 1)), _EXACT)
    linear = max(law.deviance(surface._replace(kt=line).grid[cells.used]) / ((years - 2) * ages), _EXACT)
    return CandidatePeriod(
        first_year=int(cells.years[0]), mean_deviance=free, linear_mean_deviance=linear, ratio=linear / free
    )
