"""The report of a valuation."""

from itertools import groupby

from annuitas.reports import assumptions, basis_in_words, book_in_words, solvency
from annuitas.reports.assumptions import BookReport
from annuitas.reports.charts import YEARS_FROM_NOW, Axis, Bar, Bars, Chart, Steps, bar_chart
from annuitas.reports.colours import ACCENT, WARM
from annuitas.reports.columns import BEST_ESTIMATE, CLASS, FORMULA, LIVES, POLICIES, SHARE, TIME, Column
from annuitas.reports.figures import joined, percent, share_sentence
from annuitas.reports.report import Headline, Part, Section
from annuitas.reports.tables import Json, Table, by_class, values_of
from annuitas.risk_class import POPULATION
from annuitas.studies.valuation import Valuation
from annuitas.study import ratio

_VALUE = (
    LIVES,
    Column("benefits", "Benefits"),
    BEST_ESTIMATE,
    Column("standard_deviation", "Standard deviation"),
    Column("duration", "Duration, years", "number"),
    *FORMULA,
    POLICIES,
    Column("expenses", "Of it, expenses"),
)
_STRESSES = (
    Column("name", "Stress", "plain"),
    Column("changes", "What it changes", "plain"),
    BEST_ESTIMATE,
    Column("change", "Change"),
    Column("ratio", "Of best estimate", "share"),
)
_GROUPS = (
    Column("name", "Group", "plain"),
    LIVES,
    POLICIES,
    Column("benefits", "Benefits"),
    BEST_ESTIMATE,
    SHARE,
)
_MOST_GROUPS_SHOWN, _MOST_GROUPS_IN_ORDER = 60, 20
_FLOWS = (TIME, Column("amount", "Expected payments"), Column("present_value", "Present value"))


class ValuationReport(BookReport[Valuation]):
    title = "Valuation of the portfolio"

    def own_tables(self) -> list[Table]:
        classes = by_class(map(_with_formula, self.result["classes"]))
        flows = (row | flow for row in classes for flow in row["cash_flows"])
        return [
            Table("summary", _VALUE, [_with_formula(self.result)]),
            Table("classes", (CLASS, *_VALUE), classes),
            Table("cash_flows", _FLOWS, self.result["cash_flows"]),
            Table("class_cash_flows", (CLASS, *_FLOWS), flows),
            Table("stresses", _STRESSES, self._stress_rows()),
            self._breakdown_table(),
            Table("life_module", solvency.LIFE_MODULE, solvency.life_module_rows(self.result)),
            Table("reinsurance", solvency.REINSURANCE, list(solvency.reinsurance_rows(self.result))),
            Table("treaty", solvency.TREATY, solvency.treaty_rows(self.result)),
        ]

    def lead(self) -> str:
        return f"The value of {book_in_words.people(self.result)}. Nothing is simulated."

    def headlines(self) -> list[Headline]:
        result = self.result
        value = "The expected present value of the payments, less any premiums due."
        if result["expenses"]:
            value += f" It holds {self.money(result['expenses'])} for expenses."
        spread = "From who dies when, at known rates." + share_sentence(result["cv"], "the best estimate")
        duration = "The mean time of the payments by present value, in years."
        figures = [
            Headline("Best estimate", result["best_estimate"], value),
            Headline("Standard deviation", result["standard_deviation"], spread),
            Headline("Duration", result["duration"], duration, form="number"),
        ]
        if formula := result["standard_formula"]:
            figures += [
                Headline("Longevity SCR", formula["scr"], "The standard formula's capital for one year."),
                Headline(
                    "Risk margin", formula["risk_margin"], "The cost of holding that SCR until run-off."
                ),
            ]
            if formula["life"]:
                figures.append(
                    Headline("Life SCR", formula["life"]["scr"], "The SCR with the other life risks.")
                )
        return figures

    def sections(self) -> list[Section]:
        return [
            Section("Stresses", self._stresses()),
            Section("Standard formula", solvency.life_module(self.result)),
            Section("Reinsurance", solvency.reinsurance(self.request.reinsurance, self.result, self.money)),
            Section("Breakdown", self._breakdown()),
            Section("Cash flows", self._cash_flows()),
            Section("Classes", self._classes()),
        ]

    def scope(self) -> dict[str, str | None]:
        result, covered = self.result, None
        if formula := result["standard_formula"]:
            covered = f"Longevity alone: all death rates fall by {percent(formula['regime']['shock'])}."
            if formula["life"]:
                covered += (
                    " The life SCR adds mortality, expense and catastrophe risk. Neither covers market risk."
                )
        return {
            "The SCR covers": covered,
            "Risk margin": solvency.risk_margin_note(result, self.money),
            "Reinsurance": solvency.reinsurance_note(result, self.money),
        }

    def assumptions(self) -> list[Part]:
        return assumptions.basis_and_portfolio(self.request)

    def _stress_rows(self) -> list[Json]:
        base = self.result["best_estimate"]
        return [
            row
            | {
                "changes": basis_in_words.changes(self.request.basis, stress.basis),
                "ratio": ratio(row["change"], base),
            }
            for stress, row in zip(self.request.stresses, self.result["stresses"], strict=True)
        ]

    def _stresses(self) -> list[Part]:
        note = "Each stands alone, with the benefits held fixed, and before any reinsurance."
        table = self.tables["stresses"].shown("The book under each stress", note)
        bars = [
            Bar(row["name"], row["change"], colour=WARM if row["change"] > 0 else ACCENT)
            for row in table.rows
        ]
        change = Axis("Change in the best estimate", "amount")
        return [table, Chart("What each stress adds", change, Axis(""), [Bars(bars)])] if bars else []

    def _breakdown_table(self) -> Table:
        """With a column for each entry of `by`, named so that none takes the place of a figure."""
        keys = [Column(f"by_{name}", name, "plain") for name in dict.fromkeys(self.request.by)]
        rows = [
            row | {f"by_{name}": value for name, value in row["values"].items()}
            for row in self.result["breakdown"] or ()
        ]
        return Table("breakdown", (*_GROUPS, *keys), rows)

    def _breakdown(self) -> list[Part]:
        rows, by = self.result["breakdown"], joined([name.replace("_", " ") for name in self.request.by])
        if not rows:
            return []
        bars, value = (
            [Bar(row["name"], row["best_estimate"]) for row in rows],
            Axis("Best estimate", "amount"),
        )
        chart = bar_chart(f"Best estimate by {by}", value, bars, most=_MOST_GROUPS_IN_ORDER)
        note = "A life counts in each group in which it has a policy."
        if len(rows) > _MOST_GROUPS_SHOWN:
            note += f" The {_MOST_GROUPS_SHOWN} largest of {len(rows):,} are shown. The files hold all."
            rows = sorted(rows, key=lambda row: -abs(row["best_estimate"]))[:_MOST_GROUPS_SHOWN]
        return [chart, Table("breakdown", _GROUPS, rows, f"The valuation by {by}", note)]

    def _classes(self) -> list[Part]:
        bars = [Bar(each["name"], each["best_estimate"]) for each in self.result["classes"] if each["lives"]]
        if [each["name"] for each in self.result["classes"]] == [POPULATION]:
            return []
        table = self.tables["classes"].shown("The valuation by class", without=("policies", "expenses"))
        chart = bar_chart("Best estimate by class", Axis("Best estimate", "amount"), bars)
        return [chart, table] if len(bars) > 1 else [table]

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
