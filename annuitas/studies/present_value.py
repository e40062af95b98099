"""The distribution of the present value of a portfolio's payments, now or at later times.

The variance is split by letting the risks in one at a time: the trend, mis-estimation, the level, the
classes' factors and last the deaths. Each one's part is the variance of what it adds, scaled so that the
parts add up.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import chain, pairwise
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from annuitas.common.arrays import Floats
from annuitas.common.frozen import Count, Frozen
from annuitas.simulation.cases import Accuracy, Case, total_and_parts, total_first
from annuitas.simulation.engine import AT_RUN_OFF, Draws, Engine
from annuitas.simulation.estimates import Distribution, Sample, Target
from annuitas.simulation.histogram import Histogram, histogram
from annuitas.simulation.kernel_inputs import EXPECTED
from annuitas.simulation.scenarios import RISKS
from annuitas.simulation.study import AssumedExperience, Level, Simulated, SimulatedResult, ValuationTimes
from annuitas.simulation.variance_split import VariancePart, VarianceSplit
from annuitas.study import Block, Policies, Workload, net, ratio


class Quantile(Frozen):
    """A value that the present value stays at or below, with a given probability."""

    level: float = Field(description="The probability.")
    value: float = Field(description="The present value, in the benefits' currency.")
    standard_error: float = Field(description="The value's standard error.")
    ratio_to_mean: float | None = Field(description="The value ÷ the mean.")
    ratio_to_premiums: float | None = Field(
        description="The value ÷ the single premiums of the policies in force."
    )
    tail_mean: float = Field(description="The mean present value beyond this quantile.")
    tail_mean_standard_error: float = Field(description="The tail mean's standard error.")


class TailShare(Frozen):
    """A class's share of how far the paths beyond a quantile exceed the mean."""

    level: float = Field(description="The quantile's probability.")
    share: float | None = Field(description="The share. The classes' shares add up to 1.")
    standard_error: float | None = Field(description="The share's standard error.")


class ClassValue(Frozen):
    """One class's part of the portfolio."""

    name: str = Field(description="The class, or `population` for lives with none.")
    lives: Count = Field(description="Its people who are alive, or whose dependant is.")
    share: float | None = Field(description="Its share of all such people.")
    average_benefit: float | None = Field(description="The mean stated benefit of its policies.")
    best_estimate: float = Field(description="Its expected present value on the basis.")
    mean: float = Field(description="Its mean simulated present value.")
    mean_standard_error: float = Field(description="The mean's standard error.")
    tail_shares: list[TailShare] = Field(description="Its share of the tail beyond each quantile.")


class PresentValue(Frozen):
    """The present value at one valuation time. Amounts are in the benefits' currency, as at that time."""

    time: int = Field(description="Years from now.")
    lives: Count = Field(description="The people who are alive, or whose dependant is.")
    policies: Policies = None
    average_benefit: float | None = Field(description="The mean stated benefit of the policies in force.")
    premiums: float = Field(description="The single premiums of the policies in force.")
    best_estimate: float = Field(description="The expected present value on the basis.")
    mean: float = Field(description="The mean simulated present value.")
    mean_standard_error: float = Field(description="The mean's standard error.")
    standard_deviation: float = Field(description="The present value's standard deviation.")
    standard_deviation_standard_error: float = Field(description="The standard deviation's standard error.")
    cv: float | None = Field(description="The standard deviation ÷ the mean.")
    quantiles: list[Quantile] = Field(description="The quantiles that were asked for.")
    classes: list[ClassValue] = Field(description="The portfolio by class.")
    variance_split: VarianceSplit | None = Field(description="The variance by risk, if it was split.")
    histogram: Histogram = Field(description="The shape of the distribution.")


class SimulationResult(SimulatedResult):
    """The distribution of a portfolio's present value."""

    by_time: list[PresentValue] = Field(description="One entry for each valuation time.")


