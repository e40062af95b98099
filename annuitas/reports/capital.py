"""The report of a capital run."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any

from annuitas.reports import assumptions, book_in_words, by_risk, solvency
from annuitas.reports.assumptions import BookReport
from annuitas.reports.charts import YEARS_FROM_NOW, Axis, Bar, Chart, Line, Threshold, bar_chart, distribution
from annuitas.reports.colours import ACCENT, MUTED, SERIES, WARM
from annuitas.reports.columns import BEST_ESTIMATE, BINS, CLASS, FORMULA, LIVES, SHARE, TIME, Column
from annuitas.reports.figures import joined, percent, share_sentence, when
from annuitas.reports.report import Headline, Part, Section
from annuitas.reports.tables import Json, Table, bins, by_class, sorted_by_time, values_of
from annuitas.studies.capital import CapitalRun
from annuitas.study import ratio

_RULE = Column("rule", "Rule", "plain")
_RATIO = Column("ratio", "Of best estimate", "share")
_AMOUNT = Column("capital", "Capital", error="standard_error")
_COMPARED = (
    Column("compared_with", "Set against", "plain"),
    Column("compared_amount", "Its amount"),
    Column("compared_ratio", "Capital as a share of it", "share"),
)
_CAPITAL = (
    TIME,
    _RULE,
    LIVES,
    BEST_ESTIMATE,
    _AMOUNT,
    _RATIO,
    Column("standard_formula", "SCR plus risk margin", superseded=True),
    *_COMPARED,
    Column("reserve_gap", "Reserve gap"),
)
_ALLOCATION = (TIME, _RULE, CLASS, Column("amount", "Capital", error="standard_error"), SHARE)
_FORMULA = (TIME, *FORMULA, Column("total", "Total"), _RATIO)
_LEVEL = (TIME, Column("alpha", "Shape", "number"), Column("beta", "Rate", "number"))
# One year's capital is like the SCR. Later years' risk is what the risk margin pays for.
_LIKE = {"scr": "SCR", "total": "SCR plus risk margin"}
_MEANINGS = {
    "R1": "Keeps the portfolio solvent in every year to {}.",
    "R2": "Leaves the portfolio solvent at {}.",
    "R3": "Lets every payment be made, to the last life.",
    "one_year": "Leaves the portfolio solvent after one year's news, with its reserve valued again.",
    "scr": "The solvency capital requirement for longevity, by the standard formula: one year's risk.",
    "total": "The standard formula's allowance for longevity over all the years.",
}
_OF_BEST_ESTIMATE = Axis("Of the best estimate", "share", from_zero=True)
_WHISKERS = "Whiskers reach two standard errors to each side."


class CapitalReport(BookReport[CapitalRun]):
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
            Table(
                "variance_split",
                (TIME, _RULE, *by_risk.COLUMNS),
                [each for row in rows for each in by_risk.rows(row)],
            ),
            Table(
                "life_module", (TIME, *solvency.LIFE_MODULE), self._at_each_time(solvency.life_module_rows)
            ),
            Table(
                "reinsurance", (TIME, *solvency.REINSURANCE), self._at_each_time(solvency.reinsurance_rows)
            ),
            Table("treaty", (TIME, *solvency.TREATY), self._at_each_time(solvency.treaty_rows)),
        ]

    def _at_each_time(self, rows_of: Callable[[Json], Iterable[Json]]) -> list[Json]:
        return [row | {"time": at["time"]} for at in self.by_time for row in rows_of(at)]

    def lead(self) -> str:
        time = self.first["time"]
        return (
            f"The assets needed on top of the best estimate, at {self.confidence} confidence, for "
            f"{book_in_words.people(self.first)}{f' in force {when(time)}' if time else ''}."
        )

    def headlines(self) -> list[Headline]:
        first = self.first
        figures = capital_headlines(first, self.request.horizon)
        if formula := first["standard_formula"]:
            for name, rules in self._compared.items():
                meaning = f"{_MEANINGS[name]} Set {joined(rules)} against it."
                meaning += share_sentence(ratio(formula[name], first["best_estimate"]), "the best estimate")
                figures.append(Headline(_LIKE[name], formula[name], meaning))
        return figures

    def scope(self) -> dict[str, str | None]:
        margin = solvency.risk_margin_note(self.first, self.money)
        return assumptions.risks_covered(self.request) | {
            "Risk margin": f"{margin} The simulated capital holds none."
            if margin
            else "These figures hold none.",
            "Reinsurance": solvency.reinsurance_note(self.first, self.money),
        }

    def sections(self) -> list[Section]:
        return [
            Section(f"Capital {when(self.first['time'])}", self._at_first()),
            Section("Where the risk comes from", self._by_risk()),
            Section("Standard formula", self._against_the_formula()),
            Section("Reinsurance", solvency.reinsurance(self.request.reinsurance, self.first, self.money)),
            Section("Capital by time", self._by_time() if len(self.by_time) > 1 else []),
            Section("Capital by size", self._by_size() if len(self.by_scale) > 1 else []),
            Section("Allocation to classes", self._allocation()),
        ]

    def assumptions(self) -> list[Part]:
        return assumptions.simulation(self.request, self.result)

    @cached_property
    def _compared(self) -> dict[str, list[str]]:
        """The rules to set against each of the standard formula's figures."""
        rules: dict[str, list[str]] = {}
        for rule in self.first["capital"]:
            rules.setdefault(_like(rule), []).append(_name(rule))
        return rules

    @property
    def _largest_rule(self) -> str:
        capital = self.first["capital"]
        return str(max(capital, key=lambda rule: capital[rule]["amount"]))

    def _at_first(self) -> list[Part]:
        capital, formula, rule = self.first["capital"], self.first["standard_formula"], self._largest_rule
        bars = []
        for like in self._compared:
            own = [(name, each) for name, each in capital.items() if _like(name) == like]
            bars += [Bar(_name(name), each["amount"], each["standard_error"], ACCENT) for name, each in own]
            bars += [Bar(_LIKE[like], formula[like], colour=MUTED)] if formula else []
        others = [Threshold(_LIKE[_like(rule)], formula[_like(rule)], MUTED)] if formula else []
        return [
            distribution(
                f"Assets needed under {_name(rule)}",
                "Assets needed on top of the best estimate",
                capital[rule]["histogram"],
                assumptions.plain_paths(self.request, self.result),
                Threshold(f"Capital: the {self.confidence} quantile", capital[rule]["amount"], WARM, "upper"),
                Threshold("Best estimate", 0),
                *others,
            ),
            bar_chart("Capital by rule", Axis("Capital", "amount"), bars, _WHISKERS),
        ]

    def _by_risk(self) -> list[Part]:
        splits = {_name(rule): each["variance_split"] for rule, each in self.first["capital"].items()}
        note = "The shares are of the variance, to first order, and not of the capital."
        note += " R1 takes those at its horizon." * ("R1" in splits)
        if "one-year" in splits and self.first["level"]:
            note += " Under one-year, pooling holds what chance deaths seem to teach about the level."
        return by_risk.parts(
            {rule: split for rule, split in splits.items() if split}, _name(self._largest_rule), note
        )

    def _against_the_formula(self) -> list[Part]:
        if not self.first["standard_formula"]:
            return []
        note = (
            "One year's capital is like the SCR alone. A rule that looks further also covers the later "
            "years, which the standard formula pays for with its risk margin."
        )
        return [
            Table(
                "comparison", (_RULE, _AMOUNT, *_COMPARED), _named(_rows([self.first])), "Like for like", note
            ),
            self.tables["standard_formula"].shown(
                "The longevity SCR and its risk margin", time=self.first["time"]
            ),
            *solvency.life_module(self.first),
        ]

    def _shown(self, name: str, title: str, note: str = "", **only: Any) -> Table:
        table = self.tables[name]
        return replace(table, rows=_named(table.rows)).shown(title, note, ["compared_ratio"], **only)

    def _by_time(self) -> list[Part]:
        times, amount = values_of(self.by_time, "time"), Axis("Capital", "amount", from_zero=True)
        amounts, ratios = _lines(times, self.by_time, "amount"), _lines(times, self.by_time)
        note = "For the survivors at each time, in amounts as at that time."
        return [
            Chart("As an amount", YEARS_FROM_NOW, amount, amounts, wide=False),
            Chart("As a share of the best estimate", YEARS_FROM_NOW, _OF_BEST_ESTIMATE, ratios, wide=False),
            self._shown("capital", "Capital at each valuation time", note).thinned(),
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
        table = self._shown("by_scale", "Capital at each size", time=time).thinned("scale")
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


def capital_headlines(figures: Json, horizon: int | None = None) -> list[Headline]:
    lines = [Headline("Best estimate", figures["best_estimate"], "The expected present value, on the basis.")]
    if figures["reserve_gap"]:
        gap = "What the level's present mean adds to the value. It is known, and is part of R3 and one-year."
        lines.append(Headline("Reserve gap", figures["reserve_gap"], gap))
    for rule, each in figures["capital"].items():
        meaning = _MEANINGS[rule].format(f"year {horizon}" if horizon else "run-off")
        meaning += share_sentence(each["ratio"], "the best estimate")
        lines.append(Headline(f"Capital, {_name(rule)}", each["amount"], meaning, each["standard_error"]))
    return lines


def _rows(by_time: list[Json]) -> list[Json]:
    """Each rule at each time, beside the standard formula's figure that it compares with."""
    rows = []
    for at in by_time:
        formula = at["standard_formula"]
        for rule, each in at["capital"].items():
            like = formula and formula[_like(rule)]
            own = {
                "rule": rule,
                "capital": each["amount"],
                "reserve_gap": at["reserve_gap"] or None,
                "standard_formula": formula and formula["total"],
                "compared_with": formula and _LIKE[_like(rule)],
                "compared_amount": like,
                "compared_ratio": ratio(each["amount"], like or 0),
            }
            rows.append(at | each | own)
    return rows


def _like(rule: str) -> str:
    return "scr" if rule == "one_year" else "total"


def _named(rows: Iterable[Json]) -> list[Json]:
    return [row | {"rule": _name(row["rule"])} for row in rows]


def _lines(x: list[float], entries: list[Json], figure: str = "ratio") -> list[Line]:
    if not entries:
        return []
    lines = [
        Line(_name(rule), x, [at["capital"][rule][figure] for at in entries], colour)
        for rule, colour in zip(entries[0]["capital"], SERIES, strict=False)
    ]
    if entries[0]["standard_formula"]:
        for like in dict.fromkeys(map(_like, entries[0]["capital"])):
            wholes = [at["best_estimate"] if figure == "ratio" else 1 for at in entries]
            values = [
                ratio(at["standard_formula"][like], whole) for at, whole in zip(entries, wholes, strict=True)
            ]
            lines.append(Line(_LIKE[like], x, values, MUTED if like == "total" else WARM, "dashed"))
    return lines


def _name(rule: str) -> str:
    return "one-year" if rule == "one_year" else rule
