"""The reports of the fits to a life table: Gompertz-Gamma, Le Bras and Markov ageing."""

from itertools import count
from typing import Any, TypeVar

from annuitas.fitting.cells import runs
from annuitas.mortality.gompertz_gamma import GompertzGamma
from annuitas.mortality.model import Cohort
from annuitas.reports.charts import AGES, Axis, Chart, Line, Mark, Style, Threshold
from annuitas.reports.colours import INK, SERIES, WARM
from annuitas.reports.columns import AGE, Column, numbers
from annuitas.reports.figures import counted, listed, written
from annuitas.reports.mortality_in_words import mortality
from annuitas.reports.report import Facts, Headline, Part, Report, Section
from annuitas.reports.tables import Json, Table, pick, summary, values_of
from annuitas.studies.fits.gompertz_gamma import GompertzGammaFit
from annuitas.studies.fits.le_bras import LeBrasFit
from annuitas.studies.fits.markov_ageing import MarkovAgeingFit
from annuitas.studies.fits.table import TableFit

Fit = TypeVar("Fit", bound=TableFit[Any])

_COMPARED = (Column("observed", "Observed", "share"), Column("fitted", "Fitted", "share"))
_STATE = Column("state", "State", "plain")
_LAW = ("alpha", "beta", "delta", "theta")
_LE_BRAS = {
    "base_ageing": "The yearly rate of leaving state 0.",
    "ageing_step": "What each state adds to that rate.",
    "base_force": "The force of mortality in state 0, a year.",
    "force_step": "What each state adds to that force.",
}


class _TableFitReport(Report[Fit]):
    def lead(self) -> str:
        first, last = self.result["ages"]
        if years := self.result["years"]:
            return f"Fitted to the deaths at ages {first} to {last}, pooled over {years[0]} to {years[1]}."
        return f"Fitted to a life table, from age {first} to {last}."

    def facts(self, **others: str | None) -> list[Part]:
        request, years = self.request, self.result["years"]
        shared = {
            "Table": mortality(request.table)
            if request.table
            else f"A dataset's rates in {years[0]} to {years[1]}, pooled.",
            "Years left out": runs(request.exclude_years) if request.exclude_years else None,
            "Sex": request.sex and request.sex.capitalize(),
            "Cohort": f"Aged {self.result['ages'][0]} in {request.year}" if request.year else None,
        }
        own = {name.replace("_", " ").capitalize(): text for name, text in others.items()}
        return [Facts("Fit", shared | own | {"Converged": "Yes." if self.result["converged"] else "No."})]

    def summary(self, figures: Json) -> Table:
        ages = dict(zip(("first_age", "last_age"), self.result["ages"], strict=True))
        return summary(figures | ages | pick(self.result, "converged"))


class GompertzGammaReport(_TableFitReport[GompertzGammaFit]):
    title = "Gompertz-Gamma fit"

    def own_tables(self) -> list[Table]:
        result = self.result
        moments = pick(result, "frailty_cv", "lifetime_mean", "lifetime_variance")
        figures = result["parameters"] | moments | pick(result, "force_error", "best_delta")
        figures["lowest_delta"], figures["highest_delta"] = result["delta_range"]
        for name, value in (result["standard_class"] or {}).items():
            figures[f"standard_class_{name}"] = value
        return [
            self.summary(figures),
            Table("death_rates", (AGE, *_COMPARED), self._death_rates()),
            Table("profile", numbers(*_LAW, "force_error", "life_expectancy"), result["profile"]),
        ]

    def headlines(self) -> list[Headline]:
        result, law = self.result, self.result["parameters"]
        cv = written(result["frailty_cv"], "share")
        delta = f"The frailty's shape, which gives it a coefficient of variation of {cv}."
        error = "The root mean squared error in the force of mortality, a year."
        figures = [
            Headline("Alpha", law["alpha"], "The standard force of mortality at birth, a year."),
            Headline("Beta", law["beta"], "The force's growth rate, a year of age."),
            Headline("Delta", law["delta"], delta),
            Headline("Error", result["force_error"], error),
        ]
        if standard := result["standard_class"]:
            meaning = f"The annuitants are like the least frail {written(standard['share'], 'share')}."
            figures.append(Headline("Standard class's bound", standard["bound"], meaning))
        return [figure._replace(form="number") for figure in figures]

    def sections(self) -> list[Section]:
        rates, profile = list(self.tables["death_rates"].rows), self.result["profile"]
        errors: list[Mark] = [
            Line("", values_of(profile, "delta"), values_of(profile, "force_error")),
            Threshold("The model's delta", self.result["parameters"]["delta"], WARM),
        ]
        note = "Each model matches the table's moments. Where the curve is flat, the table leaves delta open."
        deltas = Axis("Delta, on a log scale", "count", log=True)
        chart = Chart(
            "The error at each delta", deltas, Axis("Error", "number", from_zero=True), errors, note
        )
        return [
            _comparison(rates, "Probability of dying within a year", log=True),
            Section("How well the table determines delta", [chart] if profile else []),
        ]

    def assumptions(self) -> list[Part]:
        annuitants = self.request.annuitant_table
        return self.facts(
            annuitant_table=mortality(annuitants) if annuitants else None,
            method="Alpha and beta match the mean and the variance of the years lived between the two ages.",
            delta="Fixed by the request." if self.request.delta else "That with the least error.",
        )

    def _death_rates(self) -> list[Json]:
        (first, last), request = self.result["ages"], self.request
        observed = request.rates_of(request.population, request.source, first).tolist()
        fitted = GompertzGamma(**self.result["parameters"]).rates(Cohort(first, first)).tolist()
        return [
            {"age": age, "observed": given, "fitted": modelled}
            for age, given, modelled in zip(range(first, last + 1), observed, fitted, strict=False)
        ]


