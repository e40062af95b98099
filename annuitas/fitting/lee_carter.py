"""Fits of ln m(x, t) = a(x) + Σ bᵢ(x)·kᵢ(t), with Σb₁ = 1 and Σk = 0.

Brouhns, Denuit and Vermunt (2002) maximise the Poisson likelihood. Lee and Carter (1992) take the singular
value decomposition of the log rates, and then move each k(t) until the year's deaths come out right.
A further term's b may well add up to 0, so it has Σb² = 1 instead, with its largest value positive.
"""

from collections.abc import Sequence

import numpy as np

from annuitas.common.arrays import Floats
from annuitas.errors import InputError
from annuitas.fitting.cells import Cells, runs
from annuitas.fitting.fitter import Term
from annuitas.fitting.laws import LogNormal, Poisson
from annuitas.fitting.surface import Surface

_MOST_STEPS = 100


def fit_poisson(cells: Cells) -> Surface:
    """Starts from one index that moves all ages alike, which thin data at some ages can't mislead."""
    ages = len(cells.ages)
    rates = np.maximum(cells.deaths.sum(axis=1), 1e-9) / cells.exposures.sum(axis=1)
    levels = np.maximum(cells.deaths.sum(axis=0), 1e-9) / (rates @ cells.exposures)
    start = Surface(np.log(rates), np.full((1, ages), 1 / ages), ages * np.log(levels)[np.newaxis])
    return start.refitted(Poisson(cells), ages_free=True, constrain=_constrain)


def fit_classic(cells: Cells) -> Surface:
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
        filled = surface.refitted(law, ages_free=True)
        surface = _leading_terms(filled.grid, terms)._replace(converged=filled.converged)
    return _scaled(surface)


def _leading_terms(logs: Floats, terms: int) -> Surface:
    ax = logs.mean(axis=1)
    left, sizes, right = np.linalg.svd(logs - ax[:, np.newaxis], full_matrices=False)
    return Surface(ax, left.T[:terms], sizes[:terms, np.newaxis] * right[:terms])


def _constrain(terms: Sequence[Term]) -> Sequence[Term]:
    ax, bx, kt, _ = Surface.of(terms)
    centres = kt.mean(axis=1)
    return _scaled(Surface(ax + centres @ bx, bx, kt - centres[:, np.newaxis])).terms()


def _scaled(surface: Surface) -> Surface:
    first, *further = surface.bx
    if abs(first.sum()) <= 1e-6 * np.abs(first).sum():
        raise InputError(
            "Mortality rises at some of these ages as much as it falls at others, so `bx` can't add up to 1. "
            "Choose other ages or years.",
            "ages",
        )
    scales = np.array([first.sum(), *(np.sign(bx[np.abs(bx).argmax()]) for bx in further)])[:, np.newaxis]
    return surface._replace(bx=surface.bx / scales, kt=surface.kt * scales)
