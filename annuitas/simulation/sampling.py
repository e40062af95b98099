"""Variance reduction: paths aimed at the tail, and weighted back.

To first order the loss is g·z + P, with z the normals, g its gradient and P the pooling part. Its most
likely way to a quantile is z = θ·g, with deaths tilted by exp(θ·P). The strength θ puts that law at a
relative entropy of y²/2 from the true one, with y the normal quantile. For a normal loss that gives θ = y/σ.
It gives more where one large pension, whose life can do no more than survive, makes up most of σ.

Aimed paths are drawn around that point. A defensive share α stays plain, so a path's weight,
1 / (α + (1 − α)·L) with L the aimed law over the true one, never exceeds 1/α. Each batch of paths is
stratified along g, and batches are independent, so their spread gives the standard errors.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.optimize import brentq
from scipy.special import ndtri

from annuitas.common.arrays import Flags, Floats
from annuitas.contracts.records import EARLIER
from annuitas.simulation.deaths import MOSTLY
from annuitas.simulation.engine import Draws, Engine
from annuitas.simulation.kernel_inputs import EXPECTED, Tilt
from annuitas.simulation.moments import pooling_until

DEFENSIVE_SHARE = 0.25
# Below this share of the variance, tilting the deaths costs more than it saves.
_POOLING_WORTH_TILTING = 0.1
_BUMP, _BUMPS_AT_ONCE = 0.5, 256
# The strength is sought within e to this power of a normal loss's.
_REACH = 9.0

Loss = Callable[[Engine, Draws], Floats]


class ImportanceSampler(NamedTuple):
    direction: Floats  # of length 1, or all 0
    shift: float
    strength: float
    until: int
    posterior_sensitivity: float = 0.0
    defensive_share: float = DEFENSIVE_SHARE
    steepness: float = 0.0  # the length of the loss's gradient
    pooling_variance: float = 0.0  # of the deaths that are drawn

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
    engine: Engine, loss: Loss, level: float, until: int, dimensions: int, *, updates_level: bool
) -> ImportanceSampler:
    """The sampler for the `level` quantile of `loss`, which the deaths up to `until` move.

    With `updates_level` the loss values the reserve again on what those deaths teach.
    """
    slopes, followed = gradient(engine.smooth, loss, dimensions), engine.followed
    systematic = float(np.linalg.norm(slopes))
    sensitivity = engine.posterior_sensitivity() if updates_level else 0.0
    pooling = Pooling.of(followed, until, sensitivity)
    spread, distance = float(np.sqrt(systematic**2 + pooling.variance)), float(ndtri(level))
    if spread <= 1e-12 * np.abs(engine.point_values).sum() or not distance:
        return ImportanceSampler(0 * slopes, 0.0, 0.0, 0)

    def entropy(log_ratio: float) -> float:
        strength = distance / spread * np.exp(log_ratio)
        return float((strength * systematic) ** 2 / 2 + pooling.entropy(strength))

    # Where even no deaths at all are likelier than the quantile, aim a little short of that.
    wanted = min(distance**2 / 2, 0.9 * entropy(_REACH))
    strength = distance / spread * np.exp(brentq(lambda x: entropy(x) - wanted, -_REACH, _REACH, xtol=0.01))
    tilts = pooling.entropy(strength) > _POOLING_WORTH_TILTING * wanted
    return ImportanceSampler(
        slopes / (systematic or 1),
        float(strength * systematic),
        float(strength * tilts),
        until,
        sensitivity,
        steepness=systematic,
        pooling_variance=pooling.variance,
    )


class Pooling(NamedTuple):
    """By row: its policies, their λ for a strength of 1, and their chance of outlasting the horizon."""

    counts: Floats
    steepness: Floats
    survival: Floats

    @staticmethod
    def of(engine: Engine, until: int, sensitivity: float) -> "Pooling":
        book = engine.book
        if engine.law == EXPECTED:
            return Pooling(*np.zeros((3, 0)))
        variance, survival = pooling_until(book.points, until, book.assumptions)[:, book.point]
        pooling = Pooling(
            book.count * (book.points["tranche"][book.point] != EARLIER),
            0 * variance,
            np.minimum(survival, 1 - 1e-12),
        )
        return pooling._replace(steepness=book.benefit * np.sqrt(variance / pooling._spread) - sensitivity)

    @property
    def _spread(self) -> Floats:
        return np.where(self.survival > MOSTLY, self.survival * (1 - self.survival), 1 / 12)

    @property
    def variance(self) -> float:
        return float((self.counts * self.steepness**2 * self._spread).sum())

    def entropy(self, strength: float) -> float:
        """Of the tilted deaths, as `deaths.py` tilts a life, relative to the true ones."""
        steepness, dying = np.clip(strength * self.steepness, -30, 30), 1 - self.survival
        fall, size = np.expm1(-steepness), np.maximum(np.abs(steepness), 0.01)
        of_odds = -steepness * dying * (1 + fall) / (1 + dying * fall) - np.log1p(dying * fall)
        of_levels = size / np.expm1(size) - 1 - np.log(-np.expm1(-size) / size)
        return float(
            (
                self.counts * np.where(self.survival > MOSTLY, of_odds, of_levels * (steepness / size) ** 2)
            ).sum()
        )


def gradient(engine: Engine, loss: Loss, dimensions: int, at: Floats | float = 0.0) -> Floats:
    """Of the loss in the normals, for an engine that draws no deaths."""
    slopes = np.zeros(dimensions)
    for first in range(0, dimensions, _BUMPS_AT_ONCE):
        rows = np.arange(first, min(first + _BUMPS_AT_ONCE, dimensions))
        normals = np.zeros((dimensions, len(rows) + 1)) + np.reshape(at, (-1, 1))
        normals[rows, 1 + np.arange(len(rows))] += _BUMP
        losses = loss(engine, Draws.at(normals))
        slopes[rows] = (losses[1:] - losses[0]) / _BUMP
    return slopes