class _SurvivalFitReport(_TableFitReport[Fit]):
    def survival_tables(self, parameters: Json) -> list[Table]:
        quality = pick(self.result, "largest_survival_error", "sum_of_squares", "parameter_count")
        return [
            self.summary(parameters | quality),
            Table("survival", (AGE, *_COMPARED), self.result["survival"]),
        ]

    def largest_error(self) -> Headline:
        meaning = "The widest gap between the model's survival curve and the table's."
        error = round(self.result["largest_survival_error"], 12)
        return Headline("Largest error", error, meaning, form="share")

    def survival(self) -> Section:
        return _comparison(self.result["survival"], f"Survival from age {self.result['ages'][0]}")


class LeBrasReport(_SurvivalFitReport[LeBrasFit]):
    title = "Le Bras fit"

    def own_tables(self) -> list[Table]:
        return self.survival_tables(pick(self.result["parameters"], *_LE_BRAS, "origin_age"))

    def headlines(self) -> list[Headline]:
        model = self.result["parameters"]
        figures = [
            Headline(name.replace("_", " ").capitalize(), model[name], meaning, form="number")
            for name, meaning in _LE_BRAS.items()
        ]
        return [*figures, self.largest_error()]

    def sections(self) -> list[Section]:
        return [self.survival()]

    def assumptions(self) -> list[Part]:
        origin = f"All lives are in state 0 at age {self.result['parameters']['origin_age']}."
        return self.facts(method="Least squares on the survival curve.", origin=origin)


class MarkovAgeingReport(_SurvivalFitReport[MarkovAgeingFit]):
    title = "Markov ageing fit"

    def own_tables(self) -> list[Table]:
        model = self.result["parameters"]
        rates = [
            {"from_age": band["from_age"], "state": state, "ageing": ageing, "death": death}
            for band in model["bands"]
            for state, death, ageing in zip(count(1), band["death"], [*band["ageing"], None])
        ]
        shares = [
            {"age": each["age"], "state": state, "observed": observed, "fitted": fitted}
            for each in self.result["state_shares"]
            for state, (observed, fitted) in enumerate(zip(each["observed"], each["fitted"], strict=True), 1)
        ]
        initial = {f"initial_share_{state}": each for state, each in enumerate(model["initial_shares"], 1)}
        columns = (
            Column("ageing", "Rate of moving on, a year", "number"),
            Column("death", "Force of mortality, a year", "number"),
        )
        return [
            *self.survival_tables(initial | pick(model, "time_change_variance")),
            Table("rates", (Column("from_age", "From age", "plain"), _STATE, *columns), rates),
            Table("state_shares", (AGE, _STATE, *_COMPARED), shares),
        ]

    def headlines(self) -> list[Headline]:
        result, model, estimate = self.result, self.result["parameters"], self.result["time_change"]
        size = f"In {counted(len(model['bands']), 'age band')}, with {result['parameter_count']} parameters."
        source = "Estimated from the table." if estimate else "Fixed by the request."
        return [
            self.largest_error(),
            Headline("States", len(model["initial_shares"]), size, form="count"),
            Headline(
                "Time change's variance",
                model["time_change_variance"],
                f"How unevenly a year ages everyone, which sets the trend's risk. {source}",
                estimate and estimate["standard_error"],
                "number",
            ),
        ]

    def sections(self) -> list[Section]:
        rows, marks = list(self.tables["state_shares"].rows), list[Mark]()
        states = sorted(set(values_of(rows, "state")))
        for state, colour in zip(states, SERIES, strict=False):
            own = sorted((row for row in rows if row["state"] == state), key=lambda row: row["age"])
            ages = values_of(own, "age")
            style: Style = "dashed" if len(ages) > 1 else "solid"
            marks.append(Line(f"State {state}", ages, values_of(own, "fitted"), colour, style))
            marks.append(Line("", ages, values_of(own, "observed"), colour, "dots"))
        note = "Dots are observed, and lines fitted."
        if len(states) > len(SERIES):
            note += f" The first {len(SERIES)} states are shown."
        shares = [Chart("The living by state", AGES, Axis("Share", "share", from_zero=True), marks, note)]
        rates = self.tables["rates"].shown("Rates by band and state", "State 1 is the healthiest.")
        return [self.survival(), Section("States", [*(shares if rows else []), rates.thinned("from_age")])]

    def assumptions(self) -> list[Part]:
        request, ages = self.request, values_of(self.result["state_shares"], "age")
        source = "Built from the prevalence of conditions" if request.prevalence else "Given"
        return self.facts(
            method=f"Least squares on survival and any shares, from {counted(request.starts, 'start')}.",
            shares=f"{source}, with a weight of {request.share_weight:g}. Ages: {listed(ages)}."
            if ages
            else "None observed.",
            initial_shares=listed(self.result["parameters"]["initial_shares"], "share", most=20),
        )


def _comparison(rows: list[Json], title: str, log: bool = False) -> Section:
    ages, observed, fitted = (values_of(rows, name) for name in ("age", "observed", "fitted"))
    curves = [Line("Model", ages, fitted, SERIES[1]), Line("Table", ages, observed, INK, "dots")]
    gaps = [round(row["observed"] - row["fitted"], 12) for row in rows]
    residuals = Line("The table less the model", ages, gaps, WARM)
    axis = Axis("On a log scale" if log else "Probability", "share", log)
    parts: list[Part] = [
        Chart(title, AGES, axis, curves, wide=False),
        Chart("Residuals", AGES, Axis("Difference", "share"), [residuals], wide=False),
        Table("compared", (AGE, *_COMPARED), rows, title).thinned("age"),
    ]
    return Section("The model beside the table", parts)
