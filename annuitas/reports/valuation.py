"""The report of a valuation."""

from itertools import groupby

from annuitas.reports import assumptions
from annuitas.reports.charts import YEARS_FROM_NOW, Axis, Bar, Chart, Steps, bar_chart
from annuitas.reports.colours import ACCENT
from annuitas.reports.columns import BEST_ESTIMATE, CLASS, FORMULA, LIVES, TIME, Column
from annuitas.reports.figures import counted, share_sentence, written
from annuitas.reports.report import Headline, Part, Report, Section
from annuitas.reports.tables import Json, Table, by_class, values_of
from annuitas.studies.valuation import Valuation

_VALUE = (
    LIVES,
    Column("benefits", "Benefits"),
    BEST_ESTIMATE,
    Column("standard_deviation", "Standard deviation"),
    Column("duration", "Duration, years", "number"),
    *FORMULA,
)
_FLOWS = (TIME, Column("amount", "Expected payments"), Column("present_value", "Present value"))


class ValuationReport(Report[Valuation]):
    title = "Valuation of the portfolio"

    def own_tables(self) -> list[Table]:
        classes = by_class(map(_with_formula, self.result["classes"]))
        flows = (row | flow for row in classes for flow in row["cash_flows"])
        return [
            Table("summary", _VALUE, [_with_formula(self.result)]),
            Table("classes", (CLASS, *_VALUE), classes),
            Table("cash_flows", _FLOWS, self.result["cash_flows"]),
            Table("class_cash_flows", (CLASS, *_FLOWS), flows),
        ]

    def lead(self) -> str:
        policies = counted(self.result["lives"], "policy", "policies")
        benefits = written(self.result["benefits"], "amount")
        return f"The value of {policies} with first-year benefits of {benefits}. Nothing is simulated."

    def headlines(self) -> list[Headline]:
        result = self.result
        value = "The expected present value of the payments, less yearly premiums."
        spread = "From who dies when, at known rates." + share_sentence(result["cv"], "the best estimate")
        duration = "The mean time of the payments by present value, in years."
        figures = [
            Headline("Best estimate", result["best_estimate"], value),
            Headline("Standard deviation", result["standard_deviation"], spread),
            Headline("Duration", result["duration"], duration, form="number"),
        ]
        if formula := result["standard_formula"]:
            scr, margin = (written(formula[name], "amount") for name in ("scr", "risk_margin"))
            meaning = f"A longevity SCR of {scr}, plus a risk margin of {margin}."
            figures.append(Headline("Standard formula", formula["total"], meaning))
        return figures

    def sections(self) -> list[Section]:
        bars = [Bar(each["name"], each["best_estimate"]) for each in self.result["classes"] if each["lives"]]
        classes: list[Part] = [self.tables["classes"].shown("The valuation by class")]
        if len(bars) > 1:
            classes.insert(0, bar_chart("Best estimate by class", Axis("Best estimate", "amount"), bars))
        return [Section("Cash flows", self._cash_flows()), Section("Classes", classes)]

    def assumptions(self) -> list[Part]:
        return assumptions.basis_and_portfolio(self.request)

    def _cash_flows(self) -> list[Part]:
        flows = self.result["cash_flows"]
        if not flows:
            return ["No payment is expected."]
        edges = [flows[0]["time"] - 0.5, *(flow["time"] + 0.5 for flow in flows)]
        steps = [
            Steps("Expected payments", edges, values_of(flows, "amount")),
            Steps("Their present value", edges, values_of(flows, "present_value"), ACCENT),
        ]
        note = "The payments of the year up to each time, less yearly premiums. Time 0 holds what is due now."
        decades = [_total(list(years)) for _, years in groupby(flows, lambda flow: (flow["time"] - 1) // 10)]
        return [
            Chart("Expected payments by year", YEARS_FROM_NOW, Axis("Payments", "amount"), steps, note),
            Table("decades", _FLOWS, decades, "Expected payments by decade"),
        ]


def _with_formula(value: Json) -> Json:
    return {column.name: None for column in FORMULA} | value | dict(value["standard_formula"] or {})


def _total(flows: list[Json]) -> Json:
    ends = dict.fromkeys(f"{flow['time']:g}" for flow in (flows[0], flows[-1]))
    sums = {name: sum(values_of(flows, name)) for name in ("amount", "present_value")}
    return {"time": " to ".join(ends)} | sums
