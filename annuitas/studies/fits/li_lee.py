"""Li and Lee (2005), for the two sexes: ln m(x, t) = A(x) + B(x)·K(t) + a(x) + b(x)·k(t).

A, B and K are fitted to both sexes together. With them held, each sex's a, b and k are fitted to its own
deaths. Both steps are by Poisson likelihood. K walks at random and each k reverts to a level, so the sexes'
rates never drift apart. The fit's cells are the men's ages and then the women's.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Literal, get_args

import numpy as np
from pydantic import Field, field_validator

from annuitas.common.arrays import Floats
from annuitas.common.frozen import Notice, Sex
from annuitas.errors import InputError
from annuitas.fitting.cells import Cells, choose_cells
from annuitas.fitting.laws import Poisson
from annuitas.fitting.surface import Surface
from annuitas.fitting.time_series import autoregressions
from annuitas.mortality.by_sex import BySex
from annuitas.mortality.period import PeriodParameters
from annuitas.studies.fits.period import PeriodFit
from annuitas.studies.fits.period_result import LiLeeParameters, LiLeeStep
from annuitas.study import Workload

SEXES: tuple[Sex, ...] = get_args(Sex)
# The three indexes' time series has eleven parameters.
_FEWEST_STEPS = 7


class LiLeeFit(PeriodFit):
    """A request to fit a `dataset`'s `male` and `female` with a common trend. Its model is by sex.

    >>> men = [[90 + 9 * age - year + age * year % 5 for year in range(12)] for age in range(8)]
    >>> women = [[60 + 7 * age - year + (age + year**2) % 7 for year in range(12)] for age in range(8)]
    >>> deaths = {"male": men, "female": women}
    >>> exposures = dict.fromkeys(deaths, [[5e3] * 12] * 8)
    >>> data = Dataset(first_age=70, first_year=2010, deaths=deaths, exposures=exposures)
    >>> LiLeeFit(dataset=data).run().mortality.is_by_sex
    True
    """

    known_as = "Li-Lee"

    type: Literal["li_lee"] = Field(default="li_lee", description="Names this fit.")
    series: None = Field(default=None, description="Left out, as both sexes are fitted.")
    link: Literal["log"] = Field(default="log", description="The model is of ln m.")

    @field_validator("series", mode="before")
    @classmethod
    def _takes_both_sexes(cls, series: Any) -> None:
        if series is not None:
            raise InputError("Li-Lee fits the dataset's `male` and `female` together. Leave `series` out.")

    def patterns(self, ages: Floats) -> list[None]:
        """Those of one step."""
        return [None]

    def formula(self, ages: range) -> str:
        return "Ax + Bx·Kt for both sexes, and then + ax + bx·kt for each"

    @cached_property
    def chosen(self) -> Cells:
        if not set(SEXES) <= set(self.dataset.series):
            held = ", ".join(self.dataset.series)
            raise InputError(
                f"Li-Lee needs the series `male` and `female`. The dataset has {held}.", "dataset"
            )
        men, women = (
            choose_cells(self.dataset, sex, self.ages, self.years, self.exclude_years) for sex in SEXES
        )
        grids = np.concatenate([[men.deaths, men.exposures], [women.deaths, women.exposures]], axis=1)
        return Cells(np.tile(men.ages, 2), men.years, *grids)

    def trimmed(self, cells: Cells) -> Cells:
        """To the ages and years that both sexes have."""
        while True:
            men, women = (super(LiLeeFit, self).trimmed(each) for each in _by_sex(cells))
            ages, years = np.intersect1d(men.ages, women.ages), np.intersect1d(men.years, women.years)
            if (2 * len(ages), len(years)) == cells.used.shape:
                return cells
            cells = cells.part(np.isin(cells.ages, ages), np.isin(cells.years, years))

    @property
    def parameter_count(self) -> int:
        ages, years = len(self.age_range), len(self.cells.years)
        return 2 * ages + 3 * (ages + years - 2)

    def check(self) -> Workload:
        if (steps := int((np.diff(self.cells.years) == 1).sum())) < _FEWEST_STEPS:
            raise InputError(
                f"Li-Lee needs at least {_FEWEST_STEPS} steps from one year to the next, not {steps}.",
                "years",
            )
        return super().check()

    def fit(self, cells: Cells) -> Surface:
        common, men, women = steps = self._steps if cells is self.cells else _steps(cells)
        none = np.zeros_like(common.bx)
        return Surface(
            np.concatenate([common.ax + men.ax, common.ax + women.ax]),
            np.block([[common.bx, common.bx], [men.bx, none], [none, women.bx]]),
            np.concatenate([step.kt for step in steps]),
            all(step.converged for step in steps),
        )

    def estimates(self, surface: Surface) -> PeriodParameters:
        drift, ar1, covariance = autoregressions(surface.kt, self.cells.years, np.array([False, True, True]))
        arrays = {"ax": surface.ax, "bx": surface.bx, "drift": drift, "ar1": ar1, "covariance": covariance}
        lists: dict[str, Any] = {name: values.tolist() for name, values in arrays.items()}
        return PeriodParameters(link="log", kt=self.by_year(surface.kt), **lists)

    def parameters_of(self, surface: Surface) -> LiLeeParameters:
        joint, (common, men, women) = self.estimates(surface), self._steps
        populations = (_together(self.cells), *_by_sex(self.cells))
        grids = (common.grid, common.grid + men.grid, common.grid + women.grid)
        steps = {
            name: LiLeeStep(
                ax=step.ax.tolist(),
                bx=step.bx[0].tolist(),
                kt=joint.kt[at],
                drift=joint.drift[at],
                ar1=joint.ar1[at],
                log_likelihood=Poisson(populations[at]).log_likelihood(grids[at][populations[at].used]),
            )
            for at, (name, step) in enumerate(zip(("common", *SEXES), self._steps, strict=True))
        }
        return LiLeeParameters(covariance=joint.covariance, **steps)

    def mortality(self, surface: Surface, replicates: Sequence[Surface] = ()) -> BySex:
        models = {}
        for sex, rows in zip(SEXES, _halves(self.cells), strict=True):
            own, *others = (
                each._replace(ax=each.ax[rows], bx=each.bx[:, rows]) for each in (surface, *replicates)
            )
            models[sex] = self.whole_model(own, others, self.last_observed[rows])
        return BySex.model_validate(models)

    def notices(self) -> list[Notice]:
        _, *ar1 = self.estimates(self.surface).ar1
        if not (held := [sex for sex, each in zip(SEXES, ar1, strict=True) if abs(each) == 1]):
            return super().notices()
        detail = (
            f"In the model's data the {' and the '.join(held)} index shows no return to a level, so its "
            "`ar1` is held at 1, and the sexes' projected rates may drift apart for good. Try other `years`."
        )
        return [*super().notices(), Notice(code="sexes_diverge", detail=detail)]

    @cached_property
    def _steps(self) -> list[Surface]:
        return _steps(self.cells)


def _steps(cells: Cells) -> list[Surface]:
    both = _together(cells)
    steps = [_fitted(both, Surface.start(both, True, [None]))]
    for own in _by_sex(cells):
        # The deaths that the first step expects stand in for the exposures, which holds its terms fixed.
        rest = replace(own, exposures=own.exposures * np.exp(steps[0].grid.clip(-15, 15)))
        steps.append(_fitted(rest, _leading_term(rest)))
    return steps


def _fitted(cells: Cells, start: Surface) -> Surface:
    surface = start.refitted(Poisson(cells), [True, True]).centred()
    size = np.copysign(np.linalg.norm(surface.bx), surface.bx.sum())
    return surface._replace(bx=surface.bx / size, kt=surface.kt * size)


def _leading_term(cells: Cells) -> Surface:
    """A start from the residuals' leading singular vectors, as a sex's b often changes sign with age."""
    deaths = np.maximum(cells.deaths.sum(axis=1, keepdims=True), 1e-9)
    levels = deaths / cells.exposures.sum(axis=1, keepdims=True)
    expected, weights = levels * cells.exposures, np.sqrt(deaths / len(cells.years))
    left, sizes, right = np.linalg.svd(
        (cells.deaths - expected) / np.sqrt(expected + 1e-9), full_matrices=False
    )
    return Surface(np.log(levels[:, 0]), (left[:, :1] / weights).T, sizes[0] * right[:1])


def _halves(cells: Cells) -> tuple[slice, slice]:
    return slice(len(cells.ages) // 2), slice(len(cells.ages) // 2, None)


def _by_sex(cells: Cells) -> list[Cells]:
    return [cells.part(ages=rows) for rows in _halves(cells)]


def _together(cells: Cells) -> Cells:
    men, women = _by_sex(cells)
    return replace(men, deaths=men.deaths + women.deaths, exposures=men.exposures + women.exposures)
