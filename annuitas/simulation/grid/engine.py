"""Runs a large book through scenarios on its grid, for one question.

A path's value is the grid's, plus a yearly step for pooling, plus the largest lives followed exactly. The
steps' variance moves with the path's rates, as an exact valuation of a sample finds between the central
scenario and the tail's.

The engine checks itself. Two samples of the policies are valued in tail scenarios, exactly and on the grid.
The first gives a factor that corrects the grid's changes. What the second still misses is the `error`.
"""

import math
from copy import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from annuitas.common.arrays import Flags, Floats, Ints
from annuitas.contracts.book import Book
from annuitas.contracts.records import NO_EXTRAS
from annuitas.simulation.engine import AT_ONE_YEAR, AT_RUN_OFF, Draws, Engine
from annuitas.simulation.grid.pooling import (
    binomial_spread,
    first_year,
    lives_to_follow,
    share_of_followed,
    steps,
)
from annuitas.simulation.grid.sums import Sums, Weights
from annuitas.simulation.grid.values import Grid
from annuitas.simulation.kernel_inputs import EXPECTED, RUN_OFF
from annuitas.simulation.moments import expected_by_year
from annuitas.simulation.samples import rows_of, sample_of
from annuitas.simulation.sampling import gradient
from annuitas.simulation.scenarios import Scenario

# Of the error that is wanted: what the check may find, and what pooling's steps may leave out.
_GRID_SHARE, _POOLING_SHARE = 0.15, 0.1
_SAMPLE_SIZES, _VARIANCE_SAMPLE = (1024, 8192, 65_536), 512
_TAIL_SCENARIOS = 4  # for each sample, in opposite pairs
# One factor for all paths is trusted up to this far from 1.
_LARGEST_CORRECTION = 0.05
# The followed lives' reserves are all revised by one factor, which misses about this share of their revision.
_REVISION_MISSED = 0.03


class Question(NamedTuple):
    """What a case wants of the grid."""

    times: Ints
    level: float  # of the quantile that matters most
    error: float  # wanted of that quantile, as a share of its distance from the mean
    is_capital: bool  # whether from the best estimate instead
    one_year: bool
    inner_paths: int


class _Trend(NamedTuple):
    """A factor, by year, whose logarithm is linear in a path's systematic loss."""

    losses: Floats  # in the central scenario, and in the tail's
    logs: Floats  # by year and those two

    def at(self, losses: Floats) -> Floats:
        along = np.clip((losses - self.losses[0]) / (np.diff(self.losses)[0] or np.inf), -10, 10)
        return np.asarray(np.exp(self.logs[:, :1] + np.diff(self.logs) * along))


