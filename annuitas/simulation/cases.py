"""A case is one engine with the figures that are wanted from each of its paths."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from annuitas.common.arrays import Floats
from annuitas.simulation.engine import Draws, Engine
from annuitas.simulation.estimates import Sample
from annuitas.simulation.kernel_inputs import RUN_OFF, Tilt
from annuitas.simulation.sampling import ImportanceSampler, sampler_for

# Scenarios are made for this many paths, and this many numbers, at a time: few enough to stay in cache.
_MOST_PATHS_AT_ONCE = 1000
_MOST_NUMBERS_AT_ONCE = 4_000_000


class Case(ABC):
    """Figures are stored in single precision, in units of the book's size. Measure them from their centre."""

    until = RUN_OFF  # the last time at which deaths move the figures
    updates_level = False  # whether deaths also move them through the level's posterior
    extra_dimensions = 0  # normals of the case's own, after those of the engine's risks

    def __init__(self, engine: Engine, level: float) -> None:
        self.engine, self.level = engine, level

    @abstractmethod
    def measure(self, engine: Engine, draws: Draws) -> dict[str, Floats]:
        """The figures by name, each with paths along its last axis."""

    @abstractmethod
    def loss(self, engine: Engine, draws: Draws) -> Floats:
        """By path: the figure whose `level` quantile the paths are aimed at."""

    @property
    @abstractmethod
    def figures_a_path(self) -> int: ...

    @property
    def path_cost(self) -> float:
        return self.engine.path_cost

    @property
    def work(self) -> float:
        """Policies or groups × years, for one path."""
        return float(len(self.engine.book.count) * self.engine.risks.years)

    @cached_property
    def sampler(self) -> ImportanceSampler:
        return sampler_for(
            self.engine,
            self.loss,
            self.level,
            self.until,
            self.engine.risks.dimensions + self.extra_dimensions,
            updates_level=self.updates_level,
        )

    @cached_property
    def unit(self) -> float:
        """The size of the book, in money."""
        return float(np.abs(self.engine.point_values).sum() + self.engine.book.point_benefits.sum()) or 1.0

    def simulate(
        self, stream: Generator, paths: int, inner: int, batch: int | None
    ) -> dict[str, NDArray[Any]]:
        """The figures of `paths` outer paths: in stratified, weighted batches, or plain with no `batch`."""
        # Once it has freed a large array, glibc keeps its heap, and doesn't fault each part's pages in anew.
        np.empty(_MOST_NUMBERS_AT_ONCE)
        risks = self.engine.risks
        at_once = max(
            1, min(_MOST_PATHS_AT_ONCE, _MOST_NUMBERS_AT_ONCE // (1 + risks.numbers_a_path)) // inner
        )
        if batch:
            positions, aimed = self.sampler.positions(stream, paths, batch)
        parts = []
        for first in range(0, paths, at_once):
            own = slice(first, min(first + at_once, paths))
            normals = stream.standard_normal((risks.dimensions + self.extra_dimensions, own.stop - first))
            tilt = Tilt.none(inner * (own.stop - first))
            if batch:
                self.sampler.shift_to(normals, positions[own])
                tilt = self.sampler.tilt(np.repeat(aimed[own], inner))
            figures = self.measure(self.engine, Draws(normals, inner, stream, tilt))
            part = {name: values / self.unit for name, values in figures.items()}
            if batch:
                part["weights"] = self.sampler.weights(np.repeat(positions[own], inner), tilt.log_ratio)
            parts.append(part)
        return {
            name: np.concatenate([part[name] for part in parts], -1, dtype=np.float32) for name in parts[0]
        }

    def gather(
        self, blocks: Sequence[dict[str, NDArray[Any]]], batch: int
    ) -> tuple[Sample, dict[str, Floats]]:
        """The paths of all `blocks` together. `batch` counts inner paths too."""
        joined = {
            name: np.concatenate([each[name] for each in blocks], -1, dtype=float) for name in blocks[0]
        }
        weights = (
            joined.pop("weights") if "weights" in joined else np.ones(next(iter(joined.values())).shape[-1])
        )
        for values in joined.values():
            values *= self.unit
        return Sample(weights, batch), joined


def total_first(parts: Floats) -> Floats:
    """Parts as they are stored: with their total in place of the first, so that equal totals stay equal."""
    return np.vstack([parts.sum(axis=0), parts[1:]])


def total_and_parts(stored: Floats, count: int) -> tuple[Floats, Floats]:
    """Undoes `total_first` for `count` parts."""
    return stored[0], np.vstack([stored[0] - stored[1:].sum(axis=0), stored[1:]])[:count]
