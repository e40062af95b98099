"""The models that a comparison takes, and how they are put on the same cells and under the same law.

A logit model's likelihood is binomial, and can't be set beside a Poisson one. So its q become the central
rates m = q / (1 − q/2), which undoes the exposure + deaths/2 that it was fitted on, and all are scored as
Poisson. A perfect fit under either link then has the same score.
"""

import builtins
from collections.abc import Sequence
from typing import Any, Literal, Self, get_args

import numpy as np
from pydantic import Field, model_validator

from annuitas.common.arrays import Floats
from annuitas.common.frozen import Frozen
from annuitas.errors import InputError
from annuitas.fitting.cells import Cells
from annuitas.mortality.links import Link
from annuitas.mortality.period_indexes import PeriodIndexModel
from annuitas.studies.fits.apc import ApcFit
from annuitas.studies.fits.cbd import CbdFit
from annuitas.studies.fits.lee_carter import LeeCarterFit
from annuitas.studies.fits.m6 import M6Fit
from annuitas.studies.fits.m7 import M7Fit
from annuitas.studies.fits.m8 import M8Fit, PivotAge
from annuitas.studies.fits.period import PeriodFit
from annuitas.studies.fits.plat import PlatFit
from annuitas.studies.fits.renshaw_haberman import CohortTrend, RenshawHabermanFit

ComparedType = Literal["lee_carter", "cbd", "apc", "renshaw_haberman", "m6", "m7", "m8", "plat"]

_FITS: dict[str, type[PeriodFit]] = {
    fit.model_fields["type"].default: fit
    for fit in (LeeCarterFit, CbdFit, ApcFit, RenshawHabermanFit, M6Fit, M7Fit, M8Fit, PlatFit)
}


class ModelToCompare(Frozen):
    """A model and its options. BMS and Li-Lee can't be compared, as they have cells of their own."""

    type: ComparedType = Field(description="The kind of fit.")
    link: Link | None = Field(default=None, description="`log` or `logit`. By default, the fit's own.")
    pivot_age: PivotAge = None
    cohort_trend: CohortTrend = True

    @model_validator(mode="after")
    def _options_are_its_own(self) -> Self:
        for name in self._options.keys() - self.study.model_fields.keys():
            raise InputError(f"{self.study.known_as} has no `{name}`.", name)
        link = self.study.model_fields["link"]
        if self.link and self.link not in get_args(link.annotation):
            raise InputError(f"{self.study.known_as} has a {link.default} link.", "link")
        return self

    @property
    def study(self) -> builtins.type[PeriodFit]:
        return _FITS[self.type]

    @property
    def name(self) -> str:
        words = [self.study.known_as]
        words += [self.link] if self.link and self.link != self.study.model_fields["link"].default else []
        words += [] if self.pivot_age is None else [f"pivot {self.pivot_age:g}"]
        return ", ".join(words + ["no trend"] * (not self.cohort_trend))

    def fit(self, **fields: Any) -> PeriodFit:
        return self.study(**self._options, **fields)

    @property
    def _options(self) -> dict[str, Any]:
        return self.model_dump(exclude={"type"}, exclude_defaults=True)


USUAL_MODELS = tuple(
    ModelToCompare.model_validate({"type": name, "cohort_trend": name != "renshaw_haberman"})
    for name in _FITS
)


def on_the_same_cells(fits: Sequence[PeriodFit]) -> list[PeriodFit]:
    """The fits, held to the cells that all of them can use."""
    cells = min((fit.available for fit in fits), key=lambda cells: cells.used.sum())
    while True:
        count = cells.used.sum()
        for fit in fits:
            cells = fit.usable(cells)
        if cells.used.sum() == count:
            return [fit.on(cells) for fit in fits]


def log_central_rates(model: PeriodIndexModel, cells: Cells) -> Floats:
    """ln m in each of the cells that has weight."""
    forces = np.maximum(model.central_force(cells.ages, cells.years)[cells.used], 1e-300)
    return np.log(forces if model.link_name == "log" else 2 * np.tanh(forces / 2))  # which is q / (1 − q/2)
