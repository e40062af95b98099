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
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import AfterValidator, Field

from annuitas.common.arrays import Floats
from annuitas.common.frozen import Confidence, Frozen, Number, WholeYears
from annuitas.contracts.book import Book
from annuitas.simulation.cases import Accuracy, Case, total_and_parts, total_first
from annuitas.simulation.engine import Draws, Engine
from annuitas.simulation.estimates import Distribution, Estimate, Target
from annuitas.simulation.histogram import Histogram, histogram
from annuitas.simulation.kernel_inputs import RUN_OFF
from annuitas.simulation.study import (
    AssumedExperience,
    Simulated,
    SimulatedResult,
    ValuationTimes,
    distinct_values,
)
from annuitas.standard_formula import (
    AnyRegime,
    StandardFormula,
    standard_formula_notices,
    standard_formula_of,
)
from annuitas.study import Block, net, ratio
from annuitas.uncertainty import PersistentLevel, ReserveGap

Rule = Literal["R1", "R2", "R3", "one_year"]


class Allocation(Frozen):
    """One class's part of the capital: its mean loss where the whole portfolio's is at its quantile."""

    name: str = Field(description="The class, or `population` for lives with none.")
    amount: float = Field(description="Its part, in the benefits' currency. The parts add up to the capital.")
    share: float | None = Field(description="Its part ÷ the capital.")
    standard_error: float = Field(description="The amount's standard error.")


class Capital(Frozen):
    """The capital under one rule."""

    amount: float = Field(
        description="The assets needed on top of the best estimate, in the benefits' currency."
    )
    ratio: float | None = Field(description="The amount ÷ the best estimate.")
    standard_error: float = Field(description="The amount's standard error.")
    allocation: list[Allocation] = Field(description="The amount by class.")
    histogram: Histogram = Field(
        description="The distribution of the assets needed on top of the best estimate."
    )


class Posterior(Frozen):
    """The Gamma distribution of the persistent level at a valuation time."""

    alpha: float = Field(description="Its shape.")
    beta: float = Field(description="Its rate.")


class CapitalAtTime(Frozen):
    """The capital at one valuation time. Amounts are in the benefits' currency, as at that time."""

    time: int = Field(description="Years from now.")
    lives: int = Field(description="The policies on which somebody is alive.")
    best_estimate: float = Field(description="The expected present value on the basis.")
    reserve_gap: ReserveGap = None
    capital: dict[Rule, Capital] = Field(description="The capital under each rule that was asked for.")
    standard_formula: StandardFormula | None = Field(description="`null` unless a `regime` was given.")
    level: Posterior | None = Field(description="What is known of a persistent level by then.")


class CapitalAtScale(Frozen):
    """The capital of the same portfolio at another size."""

    scale: float = Field(description="The factor on the number of policies.")
    by_time: list[CapitalAtTime] = Field(description="One entry for each valuation time.")


class CapitalResult(SimulatedResult):
    """The capital that a portfolio needs."""

    confidence: float = Field(description="The probability that the assets suffice.")
    by_time: list[CapitalAtTime] = Field(description="One entry for each valuation time.")
    by_scale: list[CapitalAtScale] = Field(description="The same for each of the request's `scales`.")


class _RuleCase(Case):
    """Rules that look equally far ahead, so that they can share paths and an aim."""

    is_capital = True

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
        centres = engine.best_estimates[:, np.newaxis]
        if "one_year" in self.rules:
            return {"one_year": total_first(engine.one_year(draws) - centres)}
        needs = engine.project(engine.scenario(draws), draws, self.times, reserves=True)
        figures = {"final": total_first(needs[:, -1] - centres)} if set(self.rules) != {"R1"} else {}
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

    @cached_property
    def _cases_by_setting(self) -> dict[tuple[float, int], list[_RuleCase]]:
        cases = {}
        for scale in dict.fromkeys((1.0, *self.scales)):
            for time in self.valuation_times:
                engine = self.engine_at(time, self.assumed_experience, scale)
                horizon = self.horizon if self.horizon and self.horizon < engine.risks.years else RUN_OFF
                reach = {"R1": horizon, "R2": horizon, "R3": RUN_OFF, "one_year": 0}
                accuracy = self.accuracy(engine, (1, horizon, RUN_OFF))
                cases[scale, time] = [
                    _RuleCase(
                        engine,
                        self.confidence,
                        accuracy,
                        [rule for rule in self.rules if reach[rule] == until],
                        until or 1,
                    )
                    for until in sorted({reach[rule] for rule in self.rules})
                ]
        return cases

    @cached_property
    def cases(self) -> list[_RuleCase]:
        return [case for cases in self._cases_by_setting.values() for case in cases]

    @property
    def books(self) -> int:
        return len(self.valuation_times) * len({1.0, *self.scales})

    def targets(self, blocks: Sequence[Block]) -> list[Target]:
        needs = self._needs(blocks, 1.0, self.valuation_times[0])
        return [total.target(self.confidence) for total, _ in needs.values()]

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
            + standard_formula_notices(self.regime, self.book),
        )

    def _needs(
        self, blocks: Sequence[Block], scale: float, time: int
    ) -> dict[Rule, tuple[Distribution, Floats]]:
        """By rule: what each path needs on top of the best estimate, in total and by class."""
        needs = {}
        for case in self._cases_by_setting[scale, time]:
            sample, figures = self.gather(blocks, case)
            for rule in case.rules:
                stored = figures["final" if rule in ("R2", "R3") else rule]
                total, parts = total_and_parts(stored, len(case.engine.book.classes))
                needs[rule] = Distribution(sample, total), parts
        return {rule: needs[rule] for rule in self.rules}

    def _at(self, blocks: Sequence[Block], scale: float, time: int) -> CapitalAtTime:
        engine, regime = self._cases_by_setting[scale, time][0].engine, self.regime
        book, level = engine.book, engine.uncertainty.level
        best_estimate = net(engine.best_estimates.sum(), book.point_benefits.sum())
        formula = posterior = None
        if regime:
            formula = standard_formula_of(regime, book, best_estimate)
        if isinstance(level, PersistentLevel):
            posterior = Posterior(alpha=level.posterior[0], beta=level.posterior[1])
        needs = self._needs(blocks, scale, time)
        quantiles = {rule: total.quantile(self.confidence) for rule, (total, _) in needs.items()}
        for rule in needs.keys() & {"R2", "R3"}:
            # No path needs less under R1, but two fitted quantiles can cross where they all but coincide.
            if "R1" in needs and needs[rule][0].sample is needs["R1"][0].sample:
                quantiles["R1"] = max(quantiles["R1"], quantiles[rule])
        return CapitalAtTime(
            time=time,
            lives=round(book.point_lives.sum()),
            best_estimate=best_estimate,
            reserve_gap=engine.reserve_gap,
            capital={
                rule: self._capital(*needs[rule], quantiles[rule], book, best_estimate) for rule in needs
            },
            standard_formula=formula,
            level=posterior,
        )

    def _capital(
        self, total: Distribution, parts: Floats, quantile: Estimate, book: Book, best_estimate: float
    ) -> Capital:
        amount, error = net(quantile.value, book.point_benefits.sum()), quantile.error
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
        )
