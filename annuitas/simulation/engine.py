"""Runs a book through scenarios exactly, each pool by the kernel that is quicker for it."""

from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from numpy.random import Generator

from annuitas.common.arrays import Floats, Ints
from annuitas.contracts.book import Book
from annuitas.contracts.states import STATE_SLOTS
from annuitas.contracts.values import point_values, steps_by_point
from annuitas.simulation import pools
from annuitas.simulation.groups import run_groups, run_holdings
from annuitas.simulation.kernel_inputs import BINOMIAL, EXPECTED, POISSON, RUN_OFF, Ledger, Pools, Tilt
from annuitas.simulation.moments import expected_by_year
from annuitas.simulation.policies import run_policies
from annuitas.simulation.posterior import revised_factors
from annuitas.simulation.samples import sample_of
from annuitas.simulation.scenarios import Risks, Scenario
from annuitas.uncertainty import Uncertainty

Method = Literal["exact", "grid"]

_LAWS = {"binomial": BINOMIAL, "poisson": POISSON, "expected": EXPECTED}
# In place of a law: binomial deaths, drawn policy by policy.
_SINGLY = -1
_HELD_AT_ONCE = 128  # model points
_SMALL_CHANGE = 0.01
_MOST_POINTS_FOR_GRADIENT = 128
AT_ONE_YEAR, AT_RUN_OFF = np.array([1]), np.array([RUN_OFF])

# Rough nanoseconds on one path. They pick kernels and size blocks, so they must not be measured at run time.
_DRAW, _EXPECTED_STEP, _POLICY, _POINT, _NUMBER = 25, 3, 10, 100, 4


class Draws(NamedTuple):
    """The randomness of some outer paths, each with `inner` paths of deaths."""

    normals: Floats  # by dimension and outer path
    inner: int
    stream: Generator
    tilt: Tilt

    @staticmethod
    def at(normals: Floats) -> "Draws":
        """For an engine that draws nothing itself."""
        return Draws(normals, 1, np.random.default_rng(0), Tilt.none(normals.shape[1]))

    @property
    def paths(self) -> int:
        return len(self.tilt.chosen)


