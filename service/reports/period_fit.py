"""The report of any period model's fit.

The model is rebuilt from the result's parameters, so that the report outlives the stored model.
"""

from collections.abc import Iterator, Mapping, Sequence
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
from annuitas.mortality.links import probability_of
from annuitas.studies.fits.period import PeriodFit
from annuitas.studies.projection import Projection, ProjectionResult
from service.reports.charts import AGES, Axis, Band, Chart, Heatmap, Line, Mark, Threshold
from service.reports.colours import ACCENT, SERIES, WARM
from service.reports.columns import AGE, YEAR, Column, numbers
from service.reports.figures import percent
from service.reports.report import Facts, Headline, Part, Report, Section
from service.reports.tables import Json, Table, pick, summary, values_of

_HORIZON, _CONFIDENCE, _AGES_DRAWN = 30, 0.95, 4
_LAST_CALENDAR_YEAR = 2500
_YEARS = Axis("Year")
_RATES = {"qx": "Central", "qx_lower": "Lower", "qx_upper": "Upper"}
_QUALITY = ("log_likelihood", "deviance", "dispersion", "aic", "bic", "cell_count", "parameter_count")
_PERIODS = ("mean_deviance", "linear_mean_deviance", "ratio")


class Index(NamedTuple):
    name: str
    values: Sequence[Any]
    drift: float
    sigma: float


class PeriodFitReport(Report[PeriodFit]):
    def __init__(self, job: Json, request: PeriodFit) -> None:
        super().__init__(job, request)
        self.title = f"{request.title} fit"
        self.age_range = range(self.result["ages"][0], self.result["ages"][1] + 1)
        self.ages = list(self.age_range)
        self.years = list(range(self.result["years"][0], self.result["years"][1] + 1))
        self.estimates: PeriodParameters = self.outcome.parameters.in_full(self.age_range)
        fitted, suffixes = self.estimates, request.term_numbers
        self.indexes = [
            Index(f"kt{suffix}", fitted.kt[term], fitted.drift[term], fitted.covariance[term][term] ** 0.5)
            for term, suffix in enumerate(suffixes)
        ]
        by_age = zip(("ax", *map("bx{}".format, suffixes)), (fitted.ax, *fitted.bx), strict=True)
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
        figures: Json = {"first_age": self.ages[0], "last_age": self.ages[-1]}
        figures |= {"first_year": self.years[0], "last_year": self.years[-1]}
        for index in self.indexes:
            figures |= {f"{index.name}_drift": index.drift, f"{index.name}_sigma": index.sigma}
        figures |= self._other_figures() | pick(result, *_QUALITY, "bootstrap", "converged")
        residuals = (
            {"age": age, "year": year, "residual": residual}
            for age, row in zip(self.ages, result["residuals"], strict=True)
            for year, residual in zip(self.years, row, strict=True)
        )
        tables = [summary(figures)]
        if self.patterns:
            tables.append(_table_by(AGE, self.ages, self.patterns))
        tables += [
            _table_by(YEAR, self.years, {index.name: index.values for index in self.indexes}),
            Table("residuals", (AGE, YEAR, *numbers("residual")), residuals),
            Table("projection", (AGE, YEAR, *numbers(*_RATES)), self._projected()),
        ]
        if periods := result["candidate_periods"]:
            columns = (Column("first_year", "First year", "plain"), *numbers(*_PERIODS))
            tables.append(Table("candidate_periods", columns, periods))
        return tables

    def lead(self) -> str:
        ages, years = self.result["ages"], self.result["years"]
        return f"Fitted to the deaths at ages {ages[0]} to {ages[1]}, in the years {years[0]} to {years[1]}."

    def headlines(self) -> list[Headline]:
        index, result = self.indexes[0], self.result
        error = index.sigma / (len(self.years) - 1) ** 0.5
        drift = f"The mean yearly change of {index.name}. Below zero, the index falls."
        volatility = "The standard deviation of a year's change in that index."
        dispersion = "Near 1 if only chance parts the data from the model."
        bic = "Of two fits to the same cells under the same law, the lower is better."
        return [
            Headline("Drift", index.drift, drift, error, "number"),
            Headline("Volatility", index.sigma, volatility, form="number"),
            Headline("Dispersion", result["dispersion"], dispersion, form="number"),
            Headline("BIC", result["bic"], bic),
        ]

    def sections(self) -> list[Section]:
        note = (
            "Warm cells had more deaths than fitted, and grey ones no weight. "
            "Diagonal stripes point to a cohort effect."
        )
        cells = Heatmap(self.years, self.ages, self.result["residuals"])
        residuals = Chart("Deviance residuals", _YEARS, AGES, [cells], note)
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
            Section("Residuals", [residuals, Table("quality", quality, [self.result], "Quality of the fit")]),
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
        """The covariances of indexes that move together, and any age that the patterns are centred on."""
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
        half_width = ndtri((1 + _CONFIDENCE) / 2) * index.sigma * np.sqrt(steps)
        lower, upper = (centre - half_width).tolist(), (centre + half_width).tolist()
        marks: list[Mark] = [
            Line("Fitted", self.years, index.values),
            Line("Projected", years, centre.tolist(), ACCENT, "dashed"),
            Band(f"{percent(_CONFIDENCE)} interval", years, lower, upper),
        ]
        return Chart(f"{index.name}, by year", _YEARS, Axis(index.name, "number"), marks, wide=wide)

    def _periods(self) -> list[Part]:
        if not (periods := self.result["candidate_periods"]):
            return []
        ratios = Line("", values_of(periods, "first_year"), values_of(periods, "ratio"))
        chosen = Threshold(f"Chosen: from {self.years[0]}", self.years[0], WARM)
        note = "The deviance with a straight index ÷ that with a free one. The smallest wins."
        title = "How straight the index is"
        return [Chart(title, Axis("First year"), Axis("Ratio", "number"), [ratios, chosen], note)]

    def _projection(self) -> list[Part]:
        rows = list(self._projected())
        observed = with_nulls(probability_of(self.request.link, self.crude_rates))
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
            f"Dots are observed. Bands are {percent(_CONFIDENCE)} intervals from the random walk "
            "alone, with its parameters taken as known."
        )
        columns = [AGE, YEAR, *(Column(name, label, "share") for name, label in _RATES.items())]
        rates = Axis("On a log scale", "share", log=True)
        return [
            Chart("The probability of dying within a year", _YEARS, rates, marks, note),
            Table("projection", columns, shown, "That probability at the end of the projection"),
        ]


def _table_by(key: Column, keys: list[int], series: Mapping[str, Sequence[Any]]) -> Table:
    rows = [
        dict(zip((key.name, *series), values, strict=True))
        for values in zip(keys, *series.values(), strict=True)
    ]
    return Table(f"by_{key.name}", [key, *numbers(*series)], rows)
