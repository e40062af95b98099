"""The capital that a portfolio needs (Olivieri and Pitacco 2009), by nested simulation.

On a path, need(t) is the present value of the payments up to t, plus that of the best-estimate reserve at t.
The required assets are the `confidence` quantile of:

- R1: the largest need(t), for t from 1 to the horizon;
- R2: need(horizon);
- R3: the present value of all payments;
- one_year: need(1) under one year's news, with the reserve valued again on all that the year taught.

Capital is the required assets less the best estimate.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import product, starmap
from typing import Annotated, ClassVar, NamedTuple

import numpy as np
from pydantic import AfterValidator, Field

from annuitas.common.arrays import Floats
from annuitas.common.frozen import Confidence, Number, WholeYears
from annuitas.contracts.book import Book
from annuitas.regime import AnyRegime
from annuitas.reinsurance import AnyReinsurance, break_even_fee
from annuitas.simulation.capital_results import (
    Allocation,
    Capital,
    CapitalAtScale,
    CapitalAtTime,
    CapitalResult,
    NetCapital,
    Posterior,
    Rule,
)
from annuitas.simulation.cases import Accuracy, Case, total_and_parts, total_first
from annuitas.simulation.engine import Draws, Engine
from annuitas.simulation.estimates import Distribution, Estimate, Target
from annuitas.simulation.histogram import histogram
from annuitas.simulation.kernel_inputs import RUN_OFF
from annuitas.simulation.study import (
    AssumedExperience,
    Simulated,
    ValuationTimes,
    distinct_values,
)
from annuitas.simulation.tail_scenario import systematic_direction, tail_scenario
from annuitas.simulation.variance_split import first_order_variances, split_in_proportion
from annuitas.standard_formula import RunOffs, run_offs_of, standard_formula, standard_formula_notices
from annuitas.study import Block, net, ratio
from annuitas.uncertainty import PersistentLevel


class _Setting(NamedTuple):
    is_net: bool
    scale: float
    time: int


class _Need(NamedTuple):
    """What each path needs under one rule, on top of the best estimate."""

    total: Distribution
    parts: Floats  # by class
    case: Case
    positions: Floats | None  # along the systematic risks' direction


class _RuleCase(Case):
    """Rules that look equally far ahead, so that they can share paths and an aim."""

    is_capital, has_scenario = True, False

    def __init__(
        self, engine: Engine, confidence: float, accuracy: Accuracy, rules: Sequence[Rule], until: int
    ) -> None:
        super().__init__(engine, confidence, accuracy)
        self.rules, self.one_year = rules, "one_year" in rules
        self.times = np.array([until])
        if "R1" in rules:
            # Once all have died, need(t) stays as it is.
            self.times = np.append(np.arange(1, min(until, engine.risks.years + 1)), until)

    def measure(self, engine: Engine, draws: Draws) -> dict[str, Floats]:
        centres, figures = engine.best_estimates[:, np.newaxis], {}
        if self.has_scenario and (direction := systematic_direction(self)).any():
            positions = np.einsum("d,dp->p", direction, draws.normals[: len(direction)])
            figures["systematic"] = np.repeat(positions, draws.inner)
        if "one_year" in self.rules:
            return figures | {"one_year": total_first(engine.one_year(draws) - centres)}
        needs = engine.project(engine.scenario(draws), draws, self.times, reserves=True)
        if set(self.rules) != {"R1"}:
            figures["final"] = total_first(needs[:, -1] - centres)
        if "R1" in self.rules:
            worst = needs[:, needs.sum(axis=0).argmax(axis=0), np.arange(needs.shape[2])]
            figures["R1"] = total_first(worst - centres)
        return figures

    def loss(self, engine: Engine, draws: Draws) -> Floats:
        if "one_year" in self.rules:
            return np.asarray(engine.one_year(draws).sum(axis=0))
        return np.asarray(
            engine.project(engine.scenario(draws), draws, self.times[-1:], reserves=True).sum((0, 1))
        )

    @property
    def figures_a_path(self) -> int:
        """A scenario's positions aren't counted, so that what fitted a limit in release 1 still does."""
        return len(self.exact.book.classes) * min(len(self.rules), 2)

    @property
    def exact_cost(self) -> float:
        if self.one_year:
            return self.exact.path_cost + self.exact.expected_cost
        return self.exact.path_cost * (1.5 if "R1" in self.rules else 1)


class CapitalRun(Simulated[CapitalResult]):
    """A request for the capital that a `portfolio` needs under each of `rules`, by simulation.

    Capital is the `confidence` quantile of the assets that a path needs, less the best estimate.

    >>> basis = {"mortality": {"type": "table", "first_age": 99, "qx": [0.5, 0.5, 1]}, "interest": 0.0}
    >>> run = CapitalRun(basis=basis, portfolio={"groups": [{"life": {"age": 99}, "benefit": 100}]}, seed=1)
    >>> round(run.run().by_time[0].capital["R3"].amount)  # two payments, where 0.75 are expected
    125
    """

    kind: ClassVar[str] = "capital-run"

    rules: Annotated[tuple[Rule, ...], Field(min_length=1), AfterValidator(distinct_values)] = Field(
        default=("R1", "R3"),
        description="R1: solvent in every year to the horizon. R2: at the horizon. R3: all payments can be "
        "made. one_year: solvent in a year, with the reserve valued again.",
    )
    horizon: Annotated[WholeYears, Field(ge=1)] | None = Field(
        default=None,
        description="For R1 and R2: whole years from each valuation time. By default, to run-off.",
    )
    confidence: Confidence = Field(default=0.995, description="The probability that the assets suffice.")
    regime: AnyRegime = None
    valuation_times: ValuationTimes = (0,)
    assumed_experience: AssumedExperience = 1.0
    scales: Annotated[
        tuple[Annotated[Number, Field(ge=1e-6, le=1e6)], ...],
        Field(max_length=30),
        AfterValidator(distinct_values),
    ] = Field(default=(), description="Factors on the number of policies, for capital against size.")
    reinsurance: AnyReinsurance = None

    @cached_property
    def _cases_by_setting(self) -> dict[_Setting, list[_RuleCase]]:
        books = [self.book]
        if self.reinsurance:
            books.append(self.reinsurance.retained(self.policies, self.book, self.start_date))
        settings = product(
            (False, True)[: len(books)], dict.fromkeys((1.0, *self.scales)), self.valuation_times
        )
        return {each: self._cases(each, books[each.is_net]) for each in starmap(_Setting, settings)}

    def _cases(self, setting: _Setting, book: Book) -> list[_RuleCase]:
        engine = self.engine_at(setting.time, self.assumed_experience, setting.scale, book)
        horizon = self.horizon if self.horizon and self.horizon < engine.risks.years else RUN_OFF
        reach = {"R1": horizon, "R2": horizon, "R3": RUN_OFF, "one_year": 0}
        accuracy, cases = self.accuracy(engine, (1, horizon, RUN_OFF)), []
        for until in sorted({reach[rule] for rule in self.rules}):
            rules = [rule for rule in self.rules if reach[rule] == until]
            case = _RuleCase(engine, self.confidence, accuracy, rules, until or 1)
            case.shares_paths = bool(self.reinsurance)
            case.has_scenario = bool(engine.risks.dimensions) and setting.scale == 1 and not setting.is_net
            cases.append(case)
        return cases

    @cached_property
    def cases(self) -> list[_RuleCase]:
        return [case for cases in self._cases_by_setting.values() for case in cases]

    def stream_of(self, case: int) -> int:
        """The net cases follow the gross ones, in the same order."""
        return case % (len(self.cases) // 2) if self.reinsurance else case

    @property
    def books(self) -> int:
        return len(self.valuation_times) * len({1.0, *self.scales}) * (2 if self.reinsurance else 1)

    def targets(self, blocks: Sequence[Block]) -> list[Target]:
        settings = (each for each in self._cases_by_setting if each[1:] == (1.0, self.valuation_times[0]))
        return [
            need.total.target(self.confidence)
            for each in settings
            for need in self._needs(blocks, each).values()
        ]

    def summarise(self, blocks: Sequence[Block]) -> CapitalResult:
        by_scale = {
            scale: [self._at(blocks, scale, time) for time in self.valuation_times]
            for scale in dict.fromkeys((1.0, *self.scales))
        }
        return CapitalResult(
            confidence=self.confidence,
            by_time=by_scale[1.0],
            by_scale=[CapitalAtScale(scale=scale, by_time=by_scale[scale]) for scale in self.scales],
            **self.fields_of_the_run(blocks),
            warnings=self.notices(blocks, [self.confidence])
            + standard_formula_notices(self.regime, self.book)
            + (
                self.reinsurance.notices(now.ceded)
                if self.reinsurance and (now := by_scale[1.0][0].net)
                else []
            ),
        )

    def _needs(self, blocks: Sequence[Block], setting: _Setting) -> dict[Rule, _Need]:
        needs = {}
        for case in self._cases_by_setting[setting]:
            sample, figures = self.gather(blocks, case)
            for rule in case.rules:
                stored = figures["final" if rule in ("R2", "R3") else rule]
                total, parts = total_and_parts(stored, len(case.engine.book.classes))
                needs[rule] = _Need(Distribution(sample, total), parts, case, figures.get("systematic"))
        return {rule: needs[rule] for rule in self.rules}

    def _at(self, blocks: Sequence[Block], scale: float, time: int) -> CapitalAtTime:
        setting, regime = _Setting(False, scale, time), self.regime
        engine = self._cases_by_setting[setting][0].engine
        book, level, best_estimate = engine.book, engine.uncertainty.level, _best_estimate(engine)
        flows = run_offs_of(regime, book) if regime else None
        gross = CapitalAtTime(
            time=time,
            lives=book.heads(book.point_lives),
            policies=book.heads(book.point_policies),
            best_estimate=best_estimate,
            reserve_gap=engine.reserve_gap,
            capital=self._capitals(blocks, setting, best_estimate),
            standard_formula=standard_formula(regime, book, flows, best_estimate)
            if regime and flows
            else None,
            level=Posterior(alpha=level.posterior[0], beta=level.posterior[1])
            if isinstance(level, PersistentLevel)
            else None,
        )
        return gross.replace(net=self._net(blocks, setting._replace(is_net=True), gross, flows))

    def _net(
        self, blocks: Sequence[Block], setting: _Setting, gross: CapitalAtTime, flows: RunOffs | None
    ) -> NetCapital | None:
        if not self.reinsurance:
            return None
        engine, regime = self._cases_by_setting[setting][0].engine, self.regime
        figures = self.reinsurance.figures(gross.best_estimate, _best_estimate(engine))
        formula = None
        if regime:
            own = run_offs_of(regime, engine.book)
            formula = standard_formula(regime, engine.book, own, figures["best_estimate"], flows)
        return NetCapital(
            **figures,
            capital=self._capitals(blocks, setting, figures["best_estimate"]),
            standard_formula=formula,
            break_even_fee=break_even_fee(gross.standard_formula, formula, figures["ceded"]),
        )

    def _capitals(
        self, blocks: Sequence[Block], setting: _Setting, best_estimate: float
    ) -> dict[Rule, Capital]:
        needs = self._needs(blocks, setting)
        quantiles = {rule: need.total.quantile(self.confidence) for rule, need in needs.items()}
        for rule in needs.keys() & {"R2", "R3"}:
            # No path needs less under R1, but two fitted quantiles can cross where they all but coincide.
            if "R1" in needs and needs[rule].case is needs["R1"].case:
                quantiles["R1"] = max(quantiles["R1"], quantiles[rule])
        return {rule: self._capital(need, quantiles[rule], best_estimate) for rule, need in needs.items()}

    def _capital(self, need: _Need, quantile: Estimate, best_estimate: float) -> Capital:
        (total, parts, case, positions), book, scenario = need, need.case.engine.book, None
        amount, error = net(quantile.value, book.point_benefits.sum()), quantile.error
        if positions is not None:
            [position] = total.contributions(positions[np.newaxis], self.confidence, quantile)
            scenario = tail_scenario(case, position.value)
        shares = (
            total.contributions(parts, self.confidence, quantile)
            if len(parts) != 1
            else [Estimate(amount, error)]
        )
        return Capital(
            amount=amount,
            ratio=ratio(amount, best_estimate),
            standard_error=error,
            allocation=[
                Allocation(
                    name=name, amount=part.value, share=ratio(part.value, amount), standard_error=part.error
                )
                for name, part in zip(book.class_names, shares, strict=True)
            ],
            histogram=histogram(total),
            scenario=scenario,
            variance_split=split_in_proportion(
                total.sample.variance(total.values), first_order_variances(case)
            ),
        )


def _best_estimate(engine: Engine) -> float:
    return net(engine.best_estimates.sum(), engine.book.point_benefits.sum())
