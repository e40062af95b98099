"""The report of a comparison of mortality models."""

from collections.abc import Callable

from annuitas.fitting.cells import runs
from annuitas.reports.charts import Axis, Bar, Bars, Chart
from annuitas.reports.columns import Column, estimated
from annuitas.reports.figures import Form, counted, percent
from annuitas.reports.report import Facts, Headline, Part, Report, Section
from annuitas.reports.tables import Json, Table
from annuitas.studies.comparison import ModelComparison

_NAME, _ID = Column("name", "Model", "plain"), Column("model", "Id", "plain")
_RANKS = (
    Column("parameter_count", "Parameters", "count"),
    Column("log_likelihood", "Log-likelihood"),
    Column("bic", "BIC"),
    Column("bic_rank", "Rank", "count"),
    Column("backtest_error", "Back-test error", "share"),
    Column("backtest_rank", "Rank", "count"),
    Column("backtest_ratio", "Deaths ÷ forecast", "share"),
)
_VALUES = (
    Column("annuity_value", "Annuity value", "number"),
    estimated("R3", "Capital to run-off", "share"),
    estimated("one_year", "One-year capital", "share"),
)


class ComparisonReport(Report[ModelComparison]):
    title = "Model comparison"

    @property
    def rows(self) -> list[Json]:
        rows = [dict(row) for row in self.result["ranking"]]
        for row in rows:
            for rule in ("R3", "one_year"):
                capital = row["capital"].get(rule, {})
                row |= {rule: capital.get("ratio"), f"{rule}_standard_error": capital.get("standard_error")}
        return rows

    def own_tables(self) -> list[Table]:
        return [Table("ranking", (_NAME, _ID, *_RANKS, *_VALUES), self.rows)]

    def lead(self) -> str:
        ages, years = self.result["ages"], self.result["years"]
        return (
            f"{counted(len(self.rows), 'model')} fitted to the same deaths, at ages {ages[0]} to {ages[1]} "
            f"in the years {years[0]} to {years[1]}."
        )

    def headlines(self) -> list[Headline]:
        best = self.rows[0]
        headlines = [Headline("Lowest BIC", best["bic"], f"{best['name']} fits best for its parameters.")]
        for row in [row for row in self.rows if row["backtest_rank"] == 1][:1]:
            meaning = f"{row['name']} forecast the held-out years best."
            headlines.append(Headline("Lowest back-test error", row["backtest_error"], meaning, form="share"))
        if priced := sorted((row["annuity_value"], row["name"]) for row in self.rows if row["annuity_value"]):
            (lowest, cheapest), (highest, dearest) = priced[0], priced[-1]
            meaning = f"How far the value under {dearest} is above that under {cheapest}."
            headlines.append(Headline("Spread of the annuity", highest / lowest - 1, meaning, form="share"))
        return headlines

    def sections(self) -> list[Section]:
        rows, lowest = self.rows, self.rows[0]["bic"]
        ranking = Table("ranking", (_NAME, *_RANKS), rows).shown(
            "Both rankings",
            "BIC rewards a close fit to the past, and the back-test a good forecast. They often disagree.",
        )
        values = Table("values", (_NAME, *_VALUES), rows).shown(
            "The annuity under each model",
            "Capital is a share of the value. It covers each model's own randomness, and not the gaps "
            "between the models.",
        )
        bic = self._bars("BIC above the lowest", "amount", "bic", lambda bic: bic - lowest)
        error = self._bars("Back-test error", "share", "backtest_error")
        priced = [row["annuity_value"] for row in rows if row["annuity_value"]]
        mean = sum(priced) / max(len(priced), 1)
        value = self._bars(
            "Value against the models' mean", "share", "annuity_value", lambda each: each / mean - 1
        )
        return [
            Section("Fit and forecast", [ranking, *bic, *error]),
            Section(
                "Annuity and capital", [values, *value, *self._bars("Capital to run-off", "share", "R3")]
            ),
            Section("Fitted models", [Table("models", (_NAME, _ID), rows)]),
        ]

    def assumptions(self) -> list[Part]:
        request, result, held = self.request, self.result, self.result["held_out_years"]
        drift = "with" if request.parameters == "drift" else "without"
        facts = {
            "Series": (request.series or request.dataset.series[0]).capitalize(),
            "Cells": f"{result['cell_count']:,}, the same for every model.",
            "Years left out": runs(request.exclude_years) if request.exclude_years else None,
            "Likelihood": "Poisson for all. A logit model's q counts as the central rate q ÷ (1 − q/2).",
            "Back-test": held
            and f"Each was fitted to the years before {held[0]}, and forecast up to {held[1]}.",
            "Annuity": f"1 a year in arrears at age {result['annuity_age']} in {result['annuity_year']}, at "
            f"{percent(request.interest)}, with rates extended to 120 by Kannisto's law.",
            "Capital": f"At {percent(request.confidence)}, with deaths as expected, and {drift} the drifts' "
            "uncertainty.",
        }
        return [Facts("Comparison", facts)]

    def _bars(
        self, title: str, form: Form, name: str, shown: Callable[[float], float] = float
    ) -> list[Chart]:
        bars = [Bar(row["name"], shown(row[name])) for row in self.rows if row[name]]
        return [Chart(title, Axis("", form), Axis(""), [Bars(bars)], wide=False)] if bars else []
