"""A case is one engine with the figures that are wanted from each of its paths."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from annuitas.common.arrays import Floats
from annuitas.simulation.engine import AT_RUN_OFF, Draws, Engine
from annuitas.simulation.estimates import Sample
from annuitas.simulation.grid.engine import GridEngine, Question
from annuitas.simulation.grid.values import Grid
from annuitas.simulation.kernel_inputs import POISSON, Tilt
from annuitas.simulation.sampling import ImportanceSampler, sampler_for

# Scenarios are made for this many paths, and this many numbers, at a time: few enough to stay in cache.
_MOST_PATHS_AT_ONCE = 1000
_MOST_NUMBERS_AT_ONCE = 4_000_000
_SLOW_PATH, _POOLING_COST = 50_000, 10_000  # rough nanoseconds
_WORTH_A_GRID = 2


class Accuracy(NamedTuple):
    """What a case may approximate."""

    grid: Grid | None
    error: float  # that is wanted of its quantile, as a share of the capital
    inner_paths: int


class Case(ABC):
    """Figures are stored in single precision, in units of the book's size. Measure them from their centre."""

    times = AT_RUN_OFF  # at which it wants values. Deaths after the last don't move its figures
    one_year = False  # whether it values the reserve again on what those deaths teach
    is_capital = False  # whether its quantile is measured from the best estimate, and not from the mean
    shares_paths = False  # whether another case must get the same normals, whatever deaths each draws
    extra_dimensions = 0  # normals of the case's own, after those of the engine's risks

    def __init__(self, exact: Engine, level: float, accuracy: Accuracy) -> None:
        self.exact, self.level, self.accuracy = exact, level, accuracy

    @cached_property
    def wants_grid(self) -> bool:
        """Whether the grid is much quicker. It knows no Poisson deaths, whose cap suits large groups only."""
        exact, grid = self.exact, self.accuracy.grid
        if (
            grid is None
            or exact.law == POISSON
            or self.exact_cost < _SLOW_PATH
            or not exact.book.point_lives.any()
        ):
            return False
        return self.exact_cost > _WORTH_A_GRID * (grid.path_cost + exact.scenario_cost)

    @cached_property
    def engine(self) -> Engine:
        """The grid's, where that is wanted and passes its check."""
        grid, error, inner_paths = self.accuracy
        if grid and self.wants_grid:
            engine = GridEngine(
                self.exact,
                grid,
                Question(self.times, self.level, error, self.is_capital, self.one_year, inner_paths),
            )
            if engine.passes:
                return engine
        return self.exact

    @property
    def dimensions(self) -> int:
        return self.exact.risks.dimensions + self.extra_dimensions + self.engine.pooling_dimensions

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
    def exact_cost(self) -> float:
        """About how many nanoseconds a path takes with every life followed."""
        return self.exact.path_cost

    @property
    def path_cost(self) -> float:
        """The same as it is meant to run. It needs no valuation, so that a request is checked quickly."""
        if (grid := self.accuracy.grid) and self.wants_grid:
            return grid.path_cost + self.exact.scenario_cost + _POOLING_COST
        return self.exact_cost

    @property
    def work(self) -> float:
        """Policies, groups or nodes × years, for one path."""
        grid = self.accuracy.grid
        rows = len(grid.nodes.lives) if grid and self.wants_grid else len(self.exact.book.count)
        return float(rows * self.exact.risks.years)

    @cached_property
    def sampler(self) -> ImportanceSampler:
        until = int(self.times[-1])
        return sampler_for(
            self.engine, self.loss, self.level, until, self.dimensions, updates_level=self.one_year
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
        parts, deaths = [], stream.spawn(1)[0] if self.shares_paths else stream
        for first in range(0, paths, at_once):
            own = slice(first, min(first + at_once, paths))
            source = stream.spawn(1)[0] if self.shares_paths else stream
            normals = source.standard_normal((self.dimensions, own.stop - first))
            tilt = Tilt.none(inner * (own.stop - first))
            if batch:
                self.sampler.shift_to(normals, positions[own])
                tilt = self.sampler.tilt(np.repeat(aimed[own], inner))
            figures = self.measure(self.engine, Draws(normals, inner, deaths, tilt))
            part = {name: values / self.unit for name, values in figures.items()}
            if batch:
                part["weights"] = self.sampler.weights(np.repeat(positions[own], inner), tilt.log_ratio)
                if self.engine.method == "grid" and inner == 1 and not self.sampler.strength:
                    part["positions"] = positions[own]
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
        positions = joined.pop("positions", None)
        weights = (
            joined.pop("weights") if "weights" in joined else np.ones(next(iter(joined.values())).shape[-1])
        )
        for values in joined.values():
            values *= self.unit
        return Sample(weights, batch, self.engine.bias, positions), joined


def total_first(parts: Floats) -> Floats:
    """Parts as they are stored: with their total in place of the first, so that equal totals stay equal."""
    return np.vstack([parts.sum(axis=0), parts[1:]])


def total_and_parts(stored: Floats, count: int) -> tuple[Floats, Floats]:
    """Undoes `total_first` for `count` parts."""
    return stored[0], np.vstack([stored[0] - stored[1:].sum(axis=0), stored[1:]])[:count]
