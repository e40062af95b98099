"""The report of a capital run."""

from dataclasses import replace
from functools import cached_property

from annuitas.reports import assumptions
from annuitas.reports.charts import YEARS_FROM_NOW, Axis, Bar, Chart, Line, Threshold, bar_chart, distribution
from annuitas.reports.colours import MUTED, SERIES, WARM
from annuitas.reports.columns import BEST_ESTIMATE, BINS, CLASS, FORMULA, LIVES, SHARE, TIME, Column
from annuitas.reports.figures import counted, percent, share_sentence, when
from annuitas.reports.report import Headline, Part, Report, Section
from annuitas.reports.tables import Json, Table, bins, by_class, sorted_by_time, values_of
from annuitas.studies.capital import CapitalRun

_RULE = Column("rule", "Rule", "plain")
_RATIO = Column("ratio", "Of best estimate", "share")
_CAPITAL = (
    TIME,
    _RULE,
    LIVES,
    BEST_ESTIMATE,
    Column("capital", "Capital", error="standard_error"),
    _RATIO,
    Column("standard_formula", "Standard formula"),
    Column("reserve_gap", "Reserve gap"),
)
_ALLOCATION = (TIME, _RULE, CLASS, Column("amount", "Capital", error="standard_error"), SHARE)
_FORMULA = (TIME, *FORMULA, Column("total", "Total"), _RATIO)
_LEVEL = (TIME, Column("alpha", "Shape", "number"), Column("beta", "Rate", "number"))
_OF_BEST_ESTIMATE = Axis("Of the best estimate", "share", from_zero=True)
_WHISKERS = "Whiskers reach two standard errors to each side."


