"""The fit of any model with a cohort effect b₀(x)·g(t − x).

The other terms can take over a polynomial in the year of birth from g, up to a degree that each model states.
The constraint leaves none of it in g: Σg = Σc·g = … = 0 over the estimated cohorts c. The fitted rates are
the same under any constraint, but the forecasts of M7 and Plat's model are not.
"""

from typing import ClassVar

import numpy as np

from annuitas.common.arrays import Floats
from annuitas.common.frozen import Notice
from annuitas.errors import InputError
from annuitas.fitting.cells import Cells, estimable_cohorts, runs
from annuitas.fitting.fitter import determined
from annuitas.fitting.laws import LAWS
from annuitas.fitting.surface import CohortTerm, Surface
from annuitas.fitting.time_series import arima
from annuitas.mortality.cohort_effect import CohortEffect
from annuitas.mortality.period import PeriodParameters
from annuitas.studies.fits.period import PeriodFit
from annuitas.studies.fits.period_request import Clip
from annuitas.study import Workload

# With fewer deaths, chance alone moves a cohort's rates by a fifth.
_FEW_DEATHS = 25
_YEARS_AHEAD, _AGE_BANDS = 30, 3
# Yearly changes in the logarithm of the death rates.
_WIDEST_TURN, _NOTICEABLE_RISE = 0.03, 0.005


class CohortFit(PeriodFit):
    """The base of the requests to fit a cohort effect too. A subclass gives `patterns` and `cohort_degree`.

    >>> class Levels(CohortFit):
    ...     cohort_degree = 1
    ...     def patterns(self, ages):
    ...         return [ages**0]
    >>> deaths, exposures = {"male": [[9] * 9] * 6}, {"male": [[900] * 9] * 6}
    >>> data = Dataset(first_age=70, first_year=2010, deaths=deaths, exposures=exposures)
    >>> Levels(dataset=data).run().parameters.cohort_effect.cohorts
    range(1938, 1946)
    """

    cohort_degree: ClassVar[int]

    clip: Clip = 3

    def cohort_pattern(self, ages: Floats) -> Floats:
        return np.ones_like(ages)

    def start(self, cells: Cells) -> Surface:
        term = CohortTerm.start(cells, self.cohort_pattern(cells.ages.astype(float)))
        return super().start(cells)._replace(cohort=term)

    def constrain(self, surface: Surface) -> Surface:
        return super().constrain(surface.detrended(self.cells, self.cohort_degree, has_ax=self.has_ax))

    def usable(self, cells: Cells) -> Cells:
        while True:
            cells = super().usable(cells)
            rest = estimable_cohorts(cells, self.cohort_pattern(cells.ages.astype(float)))
            if np.array_equal(rest.used, cells.used):
                return cells
            cells = rest

    def formula(self, ages: range) -> str:
        return f"{super().formula(ages)} + gc"

    @property
    def term_numbers(self) -> list[str]:
        return super().term_numbers if self.shape[1] > 1 else [""]

    @property
    def parameter_count(self) -> int:
        return super().parameter_count + len(self.cells.cohorts) - self.cohort_degree - 1

    def check(self) -> Workload:
        cells, wanted = self.cells, self.parameter_count
        # Random values have no pattern that would hide a parameter, as a straight index does.
        start, stream = self.start(cells), np.random.default_rng(0)
        bx = start.bx + stream.random(start.bx.shape) * np.array(self.estimated[1:])[:, np.newaxis]
        anywhere = start._replace(bx=bx, kt=stream.normal(size=start.kt.shape))
        if (found := determined(LAWS[self.link](cells), anywhere.terms(self.estimated))) < wanted:
            raise InputError(
                f"The model isn't identified: these cells determine only {found} of its {wanted} parameters, "
                "as they can't tell the cohorts from the ages and years. Give more ages and years with data.",
                "ages",
            )
        return super().check()

    def estimates(self, surface: Surface) -> PeriodParameters:
        assert surface.cohort is not None
        effect = CohortEffect(
            first_cohort=self.cells.cohorts[0],
            gc=tuple(surface.cohort.gc.tolist()),
            bx=tuple(surface.cohort.bx.tolist()),
            **arima(surface.cohort.gc)._asdict(),
        )
        return super().estimates(surface).replace(cohort_effect=effect)

    def notices(self) -> list[Notice]:
        notices, cells = super().notices(), self.cells
        wanted = range(cells.born.min() + self.clip, cells.born.max() - self.clip + 1)
        if lost := set(wanted) - set(cells.cohorts):
            detail = (
                f"The data say too little of those born in {runs(lost)}, so the cohort index is estimated "
                f"for {runs(cells.cohorts)} only."
            )
            notices.append(Notice(code="cohorts_without_data", detail=detail))
        if len(thin := np.array(cells.cohorts)[cells.by_cohort(cells.deaths) < _FEW_DEATHS]):
            detail = (
                f"Those born in {runs(thin)} have fewer than {_FEW_DEATHS} deaths each, so their cohort "
                "index is mostly noise, and so is its forecast. Give a larger `clip`, or fewer ages."
            )
            notices.append(Notice(code="few_deaths", detail=detail))
        return notices + self._forecast_notices()

    def _forecast_notices(self) -> list[Notice]:
        """A cohort index can hold a curve in age that the other terms lack, and carries it to other ages."""
        cells, grid, rows = self.cells, self.surface.grid, np.arange(len(self.cells.ages))
        first, last = cells.used.argmax(axis=1), -1 - cells.used[:, ::-1].argmax(axis=1)
        past = (grid[rows, last] - grid[rows, first]) / np.maximum(cells.years[last] - cells.years[first], 1)
        model = self.whole_model(self.surface, (), self.last_observed)
        now, later = np.log(
            model.central_force(cells.ages, cells.years[-1] + np.array([0, _YEARS_AHEAD])) + 1e-300
        ).T
        changes, deaths = np.array([past, (later - now) / _YEARS_AHEAD]), cells.deaths.sum(axis=1) + 1e-9
        for band in np.array_split(rows, min(_AGE_BANDS, len(rows))):
            before, after = np.average(changes[:, band], axis=1, weights=deaths[band])
            if abs(after - before) > _WIDEST_TURN or (before < 0 and after > _NOTICEABLE_RISE):
                detail = (
                    f"At the ages {runs(cells.ages[band])} the model's death rates changed by {before:+.1%} "
                    f"a year, but its forecast for the next {_YEARS_AHEAD} years is {after:+.1%} a year. "
                    "Its cohort index probably stands in for an age pattern. Compare it with other models."
                )
                return [Notice(code="unusual_forecast", detail=detail)]
        return []
