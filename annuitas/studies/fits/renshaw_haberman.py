"""Renshaw and Haberman (2006): ln m(x, t) = a(x) + b(x)·k(t) + g(t − x), with Σb = 1 and Σk = Σg = 0.

Where k is nearly straight, a trend in g can all but stand in for a trend in k. The likelihood then has a
long, flat ridge, on which the two may run apart. Hunt and Villegas (2015) allow g no linear trend. That fit,
which starts from Lee-Carter's, is also the start of the free one: other starts often end far lower.
"""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from annuitas.common.arrays import Floats
from annuitas.common.frozen import Notice
from annuitas.fitting.cells import Cells
from annuitas.fitting.laws import LAWS
from annuitas.fitting.surface import Surface
from annuitas.studies.fits.cohort import CohortFit
from annuitas.studies.fits.lee_carter import scaled

_NOTICEABLE_TREND = 0.005

CohortTrend = Annotated[
    bool,
    Field(
        strict=True,
        description="For Renshaw-Haberman, whether the cohort index may have a linear trend. Without one, "
        "the fit is far more stable.",
    ),
]


class RenshawHabermanFit(CohortFit):
    """A request to fit ln m = ax + bx·kt + gc to a `dataset`'s `ages` and `years`.

    >>> deaths = {"male": [[90 + 9 * age - year + age * year % 5 for year in range(12)] for age in range(8)]}
    >>> data = Dataset(first_age=70, first_year=2010, deaths=deaths, exposures={"male": [[5e3] * 12] * 8})
    >>> round(sum(RenshawHabermanFit(dataset=data, cohort_trend=False).run().parameters.bx[0]), 9)
    1.0
    """

    known_as = "Renshaw-Haberman"
    cohort_degree = 0

    type: Literal["renshaw_haberman"] = Field(default="renshaw_haberman", description="Names this fit.")
    cohort_trend: CohortTrend = True

    def patterns(self, ages: Floats) -> list[None]:
        return [None]

    def fit(self, cells: Cells) -> Surface:
        law, start = LAWS[self.link](cells), self.start(cells)
        lee_carter = start._replace(cohort=None).refitted(law, self.estimated)
        surface = lee_carter._replace(cohort=start.cohort).refitted(law, self.estimated, trendless=True)
        return self.constrain(surface.refitted(law, self.estimated) if self.cohort_trend else surface)

    def constrain(self, surface: Surface) -> Surface:
        return scaled(super().constrain(surface))

    def formula(self, ages: range) -> str:
        return super().formula(ages) + ("" if self.cohort_trend else ", with no linear trend in gc")

    @property
    def parameter_count(self) -> int:
        return super().parameter_count - (not self.cohort_trend)

    def notices(self) -> list[Notice]:
        fitted = self.estimates(self.surface)
        assert fitted.cohort_effect is not None
        period, cohort = fitted.drift[0] * np.mean(fitted.bx), fitted.cohort_effect.drift
        cancelled = (abs(period) + abs(cohort) - abs(period + cohort)) / 2
        if not self.cohort_trend or cancelled < max(abs(period + cohort), _NOTICEABLE_TREND):
            return super().notices()
        detail = (
            f"The model's trends of {period:.1%} a year by period and {cohort:.1%} by cohort mostly "
            "cancel. The data can hardly tell the two apart, and the forecast rests on how they are split. "
            'Fit again with `"cohort_trend": false`.'
        )
        return [*super().notices(), Notice(code="weakly_identified", detail=detail)]