class CapitalReport(Report[CapitalRun]):
    title = "Capital for longevity risk"

    @cached_property
    def by_time(self) -> list[Json]:
        return sorted_by_time(self.result["by_time"])

    @property
    def first(self) -> Json:
        return self.by_time[0]

    @cached_property
    def by_scale(self) -> dict[float, list[Json]]:
        scaled = {each["scale"]: sorted_by_time(each["by_time"]) for each in self.result["by_scale"]}
        return dict(sorted((scaled | {1.0: self.by_time}).items()))

    @property
    def confidence(self) -> str:
        return percent(self.result["confidence"])

    def own_tables(self) -> list[Table]:
        rows = _rows(self.by_time)
        sizes = [row | {"scale": scale} for scale, times in self.by_scale.items() for row in _rows(times)]
        parts = [
            part for row in rows for part in by_class(row["allocation"], time=row["time"], rule=row["rule"])
        ]
        histograms = (
            each for row in rows for each in bins(row["histogram"], time=row["time"], rule=row["rule"])
        )
        formulas = [at | at["standard_formula"] for at in self.by_time if at["standard_formula"]]
        levels = [at | at["level"] for at in self.by_time if at["level"]]
        return [
            Table("capital", _CAPITAL, rows),
            Table("by_scale", (Column("scale", "Scale", "plain"), *_CAPITAL), sizes),
            Table("allocation", _ALLOCATION, parts),
            Table("standard_formula", _FORMULA, formulas),
            Table("level", _LEVEL, levels),
            Table("distribution", (TIME, _RULE, *BINS), histograms),
        ]

    def lead(self) -> str:
        return (
            f"The assets that {counted(self.first['lives'], 'policy', 'policies')} in force "
            f"{when(self.first['time'])} need on top of the best estimate, at {self.confidence} confidence."
        )

    def headlines(self) -> list[Headline]:
        first, horizon = self.first, self.request.horizon
        until = f"year {horizon}" if horizon else "run-off"
        meanings = {
            "R1": f"Keeps the portfolio solvent in every year to {until}.",
            "R2": f"Leaves the portfolio solvent at {until}.",
            "R3": "Lets every payment be made, to the last life.",
            "one_year": "Leaves the portfolio solvent after one year's news, with its reserve valued again.",
        }
        figures = [
            Headline("Best estimate", first["best_estimate"], "The expected present value, on the basis.")
        ]
        if first["reserve_gap"]:
            figures.append(reserve_gap(first))
        for rule, each in first["capital"].items():
            meaning = meanings[rule] + share_sentence(each["ratio"], "the best estimate")
            label = f"Capital, {_name(rule)}"
            figures.append(Headline(label, each["amount"], meaning, each["standard_error"]))
        if formula := first["standard_formula"]:
            meaning = "The longevity SCR plus the risk margin."
            meaning += share_sentence(formula["ratio"], "the best estimate")
            figures.append(Headline("Standard formula", formula["total"], meaning))
        return figures

    def sections(self) -> list[Section]:
        return [
            Section(f"Capital {when(self.first['time'])}", self._at_first()),
            Section("Capital by time", self._by_time() if len(self.by_time) > 1 else []),
            Section("Capital by size", self._by_size() if len(self.by_scale) > 1 else []),
            Section("Allocation to classes", self._allocation()),
        ]

    def assumptions(self) -> list[Part]:
        return assumptions.simulation(self.request, self.result)

    @property
    def _largest_rule(self) -> str:
        capital = self.first["capital"]
        return str(max(capital, key=lambda rule: capital[rule]["amount"]))

    def _at_first(self) -> list[Part]:
        capital, formula, rule = self.first["capital"], self.first["standard_formula"], self._largest_rule
        bars = [
            Bar(_name(name), each["amount"], each["standard_error"], colour)
            for (name, each), colour in zip(capital.items(), SERIES, strict=False)
        ]
        others = []
        if formula:
            bars.append(Bar("Standard formula", formula["total"], colour=MUTED))
            others.append(Threshold("Standard formula", formula["total"], MUTED))
        return [
            distribution(
                f"Assets needed under {_name(rule)}",
                "Assets needed on top of the best estimate",
                capital[rule]["histogram"],
                Threshold(f"Capital: the {self.confidence} quantile", capital[rule]["amount"], WARM, "upper"),
                Threshold("Best estimate", 0),
                *others,
            ),
            bar_chart("Capital by rule", Axis("Capital", "amount"), bars, _WHISKERS),
            self.tables["standard_formula"].shown("The standard formula's parts", time=self.first["time"]),
        ]

    def _by_time(self) -> list[Part]:
        times, amount = values_of(self.by_time, "time"), Axis("Capital", "amount", from_zero=True)
        amounts, ratios = _lines(times, self.by_time, "amount", "total"), _lines(times, self.by_time)
        note = "For the survivors at each time, in amounts as at that time."
        return [
            Chart("As an amount", YEARS_FROM_NOW, amount, amounts, wide=False),
            Chart("As a share of the best estimate", YEARS_FROM_NOW, _OF_BEST_ESTIMATE, ratios, wide=False),
            self.tables["capital"].shown("Capital at each valuation time", note).thinned(),
        ]

    def _by_size(self) -> list[Part]:
        sized = [times[0] for times in self.by_scale.values() if times[0]["lives"]]
        lines = _lines(values_of(sized, "lives"), sized)
        note = "Pooling risk shrinks as the portfolio grows. The risks that all lives share don't."
        if "one_year" in self.first["capital"] and self.first["level"]:
            note += " A larger portfolio learns more of the level in a year, so its reserve moves more."
        time = self.first["time"]
        title = f"The same mix at other sizes, {when(time)}"
        chart = Chart(title, Axis("Lives", "count", log=True), _OF_BEST_ESTIMATE, lines, note)
        table = self.tables["by_scale"].shown("Capital at each size", time=time).thinned("scale")
        return [chart, table] if sized else [table]

    def _allocation(self) -> list[Part]:
        rule = self._largest_rule
        table = self.tables["allocation"].shown("", time=self.first["time"], rule=rule)
        rows = [row for row in table.rows if row["amount"] or row["standard_error"]]
        if len(rows) < 2:
            return []
        bars = [Bar(row["name"], row["amount"], row["standard_error"]) for row in rows]
        note = f"A class's part is its mean loss where the whole portfolio's is at its quantile. {_WHISKERS}"
        title = f"Capital under {_name(rule)} by class, {when(self.first['time'])}"
        return [bar_chart(title, Axis("Capital", "amount"), bars, note), replace(table, rows=rows)]


def reserve_gap(figures: Json) -> Headline:
    meaning = "What the level's present mean adds to the value. It is known, and is part of R3 and one-year."
    return Headline("Reserve gap", figures["reserve_gap"], meaning)


def _rows(by_time: list[Json]) -> list[Json]:
    return [
        at
        | each
        | {"rule": rule, "capital": each["amount"], "reserve_gap": at["reserve_gap"] or None}
        | {"standard_formula": at["standard_formula"] and at["standard_formula"]["total"]}
        for at in by_time
        for rule, each in at["capital"].items()
    ]


def _lines(x: list[float], entries: list[Json], figure: str = "ratio", formula: str = "ratio") -> list[Line]:
    if not entries:
        return []
    lines = [
        Line(_name(rule), x, [at["capital"][rule][figure] for at in entries], colour)
        for rule, colour in zip(entries[0]["capital"], SERIES, strict=False)
    ]
    if entries[0]["standard_formula"]:
        values = [at["standard_formula"][formula] for at in entries]
        lines.append(Line("Standard formula", x, values, MUTED, "dashed"))
    return lines


def _name(rule: str) -> str:
    return "one-year" if rule == "one_year" else rule
