"""The report of a study of model risk."""

import math

from annuitas.reports import basis_in_words, book_in_words
from annuitas.reports import models_in_words as words
from annuitas.reports.charts import YEARS_FROM_NOW, Axis, Bar, Chart, Line, bar_chart
from annuitas.reports.colours import ACCENT, INK, WARM
from annuitas.reports.columns import TIME, Column
from annuitas.reports.figures import counted, percent
from annuitas.reports.mortality_in_words import mortality
from annuitas.reports.report import Facts, Headline, Part, Report, Section
from annuitas.reports.tables import Json, Table, sorted_by_time, values_of
from annuitas.studies.model_risk import ModelRisk

_SUBJECTS = {
    "initial_value": "the value of the payments still to come",
    "fund": "the fund (the premiums less the payments so far)",
    "surplus": "the surplus (the fund less the value of what is still to come)",
}
# Each part of the variance: its label, its cause and its colour.
_RISKS = {
    "uncertainty_risk": ("Uncertainty", "not knowing which model is true", WARM),
    "investment_risk": ("Investment", "interest, were deaths as expected", ACCENT),
    "insurance_risk": ("Insurance", "who dies when", INK),
}
_MEAN, _MODEL = Column("mean", "Mean"), Column("model", "Model", "plain")
_WEIGHT, _ISSUE_AGE = Column("weight", "Weight", "level"), Column("issue_age", "Age at issue", "plain")
_RISK_COLUMNS = [Column(name, label) for name, (label, *_) in _RISKS.items()]
_SPLIT = (TIME, _MEAN, *_RISK_COLUMNS)
_DEVIATION = Axis("Standard deviation", "amount", from_zero=True)
_NOTE = "The risks are standard deviations here, whose squares add up, and variances in the files."


class ModelRiskReport(Report[ModelRisk]):
    title = "Model risk"

    def own_tables(self) -> list[Table]:
        times, weights = sorted_by_time(self.result["by_time"]), [each.weight for each in self.request.models]
        means = [
            {"time": at["time"], "model": number, "weight": weight, "mean": mean}
            for at in times
            for number, (weight, mean) in enumerate(zip(weights, at["model_means"], strict=True), 1)
        ]
        by_age = [
            age | at | at["total"]
            for age in sorted(self.result["by_issue_age"], key=lambda age: age["issue_age"])
            for at in sorted_by_time(age["by_time"])
        ]
        return [
            Table("by_time", _SPLIT, [at | at["total"] for at in times]),
            Table("per_policy", _SPLIT, [at | at["per_policy"] for at in times]),
            Table("model_means", (TIME, _MODEL, _WEIGHT, _MEAN), means),
            Table("by_issue_age", (_ISSUE_AGE, *_SPLIT), by_age),
        ]

    def lead(self) -> str:
        policies = counted(self.result["policies"], "policy", "policies")
        models = counted(len(self.request.models), "mortality model")
        return f"The risk in {_SUBJECTS[self.request.subject]}, for {policies} under {models}."

    def particulars(self) -> dict[str, str | None]:
        day = basis_in_words.valuation_date(self.request.start_date, self.request.year)
        return {"Valuation date": day} | super().particulars()

    def headlines(self) -> list[Headline]:
        first = next(iter(self.tables["by_time"].rows))
        variance = sum(first[name] for name in _RISKS)
        figures = [
            Headline("Mean", first["mean"], f"At year {first['time']}, over models, interest and deaths.")
        ]
        for name, (label, cause, _) in _RISKS.items():
            share = f" It is {percent(round(first[name] / variance, 3))} of the variance." if variance else ""
            meaning = f"The standard deviation from {cause}.{share}"
            figures.append(Headline(f"{label} risk", math.sqrt(first[name]), meaning))
        return figures

    def sections(self) -> list[Section]:
        by_time, by_age = (_as_deviations(self.tables[name]) for name in ("by_time", "by_issue_age"))
        first = next(iter(by_time.rows))
        time, year = first["time"], f"at year {first['time']}"
        bars = [Bar(label, first[name], colour=colour) for name, (label, _, colour) in _RISKS.items()]
        risks: list[Part] = [bar_chart(f"The three risks {year}", _DEVIATION, bars)]
        if len(self.request.times) > 1:
            risks = [Chart("The three risks over time", YEARS_FROM_NOW, _DEVIATION, _lines(by_time, "time"))]
        risks.append(by_time.shown("The whole portfolio by time", _NOTE).thinned())
        ages = by_age.shown(
            f"The whole portfolio {year}, had its lives bought at another age", _NOTE, time=time
        )
        issued: list[Part] = [ages.thinned("issue_age")] if self.request.issue_ages else []
        if len(self.request.issue_ages) > 1:
            lines = _lines(ages, "issue_age")
            issued.insert(0, Chart(f"The three risks {year}", Axis(_ISSUE_AGE.label), _DEVIATION, lines))
        return [
            Section("The risks", risks),
            Section(
                "Models", [self.tables["model_means"].shown(f"The mean under each model {year}", time=time)]
            ),
            Section("Ages at issue", issued),
        ]

    def assumptions(self) -> list[Part]:
        request, basis = self.request, self.request.premium_basis
        models = {
            f"Model {number}": f"Weight {percent(each.weight)}. {mortality(each.mortality)}"
            for number, each in enumerate(request.models, 1)
        }
        shared = {
            "Interest": f"Vasicek's short rate: {words.parameters(request.short_rate)}.",
            "Old ages": request.old_ages and "Extended to 120 by Kannisto's law.",
            "Last age": None if request.max_age is None else str(request.max_age),
            "Classes": ", ".join(f"{each.name} (multiplier {each.multiplier:g})" for each in request.classes),
            "Premiums": f"{request.premium_payment.capitalize()}.",
            "Amounts left out": f"Priced on a fixed basis. {mortality(basis.mortality)} "
            f"{words.interest(basis.interest)}"
            if basis
            else "Priced by each model, on the short rate's yields.",
        }
        portfolio = book_in_words.portfolio_of(request.portfolio)
        return [Facts("Mortality", models), Facts("Under every model", shared), *portfolio]


def _as_deviations(table: Table) -> Table:
    rows: list[Json] = [row | {name: math.sqrt(row[name]) for name in _RISKS} for row in table.rows]
    return Table(table.name, table.columns, rows)


def _lines(table: Table, along: str) -> list[Line]:
    places = values_of(table.rows, along)
    return [
        Line(label, places, values_of(table.rows, name), colour)
        for name, (label, _, colour) in _RISKS.items()
    ]
