"""A book's expected values on each path, from its sums and the survival of its nodes."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from annuitas.common.arrays import Floats, Ints, Records
from annuitas.common.compiled import compiled
from annuitas.contracts.book import Book
from annuitas.contracts.records import Assumptions
from annuitas.contracts.survival import own_rates
from annuitas.contracts.yearly import EARLY, LATE
from annuitas.simulation.grid.nodes import Nodes
from annuitas.simulation.grid.sums import CLOSING, FLOW, Sums, Unit, Weights, add_up
from annuitas.simulation.groups import add_scaled
from annuitas.simulation.scenarios import Risks, Scenario, rates_in_year

# Rough nanoseconds for one year of a node's two curves, on one path.
_NODE_YEAR = 1.5


class _Layout(NamedTuple):
    lives: Records
    classes: Ints
    bands: Ints
    shares: Floats  # by node and side: its weight in its band
    pairs: Ints


class Grid:
    """One book's. Pooling is measured at `horizons`. Without `reserves`, values are payments alone."""

    def __init__(self, risks: Risks, horizons: tuple[int, ...], *, reserves: bool) -> None:
        self.book, self.risks, self.horizons, self.reserves = risks.book, risks, horizons, reserves

    @cached_property
    def nodes(self) -> Nodes:
        return Nodes(self.book)

    @cached_property
    def whole(self) -> tuple[Sums, Unit]:
        return self._add_up(self.book, Weights.of(self.book))

    @property
    def path_cost(self) -> float:
        return float(_NODE_YEAR * self.nodes.lives["ages"].sum() * (self.risks.dimensions > 0))

    def sums_of(self, part: Book, weights: Weights | None = None) -> Sums:
        return self._add_up(part, weights or Weights.of(part))[0]

    def changes(self, sums: Sums, first: Scenario, later: Scenario, times: Ints) -> Floats:
        """By class, time and path: the change from `sums.central`, with `later` after the first year."""
        paths, end = max(first.paths, later.paths), self.risks.years + 1
        years = min(int(times[-1]), end)
        terms = np.zeros((len(self.book.classes), 2, years + 1, paths))
        _add_changes(self._layout, sums, first, later, self.book.assumptions, times[0] < end, terms)
        return np.asarray((np.cumsum(terms[:, FLOW], axis=1) + terms[:, CLOSING]).take(times, 1, mode="clip"))

    def deaths(self, sums: Sums, scenario: Scenario) -> Floats:
        """By kind of class and path: the first year's expected ones, that say anything of the level."""
        deaths = np.zeros((len(sums.death_variances), scenario.paths))
        _add_deaths(self.nodes.lives, sums.lives, scenario, self.book.assumptions.scales_force, deaths)
        return deaths

    def _add_up(self, part: Book, weights: Weights) -> tuple[Sums, Unit]:
        return add_up(self.nodes, self.risks, part, weights, np.array(self.horizons), reserves=self.reserves)

    @cached_property
    def _layout(self) -> _Layout:
        nodes, couples = self.nodes, self.whole[0].couples
        totals = np.bincount(nodes.bands, couples.sum(axis=1))[nodes.bands, np.newaxis]
        shares = couples / np.where(totals > 0, totals, np.inf)
        return _Layout(nodes.lives, nodes.classes, nodes.bands, shares, nodes.pairs)


@compiled
def _add_changes(
    layout: _Layout,
    sums: Sums,
    first: Scenario,
    later: Scenario,
    assumptions: Assumptions,
    closes: bool,
    terms: Floats,
) -> None:
    years, paths = terms.shape[2] - 1, terms.shape[3]
    bands = np.zeros((layout.bands.max() + 1 if len(layout.pairs) else 0, years + 1, paths))
    alive, change = np.empty(paths), np.empty(paths)
    for node in range(len(layout.lives)):
        life, own = layout.lives[node], layout.classes[node]
        rates = own_rates(life, 1.0, assumptions)
        for side in range(EARLY, LATE + 1):
            share, central = layout.shares[node, side], 1.0
            if not (share or sums.lives[node, side]):
                continue
            alive.fill(1.0)
            for year in range(1, min(years + 1, life.ages - side)):
                rates_in_year(
                    life, side, year - 1, first if year == 1 else later, assumptions.scales_force, change
                )
                central *= 1 - rates[year - 1 + side]
                flow, total = sums.singles[node, side, FLOW, year], terms[own, FLOW, year]
                for path in range(paths):
                    alive[path] *= 1 - change[path]
                    change[path] = alive[path] - central
                    total[path] += flow * change[path]
                if closes:
                    add_scaled(terms[own, CLOSING, year], sums.singles[node, side, CLOSING, year], change)
                if share:
                    add_scaled(bands[layout.bands[node], year], share, change)
    for pair in range(len(layout.pairs)):
        one, two, own = layout.pairs[pair]
        for year in range(1, years + 1):
            flow, closing = sums.pairs[pair, FLOW, year], closes * sums.pairs[pair, CLOSING, year]
            if flow or closing:
                for path in range(paths):
                    change[path] = bands[one, year, path] * bands[two, year, path]
                add_scaled(terms[own, FLOW, year], flow, change)
                add_scaled(terms[own, CLOSING, year], closing, change)


@compiled
def _add_deaths(
    nodes: Records, lives: Floats, scenario: Scenario, scales_force: bool, deaths: Floats
) -> None:
    rates = np.empty(deaths.shape[1])
    for node in range(len(nodes)):
        life = nodes[node]
        for side in range(min(LATE + 1, life.ages - 1)):
            rates_in_year(life, side, 0, scenario, scales_force, rates)
            add_scaled(deaths[scenario.kinds[life.risk_class]], lives[node, side], rates)
