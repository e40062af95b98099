"""The report of any period model's fit.

The model is rebuilt from the result's parameters, so that the report outlives the stored model.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import combinations, compress
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from annuitas.common.arrays import Floats
from annuitas.fitting.cells import choose_cells
from annuitas.fitting.dataset import with_nulls
from annuitas.fitting.laws import LAWS
from annuitas.mortality.period import PeriodParameters
from annuitas.mortality.period_indexes import probability_of
from annuitas.studies.fits.period import PeriodFit
from annuitas.studies.projection import Projection, ProjectionResult
from service.reports.charts import (
    ACCENT,
    AGES,
    SERIES,
    WARM,
    Axis,
    Band,
    Chart,
    Heatmap,
    Line,
    Mark,
    Threshold,
)
from service.reports.figures import written
from service.reports.report import Facts, Headline, Part, Report, Section
from service.reports.tables import AGE, YEAR, Column, Json, Table, pick, summary, values_of

_HORIZON, _CONFIDENCE, _AGES_DRAWN = 30, 0.95, 4
_LAST_CALENDAR_YEAR = 2500
_YEARS = Axis("Year")
_RATES = ("qx", "qx_lower", "qx_upper")
_QUALITY = ("log_likelihood", "deviance", "dispersion", "aic", "bic", "cell_count", "parameter_count")
_PERIODS = ("mean_deviance", "linear_mean_deviance", "ratio")


class Index(NamedTuple):
    name: str
    values: list[Any]
    drift: float
    sigma: float


class PeriodFitReport(Report[PeriodFit]):
    def __init__(self, job: Json, request: PeriodFit) -> None:
        super().__init__(job, request)
        self.title = f"{request.title} fit"
        self.ages = list(range(self.result["ages"][0], self.result["ages"][1] + 1))
        self.years = list(range(self.result["years"][0], self.result["years"][1] + 1))
        self.age_range = range(self.ages[0], self.ages[-1] + 1)
        self.estimates: PeriodParameters = self.outcome.parameters.in_full(self.age_range)
        fitted, numbers = self.estimates, request.term_numbers
        self.indexes = [
            Index(
                f"kt{number}", list(fitted.kt[term]), fitted.drift[term], fitted.covariance[term][term] ** 0.5
            )
            for term, number in enumerate(numbers)
        ]
        by_age = zip(("ax", *map("bx{}".format, numbers)), (fitted.ax, *fitted.bx), strict=True)
        self.patterns = dict(compress(by_age, request.estimated))

    @cached_property
    def crude_rates(self) -> Floats:
        """By age and year, as the fit's law measures them."""
        request = self.request
        cells = choose_cells(request.dataset, request.series, self.result["ages"], self.result["years"])
        return cells.by_calendar_year(LAWS[request.link](cells).crude_rates)

    @cached_property
    def projection(self) -> ProjectionResult | None:
        horizon = min(_HORIZON, _LAST_CALENDAR_YEAR - self.years[-1])
        model = self.estimates.model(
            self.age_range,
            first_age=self.ages[0],
            last_year=self.years[-1],
            last_observed=with_nulls(self.crude_rates[np.newaxis, :, -1])[0],
            jump_off=self.request.jump_off,
        )
        return Projection(mortality=model, horizon=horizon, confidence=_CONFIDENCE).run() if horizon else None

    def own_tables(self) -> list[Table]:
        result = self.result
        figures = {"first_age": self.ages[0], "last_age": self.ages[-1]}
        figures |= {"first_year": self.years[0], "last_year": self.years[-1]}
        walks = {
            f"{index.name}_{name}": getattr(index, name)
            for index in self.indexes
            for name in ("drift", "sigma")
        }
        residuals = (
            {"age": age, "year": year, "residual": residual}
            for age, row in zip(self.ages, result["residuals"], strict=True)
            for year, residual in zip(self.years, row, strict=True)
        )
        periods = (Column("first_year", "First year", "plain"), *_numbers(*_PERIODS))
        return [
            summary(
                figures | walks | self._other_figures() | pick(result, *_QUALITY, "bootstrap", "converged")
            ),
            *([_along(AGE, self.ages, self.patterns)] if self.patterns else []),
            _along(YEAR, self.years, {index.name: index.values for index in self.indexes}),
            Table("residuals", (AGE, YEAR, *_numbers("residual")), residuals),
            Table("projection", (AGE, YEAR, *_numbers(*_RATES)), self._projected()),
            *(
                [Table("candidate_periods", periods, result["candidate_periods"])]
                if result["candidate_periods"]
                else []
            ),
        ]

    def lead(self) -> str:
        ages, years = self.result["ages"], self.result["years"]
        return f"Fitted to the deaths at ages {ages[0]} to {ages[1]}, in the years {years[0]} to {years[1]}."

    def headlines(self) -> list[Headline]:
        index, result = self.indexes[0], self.result
        error = index.sigma / (len(self.years) - 1) ** 0.5
        return [
            Headline(
                "Drift",
                index.drift,
                f"The mean yearly change of {index.name}. Below zero, the index falls.",
                error,
                "number",
            ),
            Headline(
                "Volatility",
                index.sigma,
                "The standard deviation of a year's change in that index.",
                form="number",
            ),
            Headline(
                "Dispersion",
                result["dispersion"],
                "Near 1 if only chance parts the data from the model.",
                form="number",
            ),
            Headline(
                "BIC", result["bic"], "Of two fits to the same cells under the same law, the lower is better."
            ),
        ]

    def sections(self) -> list[Section]:
        note = (
            "Warm cells had more deaths than fitted, and grey ones no weight. "
            "Diagonal stripes point to a cohort effect."
        )
        cells = Heatmap(self.years, self.ages, self.result["residuals"])
        quality = [
            Column("cell_count", "Cells", "count"),
            Column("parameter_count", "Parameters", "count"),
            Column("log_likelihood", "Log-likelihood"),
            Column("deviance", "Deviance"),
            Column("aic", "AIC"),
            Column("bic", "BIC"),
        ]
        patterns = [
            Chart(f"{name}, by age", AGES, Axis(name, "number"), [Line("", self.ages, values)], wide=False)
            for name, values in self.patterns.items()
        ]
        indexes = [self._index_chart(index, wide=len(self.indexes) == 1) for index in self.indexes]
        return [
            Section("Parameters", [*patterns, *indexes]),
            Section("Choice of the period", self._periods()),
            Section(
                "Residuals",
                [
                    Chart("Deviance residuals", _YEARS, AGES, [cells], note),
                    Table("quality", quality, [self.result], "Quality of the fit"),
                ],
            ),
            Section("Projection", self._projection()),
        ]

    def assumptions(self) -> list[Part]:
        request, replicates = self.request, self.result["bootstrap"]
        facts = {
            "Series": (request.series or request.dataset.series[0]).capitalize(),
            "Method": request.method_in_words(self.age_range),
            "Converged": "Yes." if self.result["converged"] else "No.",
            "Projection": f"A random walk with drift, from the last year's {request.jump_off} rates.",
            "Bootstrap": f"{replicates:,} refits to resampled deaths." if replicates else "None.",
        }
        return [Facts("Fit", facts)]

    def _other_figures(self) -> Json:
        """The covariances of indexes that move together, and any age that the patterns turn about."""
        fitted, pairs = self.result["parameters"], list(combinations(range(len(self.indexes)), 2))
        names = [f"covariance_{one + 1}_{other + 1}" for one, other in pairs] if pairs[1:] else ["covariance"]
        values = [self.estimates.covariance[one][other] for one, other in pairs]
        ages = {name: value for name, value in fitted.items() if name.endswith("_age")}
        return dict(zip(names, values, strict=True) if "covariance" in fitted else ()) | ages

    def _projected(self) -> Iterator[Json]:
        if projection := self.projection:
            grids = {name: getattr(projection, name) for name in _RATES}
            for row, age in enumerate(range(projection.ages[0], projection.ages[1] + 1)):
                for column in range(len(projection.qx[row])):
                    rates = {name: grid[row][column] for name, grid in grids.items()}
                    yield {"age": age, "year": self.years[-1] + 1 + column} | rates

    def _index_chart(self, index: Index, wide: bool) -> Chart:
        steps = np.arange(_HORIZON + 1)
        years, centre = (self.years[-1] + steps).tolist(), index.values[-1] + index.drift * steps
        reach = ndtri((1 + _CONFIDENCE) / 2) * index.sigma * np.sqrt(steps)
        marks: list[Mark] = [
            Line("Fitted", self.years, index.values),
            Line("Projected", years, centre.tolist(), ACCENT, "dashed"),
            Band(
                f"{written(_CONFIDENCE, 'level')} interval",
                years,
                (centre - reach).tolist(),
                (centre + reach).tolist(),
            ),
        ]
        return Chart(f"{index.name}, by year", _YEARS, Axis(index.name, "number"), marks, wide=wide)

    def _periods(self) -> list[Part]:
        if not (periods := self.result["candidate_periods"]):
            return []
        ratios = Line("", values_of(periods, "first_year"), values_of(periods, "ratio"))
        chosen = Threshold(f"Chosen: from {self.years[0]}", self.years[0], WARM)
        note = "The deviance with a straight index ÷ that with a free one. The smallest wins."
        return [
            Chart(
                "How straight the index is",
                Axis("First year"),
                Axis("Ratio", "number"),
                [ratios, chosen],
                note,
            )
        ]

    def _projection(self) -> list[Part]:
        rows, observed = (
            list(self._projected()),
            with_nulls(probability_of(self.request.link, self.crude_rates)),
        )
        if not rows:
            return []
        marks: list[Mark] = []
        shown, places = [], np.unique(np.linspace(0, len(self.ages) - 1, _AGES_DRAWN).round().astype(int))
        for place, colour in zip(places, SERIES, strict=False):
            own = [row for row in rows if row["age"] == self.ages[place]]
            years, central, lower, upper = (values_of(own, name) for name in ("year", *_RATES))
            marks += [
                Line("", self.years, observed[place], colour, "dots"),
                Line(f"Age {self.ages[place]}", years, central, colour),
                Band("", years, lower, upper, colour),
            ]
            shown += own[-1:]
        note = (
            f"Dots are observed. Bands are {written(_CONFIDENCE, 'level')} intervals from the random walk "
            "alone, with its parameters taken as known."
        )
        columns = [
            AGE,
            YEAR,
            *(
                Column(name, label, "share")
                for name, label in zip(_RATES, ("Central", "Lower", "Upper"), strict=True)
            ),
        ]
        return [
            Chart(
                "The probability of dying within a year",
                _YEARS,
                Axis("On a log scale", "share", log=True),
                marks,
                note,
            ),
            Table("projection", columns, shown, "That probability at the end of the projection"),
        ]


def _numbers(*names: str) -> list[Column]:
    return [Column(name, name, "number") for name in names]


def _along(key: Column, keys: list[int], series: dict[str, list[Any]]) -> Table:
    rows = [
        dict(zip((key.name, *series), values, strict=True))
        for values in zip(keys, *series.values(), strict=True)
    ]
    return Table(f"by_{key.name}", [key, *_numbers(*series)], rows)
