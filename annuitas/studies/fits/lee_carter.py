"""The Lee-Carter model: ln m(x, t) = a(x) + Σ bᵢ(x)·kᵢ(t), with Σb₁ = 1 and Σk = 0.

Brouhns, Denuit and Vermunt (2002) maximise the Poisson likelihood. Lee and Carter (1992) take the singular
value decomposition of the log rates, and then move each k(t) until the year's deaths come out right.
A further term's b may well add up to 0, so it has Σb² = 1 instead, with its largest value positive.
"""

from typing import Literal

import numpy as np
from pydantic import Field

from annuitas.common.arrays import Floats
from annuitas.common.frozen import Notice
from annuitas.errors import InputError
from annuitas.fitting.cells import Cells, runs
from annuitas.fitting.laws import LogNormal
from annuitas.fitting.surface import Surface
from annuitas.mortality.lee_carter import LeeCarterParameters
from annuitas.studies.fits.period import PeriodFit

_MOST_STEPS = 100


class LogBilinearFit(PeriodFit):
    """Estimated age patterns, each with an index that walks independently."""

    layout = LeeCarterParameters

    link: Literal["log"] = Field(default="log", description="The model is of ln m.")

    def constrain(self, surface: Surface) -> Surface:
        return scaled(surface.centred())

    def time_series(self, surface: Surface) -> tuple[Floats, Floats]:
        drift, covariance = super().time_series(surface)
        return drift, np.diag(covariance.diagonal())

    @property
    def term_numbers(self) -> list[str]:
        return ["", *super().term_numbers[1:]]

    def zero_notices(self) -> list[Notice]:
        zeros = int((self.cells.used & (self.cells.deaths == 0)).sum())
        detail = (
            f"{zeros} cells have no deaths, and so no log rate. For `ax` and `bx` each counted as at most "
            "half a death. The Poisson Lee-Carter fit needs no such stand-in."
        )
        return [Notice(code="zero_deaths_replaced", detail=detail)] if zeros else []


class LeeCarterFit(LogBilinearFit):
    """A request to fit ln m = ax + bx·kt to a `dataset`'s `ages` and `years`, by either `method`.

    >>> deaths = {"total": [[100, 50, 25], [400, 200, 100]]}
    >>> data = Dataset(first_age=70, first_year=2020, deaths=deaths, exposures={"total": [[1e4] * 3] * 2})
    >>> round(LeeCarterFit(dataset=data).run().parameters.drift, 4)  # both rates halve each year: 2·ln ½
    -1.3863
    """

    known_as = "Lee-Carter"

    type: Literal["lee_carter"] = Field(default="lee_carter", description="Names this fit.")
    method: Literal["poisson", "svd"] = Field(
        default="poisson",
        description="Poisson likelihood, or the classic fit to log rates with `kt` matched to total deaths.",
    )

    def patterns(self, ages: Floats) -> list[None]:
        return [None]

    def fit(self, cells: Cells) -> Surface:
        return super().fit(cells) if self.method == "poisson" else _fit_classic(cells)

    def method_in_words(self, ages: range) -> str:
        classic = "ln m = ax + bx·kt, by singular value decomposition, with kt matched to total deaths."
        return super().method_in_words(ages) if self.method == "poisson" else classic

    def notices(self) -> list[Notice]:
        return super().notices() + (self.zero_notices() if self.method == "svd" else [])


def _fit_classic(cells: Cells) -> Surface:
    """Newton's method on the logarithm of each year's expected deaths, which is convex in k."""
    surface = decompose(cells, terms=1)
    for _ in range(_MOST_STEPS):
        expected = cells.exposures * np.exp(np.clip(surface.grid, -200, 200))
        gaps = np.log(expected.sum(axis=0) / np.maximum(cells.deaths.sum(axis=0), 1e-9))
        if np.abs(gaps).max() < 1e-12:
            return surface
        slopes = surface.bx @ expected / expected.sum(axis=0)
        surface = surface._replace(kt=surface.kt - gaps / np.where(np.abs(slopes) < 1e-12, 1e-12, slopes))
    raise InputError(
        f"No period index gives the deaths of {runs(cells.years[np.abs(gaps) >= 1e-12])}, as the ages move "
        "in opposite directions. Use the method `poisson`.",
        "method",
    )


def decompose(cells: Cells, terms: int) -> Surface:
    """The least-squares fit to the log rates. With no cell missing, their leading singular vectors."""
    law = LogNormal(cells)
    logs = law.on_grid(law.observed)
    surface = _leading_terms(np.where(cells.used, logs, np.nanmean(logs, axis=1, keepdims=True)), terms)
    if not cells.used.all():
        filled = surface.refitted(law, [True] * (1 + terms))
        surface = _leading_terms(filled.grid, terms)._replace(converged=filled.converged)
    return scaled(surface)


def _leading_terms(logs: Floats, terms: int) -> Surface:
    ax = logs.mean(axis=1)
    left, sizes, right = np.linalg.svd(logs - ax[:, np.newaxis], full_matrices=False)
    return Surface(ax, left.T[:terms], sizes[:terms, np.newaxis] * right[:terms])


def scaled(surface: Surface) -> Surface:
    first, *further = surface.bx
    if abs(first.sum()) <= 1e-6 * np.abs(first).sum():
        raise InputError(
            "Mortality rises at some of these ages as much as it falls at others, so `bx` can't add up to 1. "
            "Choose other ages or years.",
            "ages",
        )
    scales = np.array([first.sum(), *(np.sign(bx[np.abs(bx).argmax()]) for bx in further)])[:, np.newaxis]
    return surface._replace(bx=surface.bx / scales, kt=surface.kt * scales)
