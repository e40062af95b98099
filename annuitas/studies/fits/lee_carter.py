"""Requests to fit Lee-Carter: by likelihood, the classic way, or as Booth, Maindonald and Smith do."""

from contextlib import suppress
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from annuitas.common.frozen import NOT_A_FLAG, Notice
from annuitas.errors import InputError
from annuitas.fitting.booth_maindonald_smith import CandidatePeriod, fit_period, judge_period
from annuitas.fitting.cells import FEWEST_YEARS, Cells
from annuitas.fitting.dataset import MOST_YEARS
from annuitas.fitting.laws import DeathsLaw, Poisson
from annuitas.fitting.lee_carter import fit_classic, fit_poisson
from annuitas.fitting.surface import Surface
from annuitas.mortality.lee_carter import LeeCarter
from annuitas.studies.fits.period import FittedTerm, LeeCarterParameters, PeriodFit
from annuitas.study import Workload


class _LogBilinearFit(PeriodFit):
    law: ClassVar[type[DeathsLaw]] = Poisson

    def describe(self, surface: Surface) -> LeeCarterParameters:
        indexes = zip(self._terms(surface), self.by_year(surface.kt), strict=True)
        first, *further = (FittedTerm(kt=kt, **term) for term, kt in indexes)
        return LeeCarterParameters(ax=surface.ax.tolist(), further_terms=further, **dict(first))

    def model_of(self, surface: Surface, **fields: Any) -> LeeCarter:
        indexes = zip(self._terms(surface), surface.kt[:, -1].tolist(), strict=True)
        first, *further = (term | {"last_kt": last_kt} for term, last_kt in indexes)
        return LeeCarter.model_validate(
            {"ax": surface.ax.tolist(), "further_terms": further} | first | fields
        )

    def _terms(self, surface: Surface) -> list[dict[str, Any]]:
        drifts, covariance = surface.random_walk(self.cells.years)
        return [
            {"bx": bx.tolist(), "drift": float(drift), "sigma": float(np.sqrt(variance))}
            for bx, drift, variance in zip(surface.bx, drifts, covariance.diagonal(), strict=True)
        ]

    def _zero_notices(self) -> list[Notice]:
        zeros = int((self.cells.used & (self.cells.deaths == 0)).sum())
        detail = (
            f"{zeros} cells have no deaths, and so no log rate. For `ax` and `bx` each counted as at most "
            "half a death. The Poisson Lee-Carter fit needs no such stand-in."
        )
        return [Notice(code="zero_deaths_replaced", detail=detail)] if zeros else []


class LeeCarterFit(_LogBilinearFit):
    """A request to fit the Lee-Carter model."""

    type: Literal["lee_carter"] = Field(default="lee_carter", description="Names this fit.")
    method: Literal["poisson", "svd"] = Field(
        default="poisson",
        description="Poisson likelihood, or the classic fit to log rates with `kt` matched to total deaths.",
    )

    @property
    def shape(self) -> tuple[int, int]:
        return 2, 1

    def fit(self, cells: Cells) -> Surface:
        return fit_poisson(cells) if self.method == "poisson" else fit_classic(cells)

    def notices(self) -> list[Notice]:
        return super().notices() + (self._zero_notices() if self.method == "svd" else [])


class BoothMaindonaldSmithFit(_LogBilinearFit):
    """A request to fit Lee-Carter to the latest period in which mortality fell steadily."""

    type: Literal["booth_maindonald_smith"] = Field(
        default="booth_maindonald_smith", description="Names this fit."
    )
    min_period: Annotated[int, Field(ge=2, le=MOST_YEARS), NOT_A_FLAG] = Field(
        default=20, description="The least time from the period's first year to its last, in years."
    )
    terms: Annotated[int, Field(ge=1, le=5), NOT_A_FLAG] = Field(
        default=1, description="How many age patterns to fit, each with its index. The first sets the period."
    )

    @property
    def shape(self) -> tuple[int, int]:
        return 1 + self.terms, self.terms

    def fit(self, cells: Cells) -> Surface:
        return fit_period(cells, self.terms)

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
                candidates.append(judge_period(self._since(year)))
        return candidates or [judge_period(self.available)]

    @cached_property
    def cells(self) -> Cells:
        return self._since(min(self.candidate_periods, key=lambda period: period.ratio).first_year)

    def notices(self) -> list[Notice]:
        return super().notices() + self._zero_notices()

    @cached_property
    def _first_years(self) -> list[int]:
        years, fewest = self.available.years, max(FEWEST_YEARS, self.terms + 2)
        return [
            year
            for year in years[: len(years) - fewest + 1].tolist()
            if years[-1] - year >= self.min_period
            and not self._since(year).hopeless_ages(self.shape[0]).any()
        ]

    def _since(self, year: int) -> Cells:
        return self.available.part(years=self.available.years >= year)