class Engine:
    """One book under one set of risks. `risks` are given where it is a part of a larger book."""

    method: Method = "exact"
    error = 0.0  # the gap that its own check found, as a share of the capital
    bias = 0.0  # about how far its approximations may move a quantile, likewise
    pooling_dimensions = 0  # normals of its own, which are a path's last

    def __init__(self, book: Book, uncertainty: Uncertainty, risks: Risks | None = None) -> None:
        self.book, self.uncertainty = book, uncertainty
        self.risks = risks or Risks(book, uncertainty)
        self.law = _LAWS[uncertainty.deaths]

    @cached_property
    def point_values(self) -> Floats:
        return point_values(self.book) * self.book.point_benefits

    @cached_property
    def best_estimates(self) -> Floats:
        """By class."""
        return self.book.by_class(self.point_values)

    @cached_property
    def reserve_gap(self) -> float:
        """The value at the level's present mean, less the best estimate."""
        book, risks = self.book, self.risks
        if (risks.mean_level == 1).all():
            return 0.0
        scenario = risks.central._replace(factors=risks.mean_level[np.newaxis])
        return float(expected_by_year(book, scenario).payments[-1, 0] - self.best_estimates.sum())

    @property
    def followed(self) -> "Engine":
        """The part of the book whose deaths are drawn, and can be tilted."""
        return self

    @cached_property
    def smooth(self) -> "Engine":
        """A quick engine that responds to the normals as this one does, and draws no deaths."""
        book = sample_of(self.book, np.abs(self.point_values), _MOST_POINTS_FOR_GRADIENT)
        return Engine(book, self.uncertainty.replace(deaths="expected"), self.risks)

    @cached_property
    def as_expected(self) -> "Engine":
        """The whole book, with no pooling risk."""
        return Engine(self.book, self.uncertainty.replace(deaths="expected"), self.risks)

    def scenario(self, draws: Draws) -> Scenario:
        return self.risks.scenario(draws.normals).repeated(draws.inner)

    def project(self, scenario: Scenario, draws: Draws, times: Ints, *, reserves: bool) -> Floats:
        """By class, time and path: the present value of the payments up to each of `times`.

        `reserves` adds the present value of the best-estimate reserve at that time.
        """
        ledger = self.ledger(times, reserves, draws.paths)
        self.draw(scenario, draws, ledger)
        self._run(self._undrawn, EXPECTED, scenario, draws, ledger)
        return ledger.values

    def ledger(self, times: Ints, reserves: bool, paths: int, *, deaths: bool = False) -> Ledger:
        values, kinds = np.zeros((len(self.book.classes), len(times), paths)), 1 + len(self.risks.varying)
        return Ledger(times, reserves, values, np.zeros((kinds * deaths, paths)), np.zeros((0, 0, 0)))

    def draw(self, scenario: Scenario, draws: Draws, ledger: Ledger) -> None:
        """Add to the ledger the policies whose deaths are drawn."""
        for part, law in self._by_kernel:
            self._run(part, law, scenario, draws, ledger)

    def expected_value(self, scenario: Scenario, draws: Draws) -> Floats:
        """By path: the present value of all payments, with deaths as expected in `scenario`."""
        ledger = self.ledger(AT_RUN_OFF, False, draws.paths)
        self._run(self._all_expected, EXPECTED, scenario, draws, ledger)
        return np.asarray(ledger.values.sum(axis=(0, 1)))

    def expected_deaths(self, scenario: Scenario) -> Floats:
        """By kind of class and path: the first year's that say anything of the level."""
        ledger = self.ledger(AT_ONE_YEAR, False, scenario.paths, deaths=True)
        self._run(self._all_expected, EXPECTED, scenario, Draws.at(np.zeros((0, scenario.paths))), ledger)
        return ledger.deaths

    def one_year(self, draws: Draws) -> Floats:
        """By class and path: a year's payments, and the reserve valued again on all that the year taught."""
        year, outlook = (each.repeated(draws.inner) for each in self.risks.one_year(draws.normals))
        parts = *self._by_kernel, (self._undrawn, EXPECTED)
        ledger = self.ledger(AT_ONE_YEAR, False, draws.paths, deaths=True)
        if self.risks.learns:
            # The posterior needs all pools' deaths, so draw the year once to count them, and then again.
            state = draws.stream.bit_generator.state
            scratch = draws._replace(tilt=draws.tilt._replace(log_ratio=np.zeros(draws.paths)))
            for part, law in parts:
                self._run(part, law, year, scratch, ledger)
            draws.stream.bit_generator.state = state
        outlook = self.revised(outlook, ledger.deaths)
        ledger = self.ledger(AT_ONE_YEAR, False, draws.paths)
        for whole, law in parts:
            for part in pools.parts(whole, _HELD_AT_ONCE):
                ledger = ledger._replace(holdings=np.zeros((len(part.points), STATE_SLOTS, draws.paths)))
                self._run(part, law, year, draws, ledger)
                run_holdings(part, self.book.assumptions, outlook, EXPECTED, draws.tilt, draws.stream, ledger)
        return ledger.values[:, 0]

    def revised(self, outlook: Scenario, deaths: Floats) -> Scenario:
        """The outlook with the factors that the first year's `deaths` lead to expect."""
        if not self.risks.learns:
            return outlook._replace(factors=self.risks.mean_level[np.newaxis])
        return outlook._replace(factors=revised_factors(self.risks, deaths, self.expected_deaths(outlook)))

    def posterior_sensitivity(self, *, first_year: bool = True) -> float:
        """What a further death in the first year adds to the reserve through the posterior.

        To aim paths it does no harm that the `first_year`'s own rates are revised too.
        """
        central = self.risks.central
        if (
            not self.risks.learns
            or not (deaths := self.expected_deaths(central) * self.risks.mean_level[0]).any()
        ):
            return 0.0
        outlook = self.revised(central, deaths * [1, 1 + _SMALL_CHANGE])
        values = self.expected_value(outlook, draws := Draws.at(np.zeros((0, 2))))
        if not first_year:
            values = values - self.as_expected.project(outlook, draws, AT_ONE_YEAR, reserves=True).sum((0, 1))
        return float(np.diff(values)[0] / _SMALL_CHANGE / deaths.sum())

    @cached_property
    def path_cost(self) -> float:
        """About how many nanoseconds a path takes to run off."""
        book, steps = self.book, steps_by_point(self.book.points)
        drawing = self.expected_cost
        if self.law != EXPECTED:
            by_row = _DRAW * steps[book.point]
            singly = _POLICY * np.ceil(book.count)
            if self.law == BINOMIAL:
                by_row = np.minimum(by_row, singly)
            by_row = np.where(book.points["tranche"][book.point], singly, by_row)
            drawing = float(
                by_row[book.count > 0].sum() + _POINT * len(steps) + drawing * (book.count % 1).any()
            )
        return float(drawing + self.scenario_cost)

    @property
    def scenario_cost(self) -> float:
        return 100 + _NUMBER * self.risks.numbers_a_path

    @cached_property
    def expected_cost(self) -> float:
        """The same with deaths as expected, which is also about what it takes to build the schedules."""
        return float(_EXPECTED_STEP * steps_by_point(self.book.points).sum())

    @cached_property
    def split(self) -> pools.Split:
        book = self.book
        return pools.split(book if self.law != EXPECTED else book.having(count=0 * book.count))

    def _run(self, part: Pools, law: int, scenario: Scenario, draws: Draws, ledger: Ledger) -> None:
        if len(part.counts) and law == _SINGLY:
            run_policies(part, self.book.assumptions, scenario, draws.tilt, draws.stream, ledger)
        elif len(part.counts):
            run_groups(part, self.book.assumptions, scenario, law, draws.tilt, draws.stream, ledger)

    @cached_property
    def _all_expected(self) -> Pools:
        return pools.as_expected(self.book, self.book.point_benefits, self.book.point_counts)

    @cached_property
    def _undrawn(self) -> Pools:
        book, split = self.book, self.split
        counts = book.point_counts - split.drawn_counts
        counts[np.abs(counts) < 1e-9 * book.point_counts] = 0
        return pools.as_expected(book, book.point_benefits - split.drawn_benefits, counts)

    @cached_property
    def _by_kernel(self) -> tuple[tuple[Pools, int], ...]:
        """The groups, and then the policies that run one by one, as tranches must, each with its law."""
        whole, sizes = self.split.whole, np.diff(self.split.whole.bounds)
        singly = (whole.counts < np.repeat(steps_by_point(whole.points), sizes)) & (self.law == BINOMIAL)
        singly |= np.repeat(whole.points["tranche"] > 0, sizes)
        return (
            (pools.subset(whole, ~singly), self.law),
            (pools.subset(whole, singly), _SINGLY),
            (self.split.fractions, _SINGLY),
        )