class _ValueCase(Case):
    def __init__(self, engine: Engine, level: float, accuracy: Accuracy, split: bool | None) -> None:
        super().__init__(engine, level, accuracy)
        cheap = self.wants_grid or engine.expected_cost < max(engine.path_cost / 2, 1e4)
        self.splits = cheap if split is None else split
        # With deaths as expected, the last of these stages is the whole.
        self.stages = engine.risks.drawn[: len(engine.risks.drawn) - (engine.law == EXPECTED)] * self.splits

    def measure(self, engine: Engine, draws: Draws) -> dict[str, Floats]:
        scenario, centres = engine.risks.scenario(draws.normals), engine.best_estimates
        values = engine.project(scenario.repeated(draws.inner), draws, AT_RUN_OFF, reserves=False)
        figures = {"classes": total_first(values[:, 0] - centres[:, np.newaxis])}
        for count, risk in enumerate(self.stages, start=1):
            if count < len(engine.risks.drawn):
                staged = engine.risks.with_only(self.stages[:count], scenario, draws.normals)
            else:
                staged = scenario
            figures[risk] = engine.expected_value(staged.repeated(draws.inner), draws) - centres.sum()
        return figures

    def loss(self, engine: Engine, draws: Draws) -> Floats:
        return np.asarray(
            engine.project(engine.scenario(draws), draws, AT_RUN_OFF, reserves=False).sum((0, 1))
        )

    @property
    def figures_a_path(self) -> int:
        return len(self.exact.book.classes) + len(self.stages)

    @property
    def path_cost(self) -> float:
        return super().path_cost + len(self.stages) * (
            super().path_cost if self.wants_grid else self.exact.expected_cost
        )


class Simulation(Simulated[SimulationResult]):
    """A request for the distribution of Σ payment × discount over a `portfolio`, with its `quantiles`.

    >>> basis = {"mortality": {"type": "table", "first_age": 99, "qx": [0.5, 0.5, 1]}, "interest": 0.0}
    >>> run = Simulation(basis=basis, portfolio={"groups": [{"life": {"age": 99}, "benefit": 100}]}, seed=1)
    >>> round(run.run().by_time[0].quantiles[0].value)  # a quarter of the lives are paid twice
    200
    """

    kind: ClassVar[str] = "simulation"

    quantiles: Annotated[tuple[Level, ...], Field(min_length=1, max_length=100)] = Field(
        default=(0.9, 0.95, 0.99, 0.995), description="The probabilities at which to give quantiles."
    )
    valuation_times: ValuationTimes = (0,)
    assumed_experience: AssumedExperience = 1.0
    split_variance: bool | None = Field(
        default=None,
        description="Whether to split the variance by risk. By default, where that costs little time.",
    )

    @cached_property
    def cases(self) -> list[_ValueCase]:
        furthest = max(self.quantiles, key=lambda level: (round(abs(level - 0.5), 9), level))
        engines = (self.engine_at(time, self.assumed_experience) for time in self.valuation_times)
        return [
            _ValueCase(engine, furthest, self.accuracy(engine), self.split_variance) for engine in engines
        ]

    @property
    def books(self) -> int:
        return len(self.valuation_times)

    def check(self) -> Workload:
        self.book.premium  # noqa: B018 - pricing the missing premiums can fail
        return super().check()

    def targets(self, blocks: Sequence[Block]) -> list[Target]:
        sample, figures = self.gather(blocks, self.cases[0])
        totals = figures["classes"][0]
        return [Distribution(sample, totals).target(self.cases[0].level, sample.average(totals))]

    def summarise(self, blocks: Sequence[Block]) -> SimulationResult:
        return SimulationResult(
            by_time=[self._present_value(case, *self.gather(blocks, case)) for case in self.cases],
            **self.fields_of_the_run(blocks),
            warnings=self.notices(blocks, self.quantiles),
        )

    def _present_value(self, case: _ValueCase, sample: Sample, figures: dict[str, Floats]) -> PresentValue:
        book = case.engine.book
        best_estimate = net(case.engine.best_estimates.sum(), book.point_benefits.sum())
        excess, parts = total_and_parts(figures["classes"], len(book.classes))
        totals = Distribution(sample, best_estimate + excess)
        mean, deviation = sample.mean(totals.values), sample.standard_deviation(totals.values)
        premiums = float((book.count * book.premium).sum())
        return PresentValue(
            time=book.cohorts.time,
            lives=book.heads(book.point_lives),
            policies=book.heads(book.point_policies),
            average_benefit=ratio(book.point_stated_benefits.sum(), book.count.sum()),
            premiums=premiums,
            best_estimate=best_estimate,
            mean=mean.value,
            mean_standard_error=mean.error,
            standard_deviation=deviation.value,
            standard_deviation_standard_error=deviation.error,
            cv=ratio(deviation.value, mean.value),
            quantiles=[_quantile(totals, level, mean.value, premiums) for level in self.quantiles],
            classes=_classes(case.engine, totals, parts, self.quantiles),
            variance_split=_split(case, sample, figures) if case.splits else None,
            histogram=histogram(totals),
        )


