"""Runs a book through scenarios, each pool by the kernel that is quicker for it."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from annuitas.common.arrays import Flags, Floats, Ints
from annuitas.common.frozen import Notice
from annuitas.contracts.book import Book
from annuitas.contracts.distinct import distinct
from annuitas.contracts.values import point_values, steps_by_point
from annuitas.simulation.groups import run_groups, run_one_year
from annuitas.simulation.kernel_inputs import BINOMIAL, EXPECTED, POISSON, RUN_OFF, Ledger, Pools, Tilt
from annuitas.simulation.policies import run_policies
from annuitas.simulation.scenarios import Risks, Scenario
from annuitas.uncertainty import PersistentLevel, Uncertainty

_LAWS = {"binomial": BINOMIAL, "poisson": POISSON, "expected": EXPECTED}
_FEWEST_FOR_POISSON = 30
_SMALL_CHANGE = 0.01

# Rough nanoseconds on one path. They pick kernels and size blocks, so they must not be measured at run time.
_DRAW, _EXPECTED_STEP, _POLICY, _NUMBER = 25, 3, 10, 4


class Draws(NamedTuple):
    """The randomness of some outer paths, each with `inner` paths of deaths."""

    normals: Floats  # by dimension and outer path
    inner: int
    stream: Generator
    tilt: Tilt


class Engine:
    """One book under one set of risks."""

    def __init__(self, book: Book, uncertainty: Uncertainty) -> None:
        self.book, self.uncertainty = book, uncertainty
        self.risks = Risks(book, uncertainty)
        self.law = _LAWS[uncertainty.deaths]

    @cached_property
    def point_values(self) -> Floats:
        return point_values(self.book) * self.book.point_benefits

    @cached_property
    def best_estimates(self) -> Floats:
        """By class."""
        return self.book.by_class(self.point_values)

    def scenario(self, draws: Draws) -> Scenario:
        return self.risks.scenario(draws.normals).repeated(draws.inner)

    def project(self, scenario: Scenario, draws: Draws, times: Ints, *, reserves: bool) -> Floats:
        """By class, time and path: the present value of the payments up to each of `times`.

        `reserves` adds the present value of the best-estimate reserve at that time.
        """
        ledger = Ledger(
            times, reserves, np.zeros((len(self.book.classes), len(times), len(draws.tilt.chosen)))
        )
        groups, policies = self._by_kernel
        run_groups(groups, self.book.assumptions, scenario, self.law, draws.tilt, draws.stream, ledger)
        if len(policies.counts):
            run_policies(policies, self.book.assumptions, scenario, draws.tilt, draws.stream, ledger)
        return ledger.values

    def expected_value(self, scenario: Scenario, draws: Draws) -> Floats:
        """By path: the present value of all payments, with deaths as expected in `scenario`."""
        values, _ = self._expect(self._by_benefit, scenario, draws, RUN_OFF)
        return np.asarray(values.sum(axis=(0, 1)))

    def one_year(self, draws: Draws) -> Floats:
        """By class and path: a year's payments, and the reserve valued again on that year's information."""
        risks, assumptions, paths = self.risks, self.book.assumptions, len(draws.tilt.chosen)
        scenario, pools = self.scenario(draws), self._pools
        flat = Scenario(risks.trend(draws.normals, first_year_only=True), np.ones((1, 1, 1)), 0 * risks.kinds)
        outlook = flat.repeated(draws.inner)
        if isinstance(risks.level, PersistentLevel):
            # The posterior needs all pools' deaths, so draw the year once to count them, and then again.
            state, scratch = draws.stream.bit_generator.state, draws.tilt._replace(log_ratio=np.zeros(paths))
            ledger = Ledger(np.array([1]), False, np.zeros((len(self.book.classes), 1, paths)))
            deaths = run_groups(pools, assumptions, scenario, self.law, scratch, draws.stream, ledger)
            draws.stream.bit_generator.state = state
            _, expected = self._expect(self._by_count, outlook._replace(rates=scenario.rates), draws, 1)
            alpha, beta = risks.level.posterior
            outlook = outlook._replace(
                factors=((1 + deaths / alpha) / (1 + expected / beta)).reshape(1, 1, -1)
            )
        values = np.zeros((len(self.book.classes), paths))
        run_one_year(pools, assumptions, scenario, outlook, self.law, draws.tilt, draws.stream, values)
        return values

    def posterior_sensitivity(self) -> tuple[float, float]:
        """What a further death in the first year adds through the posterior, and the deaths expected."""
        level = self.risks.level
        if not isinstance(level, PersistentLevel):
            return 0.0, 0.0
        alpha, beta = level.posterior
        draws = Draws(np.zeros((0, 2)), 1, np.random.default_rng(0), Tilt.none(2))
        rates, factors = self.book.assumptions.rates.reshape(-1, 1), np.array([[[1, 1 + _SMALL_CHANGE]]])
        scenario = Scenario(rates, factors, 0 * self.risks.kinds)
        slope = np.diff(self.expected_value(scenario, draws))[0] / _SMALL_CHANGE
        _, (expected, _) = self._expect(self._by_count, scenario, draws, 1)
        return float(slope / alpha / (1 + expected / beta)), float(expected * alpha / beta)

    def _expect(self, pools: Pools, scenario: Scenario, draws: Draws, until: int) -> tuple[Floats, Floats]:
        """The payments up to `until` and the deaths that inform the level, both as expected."""
        paths = len(draws.tilt.chosen)
        ledger = Ledger(np.array([until]), False, np.zeros((len(self.book.classes), 1, paths)))
        deaths = run_groups(
            pools, self.book.assumptions, scenario, EXPECTED, Tilt.none(paths), draws.stream, ledger
        )
        return ledger.values, deaths

    @property
    def notices(self) -> list[Notice]:
        counts = self._pools.counts
        if self.law != POISSON or not (counts < _FEWEST_FOR_POISSON).any():
            return []
        detail = (
            "Poisson deaths are capped at the number alive, so small groups live too long. "
            f"{np.count_nonzero(counts < _FEWEST_FOR_POISSON):,} groups have under {_FEWEST_FOR_POISSON} "
            'lives. `"deaths": "binomial"` is exact.'
        )
        return [Notice(code="poisson_bias", detail=detail)]

    @cached_property
    def path_cost(self) -> float:
        """About how many nanoseconds a path takes to run off."""
        groups, policies = self._by_kernel
        steps = float(np.diff(groups.bounds) @ steps_by_point(groups.points))
        drawing = (
            steps * (_EXPECTED_STEP if self.law == EXPECTED else _DRAW) + _POLICY * policies.counts.sum()
        )
        return float(100 + drawing + _NUMBER * self.risks.numbers_a_path)

    @cached_property
    def expected_cost(self) -> float:
        """The same with deaths as expected, which is also about what it takes to build the schedules."""
        return float(_EXPECTED_STEP * steps_by_point(self.book.points).sum())

    @property
    def work(self) -> float:
        """Policies or groups × years, for one path."""
        groups, policies = self._by_kernel
        return float((len(groups.counts) + len(policies.counts)) * self.risks.years)

    @cached_property
    def _pools(self) -> Pools:
        """Policies pooled where that is exact: the same model point and the same benefit."""
        book = self.book
        if self.law == EXPECTED:
            held = np.flatnonzero(book.point_counts)
            return self._sorted(
                held, book.point_counts[held], book.point_benefits[held] / book.point_counts[held]
            )
        firsts, kinds = distinct(len(book.point), [book.point, book.benefit])
        counts = np.bincount(kinds, book.count, len(firsts)).astype(float)
        firsts = firsts[counts > 0]
        return self._sorted(book.point[firsts], counts[counts > 0], book.benefit[firsts])

    @cached_property
    def _by_benefit(self) -> Pools:
        return self._whole_points(self.book.point_benefits)

    @cached_property
    def _by_count(self) -> Pools:
        return self._whole_points(self.book.point_counts)

    def _whole_points(self, weights: Floats) -> Pools:
        return self._sorted(np.arange(len(weights)), weights, np.ones(len(weights)))

    @cached_property
    def _by_kernel(self) -> tuple[Pools, Pools]:
        pools = self._pools
        steps = np.repeat(steps_by_point(pools.points), np.diff(pools.bounds))
        singly = (pools.counts < steps) & (self.law == BINOMIAL)
        return _subset(pools, ~singly), _subset(pools, singly)

    def _sorted(self, point: Ints, counts: Floats, benefits: Floats) -> Pools:
        """Points that share a survival curve come together, so that the policy kernel builds it once."""
        lives = self.book.points["first"]
        order = np.lexsort([lives["multiplier"], lives["risk_class"], lives["cohort"]])
        entries = np.argsort(np.argsort(order)[point], kind="stable")
        sizes = np.bincount(point, minlength=len(order))[order]
        order, bounds = order[sizes > 0], np.append(0, np.cumsum(sizes[sizes > 0]))
        return Pools(
            self.book.points[order],
            self.book.point_classes[order],
            bounds,
            counts[entries],
            benefits[entries],
        )


def _subset(pools: Pools, kept: Flags) -> Pools:
    if kept.all():
        return pools
    sizes = np.diff(np.append(0, np.cumsum(kept))[pools.bounds])
    bounds = np.append(0, np.cumsum(sizes[sizes > 0]))
    return Pools(
        pools.points[sizes > 0], pools.classes[sizes > 0], bounds, pools.counts[kept], pools.benefits[kept]
    )