class GridEngine(Engine):
    method = "grid"
    _corrections = np.ones((1, 1))  # by time
    _death_correction = 1.0

    def __init__(self, exact: Engine, grid: Grid, question: Question) -> None:
        super().__init__(exact.book, exact.uncertainty, exact.risks)
        self.grid, self.question, self.horizon = grid, question, int(question.times[-1])
        self._times = AT_RUN_OFF if question.one_year else question.times
        self._whole, unit = grid.whole
        self.point_values = unit.values * self.book.point_benefits
        moments = unit.moments[:, grid.horizons.index(self.horizon)] * (self.law != EXPECTED)
        moments[:, 0] = np.maximum(moments[:, 0], 0)

        slopes = gradient(self, lambda _, draws: self._loss(draws.normals), self.risks.dimensions)
        systematic, distance = float(np.linalg.norm(slopes)), max(abs(float(ndtri(question.level))), 1)
        self._direction = slopes / (systematic or 1)
        self._distance = distance if question.level >= 0.5 else -distance
        if question.one_year and self.risks.learns and len(self.book.assumptions.extras) > len(NO_EXTRAS):
            self._death_correction = self._check_deaths()
        self._sensitivity = self.posterior_sensitivity() if question.one_year else 0.0
        leverage = self._leverage(
            distance * math.sqrt(systematic**2 + moments[:, 0] @ self.book.point_squares)
        )
        self._wanted = question.error / leverage

        allowed = _POOLING_SHARE * self._wanted
        rows, bias = lives_to_follow(
            self.book, moments, self.horizon, systematic, distance, self._sensitivity, allowed
        )
        self._follow(rows)

        # The large pensions are left out, so that they can't hide a gap in the others' value.
        spread = math.sqrt(systematic**2 + moments[:, 0] @ self._others.point_squares)
        self._corrections, gap = self._check(distance * spread)
        if question.one_year and rows.any():
            revision = float(np.abs(self._first_year_of_large[1].logs).max())
            gap += _REVISION_MISSED * revision * share_of_followed(self.book, moments, rows, spread, distance)
        self.error, self.bias = gap * leverage, float(np.hypot(gap, bias))

    @property
    def passes(self) -> bool:
        largest = np.abs(self._corrections[-1] - 1).max()
        return bool(self.error <= _GRID_SHARE * self.question.error and largest <= _LARGEST_CORRECTION)

    def _leverage(self, reach: float) -> float:
        """The quantile's `reach` from the mean ÷ the figure asked for. A reserve gap sets them apart."""
        if not (self.question.is_capital and reach and (self.risks.mean_level != 1).any()):
            return 1.0
        capital = abs(reach + self._loss(np.zeros((self.risks.dimensions, 1)))[0])
        return float(reach / np.clip(capital, reach / 4, 10 * reach))

    def _follow(self, rows: Flags) -> None:
        """Set these lives apart, to be followed exactly."""
        self._large = Engine(rows_of(self.book, np.flatnonzero(rows)), self.uncertainty, self.risks)
        self._others = self.book.having(count=self.book.count * ~rows)
        large, split = self._large.book, self._large.split
        drawn = Weights.of(large)._replace(counts=split.drawn_counts, benefits=split.drawn_benefits)
        self._small, self._drawn = self._whole.less(self.grid.sums_of(large)), self.grid.sums_of(large, drawn)
        self._undrawn_sums = self._whole.less(self._drawn)

        pools = self.law != EXPECTED and bool(self._others.count.any())
        self._years = min(self.horizon, self.risks.years) * pools
        kinds = len(self._small.death_variances) * (self.question.one_year and self.risks.learns and pools)
        self._normals = len(self.book.classes) * self._years + kinds
        self.pooling_dimensions = self._normals * (self.question.inner_paths == 1)

    @property
    def followed(self) -> Engine:
        return self._large

    @cached_property
    def smooth(self) -> Engine:
        smooth = copy(self)
        smooth._large = Engine(rows_of(self.book, np.arange(0)), self.uncertainty, self.risks)
        smooth._undrawn_sums = self._whole
        return smooth

    @cached_property
    def as_expected(self) -> Engine:
        expected = copy(self.smooth)
        assert isinstance(expected, GridEngine)
        expected._years = expected._normals = expected.pooling_dimensions = 0
        return expected

    def project(self, scenario: Scenario, draws: Draws, times: Ints, *, reserves: bool) -> Floats:
        """`times` are the question's or its last ones, and `reserves` the grid's."""
        sums, ledger = self._undrawn_sums, self.ledger(times, reserves, draws.paths)
        changes = self.grid.changes(sums, scenario, scenario, times) * self._corrections[-len(times) :]
        ledger.values[:] = sums.central[:, times, np.newaxis] + changes
        self._large.draw(scenario, draws, ledger)
        if self._years:
            noise = steps(self._pooling_normals(draws), self._small, self._years)
            noise *= self._step_sizes(changes[:, -1].sum(axis=0))
            if reserves or times[0] >= RUN_OFF:
                ledger.values[:] += np.cumsum(noise, axis=1).take(times - 1, axis=1, mode="clip")
            else:
                ledger.values[:] += np.einsum("ty,cyp->ctp", self._shares_paid[-len(times) :], noise)
        return ledger.values

    def expected_value(self, scenario: Scenario, draws: Draws) -> Floats:
        changes = self.grid.changes(self._whole, scenario, scenario, AT_RUN_OFF).sum(axis=(0, 1))
        changes *= self._corrections[-1]
        return np.broadcast_to(self.best_estimates.sum() + changes, draws.paths)

    def expected_deaths(self, scenario: Scenario) -> Floats:
        return self._deaths(self._whole, scenario)

    def one_year(self, draws: Draws) -> Floats:
        year, outlook = (each.repeated(draws.inner) for each in self.risks.one_year(draws.normals))
        ledger = self.ledger(AT_ONE_YEAR, True, draws.paths, deaths=self.risks.learns)
        self._large.draw(year, draws, ledger)
        normals = self._pooling_normals(draws)
        if self.risks.learns:
            ledger.deaths[:] += self._deaths(self._undrawn_sums, year)
        if self.risks.learns and self._years:
            expected, central = (
                np.abs(self.grid.deaths(self._small, each)) for each in (year, self.risks.central)
            )
            rate = np.clip(1 - self._small.death_variances.sum() / max(central.sum(), 1e-100), 0, 0.5)
            noise, deaths = first_year(normals, self._small, self._sensitivity, rate)
            ledger.deaths[:] += deaths * binomial_spread(expected, central, rate)
            noise = noise * binomial_spread(expected.sum(axis=0), central.sum(axis=0), rate)
        elif self._years:
            noise = steps(normals, self._small, 1)[:, 0]
        changes = self.grid.changes(self._whole, year, self.revised(outlook, ledger.deaths), AT_RUN_OFF)
        changes = np.broadcast_to(changes[:, 0] * self._corrections[-1], ledger.values[:, 0].shape)
        values, losses = self.best_estimates[:, np.newaxis] + changes, changes.sum(axis=0)
        revisions = losses - self.grid.changes(self._whole, year, year, AT_ONE_YEAR).sum(axis=(0, 1))
        if self._years:
            values += noise * self._step_sizes(revisions if self.risks.learns else losses)[:, 0]
        if len(self._large.book.count):
            # The grid holds these lives as expected. Their deaths beyond that release the revised reserves.
            correction, revision = self._first_year_of_large
            expected = self.grid.changes(self._drawn, year, year, AT_ONE_YEAR)[:, 0] * correction
            values += (ledger.values[:, 0] - self._drawn.central[:, 1:2] - expected) * revision.at(revisions)
        return np.asarray(values)

    def _deaths(self, sums: Sums, scenario: Scenario) -> Floats:
        deaths = self.grid.deaths(sums, scenario)
        if self._death_correction == 1:
            return deaths
        return deaths + (self._death_correction - 1) * (deaths - self.grid.deaths(sums, self.risks.central))

    def _check_deaths(self) -> float:
        """The factor on a change in the expected deaths, which large extra rates bend."""
        part = sample_of(self.book, self.book.point_lives, _SAMPLE_SIZES[0])
        year, _ = self.risks.one_year(np.outer(self._direction, [0, self._distance]))
        exact = Engine(part, self.uncertainty, self.risks).expected_deaths(year)
        changes = np.diff([exact.sum(axis=0), self.grid.deaths(self.grid.sums_of(part), year).sum(axis=0)])
        return float(_correction(changes[:, np.newaxis])[0, 0]) if changes.size else 1.0

    def _pooling_normals(self, draws: Draws) -> Floats:
        if self.pooling_dimensions:
            return draws.normals[-self._normals :]
        return draws.stream.standard_normal((self._normals, draws.paths))

    def _step_sizes(self, losses: Floats) -> Floats:
        variances = np.maximum(self._small.variances[:, 1 : self._years + 1, np.newaxis], 0)
        return np.asarray(np.sqrt(variances) * self._spread_trend.at(losses))

    def _scenarios(self, normals: Floats) -> tuple[Scenario, Scenario]:
        """The first year's and the later years', with deaths as expected."""
        if not self.question.one_year:
            return (self.risks.scenario(normals),) * 2
        year, outlook = self.risks.one_year(normals)
        return year, self.revised(outlook, self.expected_deaths(year))

    def _loss(self, normals: Floats) -> Floats:
        losses = self.grid.changes(self._whole, *self._scenarios(normals), self._times[-1:]).sum(axis=(0, 1))
        return np.broadcast_to(losses, normals.shape[1])

    def _check(self, capital: float) -> tuple[Floats, float]:
        """By time, the factor that corrects the grid. And the gap that is left, as a share of `capital`."""
        book = self.book if self.question.one_year or not self._others.count.any() else self._others
        for size in _SAMPLE_SIZES:
            first, second = (self._compared(book, size, each, self._times) for each in range(2))
            gap = (second[0] - _correction(first) * second[1])[-1].mean()
            error = abs(gap) / (capital + abs(second[0][-1].mean() * (not self._direction.any())) or np.inf)
            if error <= _GRID_SHARE * self._wanted or size >= len(book.points):
                break
        return _correction(first + second), float(error)

    def _compared(self, book: Book, size: int, sample: int, times: Ints) -> Floats:
        """A sample's changes in value, exact and on the grid, by time and tail scenario."""
        part, (first, later) = self._sample(book, size, 0.25 + sample / 2), self._tails[sample]
        sums, exact = self.grid.sums_of(part), expected_by_year(part, first, later, 1)
        values = (exact.payments + self.grid.reserves * exact.reserves)[times]
        central, changes = (
            sums.central.sum(axis=0)[times, np.newaxis],
            self.grid.changes(sums, first, later, times),
        )
        # Rounding alone is no change.
        changes = np.array([values - central, changes.sum(axis=0)])
        return np.asarray(changes * (np.abs(changes) > 1e-11 * part.point_benefits.sum()))

    def _sample(self, book: Book, size: int, phase: float = 0.5) -> Book:
        return sample_of(book, book.point_benefits, size, phase)

    @cached_property
    def _tails(self) -> list[tuple[Scenario, Scenario]]:
        noise = np.random.default_rng(0).standard_normal((2, len(self._direction), _TAIL_SCENARIOS // 2))
        noise -= (
            self._direction[:, np.newaxis] * np.einsum("d,sdp->sp", self._direction, noise)[:, np.newaxis]
        )
        tail = self._distance * self._direction[:, np.newaxis]
        return [self._scenarios(tail + np.hstack([each, -each])) for each in noise]

    @cached_property
    def _centre_and_tail(self) -> tuple[Scenario, Scenario]:
        return self._scenarios(np.outer(self._direction, [0, self._distance]))

    def _calibration(self, sums: Sums, *, revisions: bool) -> Floats:
        """The loss in the central scenario and the tail's, or only its part from revising the reserve."""
        first, later = self._centre_and_tail
        losses = self.grid.changes(sums, first, later, self._times[-1:]) * self._corrections[-1]
        if revisions:
            losses = losses - self.grid.changes(sums, first, first, AT_ONE_YEAR)
        return np.broadcast_to(losses.sum(axis=(0, 1)), 2)

    @cached_property
    def _spread_trend(self) -> _Trend:
        """Of the steps' standard deviations."""
        (first, later), central, one_year = self._centre_and_tail, self.risks.central, self.question.one_year
        # Chance deaths move a loss that learns, so there the year's own rates are allowed for apart.
        learns = one_year and self.risks.learns
        part = sample_of(self._others, self._others.point_squares, _VARIANCE_SAMPLE)
        shocked = expected_by_year(
            part, central if learns else first, later if one_year else central, self.horizon
        )
        variances = (
            each.variances[1 : self._years + 1] for each in (shocked, expected_by_year(part, central))
        )
        sums = self._whole if one_year else self._whole.less(self._drawn)
        return _Trend(self._calibration(sums, revisions=learns), _log_ratios(*variances) / 2)

    @cached_property
    def _first_year_of_large(self) -> tuple[Floats, _Trend]:
        """The correction to their expected need(1), and how the year's news moves what deaths release."""
        large, central = self._large.book, self.risks.central
        correction = _correction(self._compared(large, _SAMPLE_SIZES[0], 0, AT_ONE_YEAR))
        part, none_die = self._sample(large, _SAMPLE_SIZES[0]), central._replace(factors=0 * central.factors)

        def released(later: Scenario) -> Floats:
            values = [expected_by_year(part, first, later, 1).payments[-1:] for first in (none_die, central)]
            return np.abs(values[0] - values[1])

        logs = _log_ratios(released(self._centre_and_tail[1]), released(central))
        return correction, _Trend(self._calibration(self._whole, revisions=True), logs)

    @cached_property
    def _shares_paid(self) -> Floats:
        """By time and year: the share of that year's step that has shown in the payments by then."""
        part = sample_of(self._others, self._others.point_squares, _VARIANCE_SAMPLE)
        by_time = [
            expected_by_year(part, self.risks.central, until=time).variances for time in self._times.tolist()
        ]
        variances = np.maximum(np.array(by_time)[:, 1 : self._years + 1, 0], 0)
        return np.asarray(np.sqrt(variances / np.where(variances[-1] > 0, variances[-1], np.inf)))


def _log_ratios(shocked: Floats, central: Floats) -> Floats:
    """By year, for the central scenario and the tail's."""
    logs = np.log(np.maximum(shocked, 1e-100) / np.maximum(central, 1e-100)) * (
        central > 1e-12 * central.max()
    )
    return np.broadcast_to(np.clip(logs, -6, 6), (len(central), 2))


def _correction(compared: Floats) -> Floats:
    """By time: the least-squares factor from the grid's changes to the exact ones."""
    exact, on_grid = compared
    squares = (on_grid**2).sum(axis=1, keepdims=True)
    factors = (exact * on_grid).sum(axis=1, keepdims=True) / np.where(squares > 0, squares, 1)
    return np.where(squares > 0, np.clip(factors, 0, 2), 1)