def _quantile(totals: Distribution, level: float, mean: float, premiums: float) -> Quantile:
    (value, error), tail = totals.quantile(level), totals.tail_mean(level)
    return Quantile(
        level=level,
        value=value,
        standard_error=error,
        ratio_to_mean=ratio(value, mean),
        ratio_to_premiums=ratio(value, premiums),
        tail_mean=tail.value,
        tail_mean_standard_error=tail.error,
    )


def _classes(
    engine: Engine, totals: Distribution, parts: Floats, levels: Sequence[float]
) -> list[ClassValue]:
    book, sample = engine.book, totals.sample
    lives, counts, benefits = map(
        book.by_class, (book.point_lives, book.point_counts, book.point_stated_benefits)
    )
    means = [sample.mean(part) for part in parts]
    tail_shares = [_tail_shares(totals, parts, level) for level in levels]
    return [
        ClassValue(
            name=name,
            lives=book.heads(lives[index]),
            share=ratio(lives[index], lives.sum()),
            average_benefit=ratio(benefits[index], counts[index]),
            best_estimate=engine.best_estimates[index],
            mean=engine.best_estimates[index] + mean.value,
            mean_standard_error=mean.error,
            tail_shares=[shares[index] for shares in tail_shares],
        )
        for index, (name, mean) in enumerate(zip(book.class_names, means, strict=True))
    ]


def _tail_shares(totals: Distribution, parts: Floats, level: float) -> list[TailShare]:
    """By class: its covariance with being in the tail, over that of the total."""
    sample, tail = totals.sample, totals.values >= totals.at(level)
    beyond = tail - sample.average(tail.astype(float))
    total = beyond * (totals.values - sample.average(totals.values))
    if tail.all() or (whole := sample.average(total)) <= 0:
        return [TailShare(level=level, share=None, standard_error=None)] * len(parts)
    shares = []
    for part in parts:
        own = beyond * (part - sample.average(part))
        share = sample.average(own) / whole
        own -= share * total
        shares.append(TailShare(level=level, share=share, standard_error=sample.error(own) / whole))
    return shares


def _split(case: _ValueCase, sample: Sample, figures: dict[str, Floats]) -> VarianceSplit:
    totals = figures["classes"][0]
    order = (*case.engine.risks.drawn, "pooling")[: len(case.stages) + 1]
    stages = [np.zeros(1), *(figures[risk] for risk in case.stages), totals]
    steps = (later - earlier for earlier, later in pairwise(stages))
    squares = [(step - sample.average(step)) ** 2 for step in chain(steps, [totals])]
    *variances, whole = map(sample.average, squares)
    parts = dict.fromkeys(
        (*RISKS, "pooling"), VariancePart(variance=0, standard_error=0, share=ratio(0, whole))
    )
    for risk, own, variance in zip(order, squares, variances, strict=False):
        if share := ratio(variance, sum(variances)):
            # The part is its share times the whole, and both of those are estimates.
            influence = whole / sum(variances) * (own - share * sum(squares[:-1])) + share * squares[-1]
            parts[risk] = VariancePart(
                variance=share * whole, standard_error=sample.error(influence), share=share
            )
    return VarianceSplit(**parts)
