"""The report of any period model's fit."""

from collections.abc import Mapping, Sequence
from itertools import chain, combinations, compress
from typing import Any

from annuitas.fitting.cells import runs
from annuitas.reports.charts import AGES, Axis, Chart, Line, Threshold
from annuitas.reports.colours import WARM
from annuitas.reports.columns import AGE, YEAR, Column, numbers
from annuitas.reports.figures import counted
from annuitas.reports.fitted_population import RATES, Population
from annuitas.reports.report import Facts, Headline, Part, Report, Section
from annuitas.reports.tables import Json, Table, pick, summary, values_of
from annuitas.studies.fits.li_lee import SEXES
from annuitas.studies.fits.period import PeriodFit
from annuitas.studies.fits.period_result import LiLeeParameters

_QUALITY = ("log_likelihood", "deviance", "dispersion", "aic", "bic", "cell_count", "parameter_count")
_PATTERNS = {"ax": "the level", "bx": "the response to the index"}
_PERIODS = ("mean_deviance", "linear_mean_deviance", "ratio")


class PeriodFitReport(Report[PeriodFit]):
    def __init__(self, job: Json, request: PeriodFit) -> None:
        super().__init__(job, request)
        self.title, result, fitted = f"{request.known_as} fit", self.result, self.outcome.parameters
        self.age_range = range(result["ages"][0], result["ages"][1] + 1)
        if isinstance(fitted, LiLeeParameters):
            halves = result["residuals"][: len(self.age_range)], result["residuals"][len(self.age_range) :]
            self.populations = [
                Population(request, result, fitted.of_sex(sex), residuals, sex)
                for sex, residuals in zip(SEXES, halves, strict=True)
            ]
            suffixes = [f"_{name}" for name in ("common", *SEXES)]
            self.patterns = {
                name + suffix: getattr(getattr(fitted, suffix[1:]), name)
                for suffix in suffixes
                for name in ("ax", "bx")
            }
        else:
            fitted, suffixes = fitted.in_full(self.age_range), request.term_numbers
            self.populations = [Population(request, result, fitted, result["residuals"])]
            by_age = zip(("ax", *map("bx{}".format, suffixes)), (fitted.ax, *fitted.bx), strict=True)
            self.patterns = dict(compress(by_age, request.estimated))
        # The populations share their ages, years and indexes.
        first = self.populations[0]
        self.ages, self.years, self.estimates = first.ages, first.years, first.estimates
        self.indexes = [f"kt{suffix}" for suffix in suffixes]

    def own_tables(self) -> list[Table]:
        result, fitted, populations = self.result, self.estimates, self.populations
        figures: Json = {"first_age": self.ages[0], "last_age": self.ages[-1]}
        figures |= {"first_year": self.years[0], "last_year": self.years[-1]}
        for term, name in enumerate(self.indexes):
            figures |= {
                f"{name}_drift": fitted.drift[term],
                f"{name}_sigma": fitted.covariance[term][term] ** 0.5,
            }
            figures |= {f"{name}_ar1": fitted.ar1[term]} if fitted.ar1 else {}
        if effect := fitted.cohort_effect:
            figures |= {f"gc_{name}": getattr(effect, name) for name in ("drift", "sigma", "ar1")}
        figures |= self._other_figures() | pick(result, *_QUALITY, "bootstrap", "converged")
        sex = [Column("sex", "Sex", "plain")] * (len(populations) > 1)
        by_cohort = (
            Column("cohort", "Year of birth", "plain"),
            *numbers(*["gc"] * bool(effect), "mean_residual"),
        )
        tables = [summary(figures)]
        if self.patterns:
            tables.append(_table_by(AGE, self.ages, self.patterns))
        tables.append(_table_by(YEAR, self.years, dict(zip(self.indexes, fitted.kt, strict=True))))
        for name, columns, rows in (
            ("by_cohort", by_cohort, Population.cohort_rows),
            ("residuals", (AGE, YEAR, *numbers("residual")), Population.residual_rows),
            ("projection", (AGE, YEAR, *numbers(*RATES)), Population.projected_rows),
        ):
            tables.append(Table(name, (*sex, *columns), chain.from_iterable(map(rows, populations))))
        if periods := result["candidate_periods"]:
            columns = (Column("first_year", "First year", "plain"), *numbers(*_PERIODS))
            tables.append(Table("candidate_periods", columns, periods))
        return tables

    def lead(self) -> str:
        ages, years = self.result["ages"], self.result["years"]
        return f"Fitted to the deaths at ages {ages[0]} to {ages[1]}, in the years {years[0]} to {years[1]}."

    def headlines(self) -> list[Headline]:
        sigma, result = self.estimates.covariance[0][0] ** 0.5, self.result
        error = sigma / (len(self.years) - 1) ** 0.5
        drift = f"The mean yearly change of {self.indexes[0]}. Below zero, the index falls."
        volatility = "The standard deviation of a year's change in that index."
        dispersion = "Near 1 if only chance parts the data from the model."
        bic = "Of two fits to the same cells under the same law, the lower is better."
        return [
            Headline("Drift", self.estimates.drift[0], drift, error, "number"),
            Headline("Volatility", sigma, volatility, form="number"),
            Headline("Dispersion", result["dispersion"], dispersion, form="number"),
            Headline("BIC", result["bic"], bic),
        ]

    def sections(self) -> list[Section]:
        quality = [
            Column("cell_count", "Cells", "count"),
            Column("parameter_count", "Parameters", "count"),
            Column("log_likelihood", "Log-likelihood"),
            Column("deviance", "Deviance"),
            Column("aic", "AIC"),
            Column("bic", "BIC"),
        ]
        patterns = [
            Chart(
                f"{name}: {_PATTERNS[name[:2]]} by age",
                AGES,
                Axis(name, "number"),
                [Line("", self.ages, values)],
                wide=False,
            )
            for name, values in self.patterns.items()
        ]
        first, wide = self.populations[0], len(self.indexes) == 1
        indexes = [first.index_chart(term, name, wide) for term, name in enumerate(self.indexes)]
        residuals = [chart for each in self.populations for chart in each.residual_charts()]
        return [
            Section("Parameters", [*patterns, *indexes, *first.cohort_charts()]),
            Section("Choice of the period", self._periods()),
            Section(
                "Residuals", [*residuals, Table("quality", quality, [self.result], "Quality of the fit")]
            ),
            Section("Projection", [part for each in self.populations for part in each.projection()]),
        ]

    def assumptions(self) -> list[Part]:
        request, replicates = self.request, self.result["bootstrap"]
        series = [each.sex or request.series or request.dataset.series[0] for each in self.populations]
        effect, clipped = self.estimates.cohort_effect, counted(request.clip, "cohort")
        facts = {
            "Series": " and ".join(series).capitalize(),
            "Years left out": runs(request.exclude_years) if request.exclude_years else None,
            "Cohorts left out": f"{clipped} at each end." if request.clip else None,
            "Method": request.method_in_words(self.age_range),
            "Converged": "Yes." if self.result["converged"] else "No.",
            "Projection": f"A random walk with drift, from the last year's {request.jump_off} rates.",
            "Each sex's index": "It reverts to a level, as an AR(1)." if self.estimates.ar1 else None,
            "Cohort index": "An ARIMA(1,1,0) with drift." if effect else None,
            "Bootstrap": f"{replicates:,} refits to resampled deaths." if replicates else "None.",
        }
        return [Facts("Fit", facts)]

    def _other_figures(self) -> Json:
        """The covariances of indexes that move together, and any age that the patterns are centred on."""
        fitted, pairs = self.result["parameters"], list(combinations(range(len(self.indexes)), 2))
        names = [f"covariance_{one + 1}_{other + 1}" for one, other in pairs] if pairs[1:] else ["covariance"]
        values = [self.estimates.covariance[one][other] for one, other in pairs]
        ages = {name: value for name, value in fitted.items() if name.endswith("_age")}
        return dict(zip(names, values, strict=True) if pairs and "covariance" in fitted else ()) | ages

    def _periods(self) -> list[Part]:
        if not (periods := self.result["candidate_periods"]):
            return []
        ratios = Line("", values_of(periods, "first_year"), values_of(periods, "ratio"))
        chosen = Threshold(f"Chosen: from {self.years[0]}", self.years[0], WARM)
        note = "The deviance with a straight index ÷ that with a free one. The smallest wins."
        title = "How straight the index is"
        return [Chart(title, Axis("First year"), Axis("Ratio", "number"), [ratios, chosen], note)]


def _table_by(key: Column, keys: list[int], series: Mapping[str, Sequence[Any]]) -> Table:
    rows = [
        dict(zip((key.name, *series), values, strict=True))
        for values in zip(keys, *series.values(), strict=True)
    ]
    return Table(f"by_{key.name}", [key, *numbers(*series)], rows)
