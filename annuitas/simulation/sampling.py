"""Variance reduction: paths aimed at the tail, and weighted back.

To first order the loss is g·z + P, with z the normals, g its gradient and P the pooling part. Its most
likely way to the quantile at y standard deviations σ is z = y·g/σ, with deaths tilted by exp(y·P/σ).
Aimed paths are drawn around that point. A defensive share α stays plain, so a path's weight,
1 / (α + (1 − α)·L) with L the aimed law over the true one, never exceeds 1/α. Each batch of paths is
stratified along g, and batches are independent, so their spread gives the standard errors.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import ndtri

from annuitas.common.arrays import Flags, Floats
from annuitas.contracts.book import Book
from annuitas.simulation.engine import Draws, Engine
from annuitas.simulation.groups import pooling_variances
from annuitas.simulation.kernel_inputs import EXPECTED, Tilt

DEFENSIVE_SHARE = 0.25
# Below this share of the variance, tilting the deaths costs more than it saves.
_POOLING_WORTH_TILTING = 0.1
_MOST_POINTS_FOR_GRADIENT = 128
_BUMP = 0.5

Loss = Callable[[Engine, Draws], Floats]


class ImportanceSampler(NamedTuple):
    direction: Floats  # of length 1, or all 0
    shift: float
    strength: float
    until: int
    posterior_sensitivity: float = 0.0
    defensive_share: float = DEFENSIVE_SHARE

    def positions(self, stream: Generator, paths: int, batch: int) -> tuple[Floats, Flags]:
        """Each path's stratified position along the direction, and whether it is aimed."""
        path = np.arange(paths)
        sizes = np.minimum(batch, paths - path // batch * batch)
        # A random turn of each batch's strata keeps their edges from lining up with a quantile.
        turns = stream.random(-(-paths // batch))[path // batch]
        uniforms = ((path % batch + stream.random(paths)) / sizes + turns) % 1
        share = self.defensive_share
        aimed = uniforms >= share
        inside = np.where(aimed, (uniforms - share) / (1 - share), uniforms / share)
        return ndtri(np.clip(inside, 1e-16, 1 - 1e-16)) + self.shift * aimed, aimed

    def shift_to(self, normals: Floats, positions: Floats) -> None:
        """Move plain `normals` to `positions` along the direction."""
        # einsum adds in a fixed order, which a threaded BLAS doesn't promise.
        normals += np.outer(self.direction, positions - np.einsum("d,dp->p", self.direction, normals))

    def tilt(self, chosen: Flags) -> Tilt:
        return Tilt(self.strength, self.until, chosen, np.zeros(len(chosen)), self.posterior_sensitivity)

    def weights(self, positions: Floats, log_tilt: Floats) -> Floats:
        log_ratio = self.shift * (positions - self.shift / 2) + log_tilt
        share = self.defensive_share
        return np.asarray(1 / (share + (1 - share) * np.exp(np.minimum(log_ratio, 80))))


def sampler_for(
    engine: Engine, loss: Loss, level: float, until: int, extra_dimensions: int, *, updates_level: bool
) -> ImportanceSampler:
    """The sampler for the `level` quantile of `loss`, which the deaths up to `until` move.

    `extra_dimensions` are normals of the loss's own, after those of the engine's risks. With
    `updates_level` it values the reserve again on the level's posterior.
    """
    book = engine.book
    gradient = _gradient(engine, loss, engine.risks.dimensions + extra_dimensions)
    systematic, pooling, posterior_sensitivity = float(np.linalg.norm(gradient)), 0.0, 0.0
    if engine.law != EXPECTED:
        variances = book.point_squares * pooling_variances(book.points, until, book.assumptions)
        posterior_sensitivity, deaths = engine.posterior_sensitivity() if updates_level else (0.0, 0.0)
        pooling = (
            float(np.sqrt(max(0.0, variances.sum())) + abs(posterior_sensitivity) * np.sqrt(deaths)) ** 2
        )
    spread = float(np.sqrt(systematic**2 + pooling))
    if spread <= 1e-12 * np.abs(engine.point_values).sum():
        return ImportanceSampler(0 * gradient, 0.0, 0.0, 0)
    distance = float(ndtri(level)) / spread
    strength = distance if pooling > _POOLING_WORTH_TILTING * spread**2 else 0.0
    return ImportanceSampler(
        gradient / (systematic or 1), distance * systematic, strength, until, posterior_sensitivity
    )


def _gradient(engine: Engine, loss: Loss, dimensions: int) -> Floats:
    if not dimensions:
        return np.zeros(0)
    systematic_only = Engine(_sample_of(engine), engine.uncertainty.replace(deaths="expected"))
    systematic_only.risks = engine.risks
    losses = []
    for rows in np.array_split(np.arange(dimensions), -(-dimensions // 256)):
        normals = np.zeros((dimensions, len(rows) + 1))
        normals[rows, 1 + np.arange(len(rows))] = _BUMP
        bumped = loss(systematic_only, Draws(normals, 1, np.random.default_rng(0), Tilt.none(len(rows) + 1)))
        losses.append(bumped[1:] - bumped[0])
    return np.asarray(np.concatenate(losses) / _BUMP)


def _sample_of(engine: Engine) -> Book:
    """A few model points, picked evenly by value, that respond to the risks much as the whole book does."""
    book, values = engine.book, np.abs(engine.point_values)
    if len(values) <= _MOST_POINTS_FOR_GRADIENT or not values.any():
        return book
    order = np.lexsort([book.points["first"]["ages"], book.point_classes])
    slice_value = values.sum() / _MOST_POINTS_FOR_GRADIENT
    picked = order[
        np.searchsorted(np.cumsum(values[order]), (np.arange(_MOST_POINTS_FOR_GRADIENT) + 0.5) * slice_value)
    ]
    counts = book.point_counts[picked] * slice_value / values[picked]
    benefits = book.point_benefits[picked] / book.point_counts[picked]
    points, each = book.points[picked], np.arange(len(picked))
    return replace(book, points=points, batches=each, point=each, count=counts, benefit=benefits)
