"""The report of a simulation of the present value."""

from collections.abc import Iterator
from functools import cached_property

from annuitas.reports import assumptions, book_in_words, by_risk
from annuitas.reports.assumptions import BookReport
from annuitas.reports.charts import YEARS_FROM_NOW, Axis, Bar, Chart, Line, Threshold, bar_chart, distribution
from annuitas.reports.colours import WARM
from annuitas.reports.columns import BEST_ESTIMATE, BINS, CLASS, LEVEL, LIVES, SHARE, TIME, Column, estimated
from annuitas.reports.figures import percent, share_sentence, when, written
from annuitas.reports.report import Headline, Part, Section
from annuitas.reports.tables import Json, Table, bins, by_class, sorted_by_time, values_of
from annuitas.studies.present_value import Simulation

_MEAN = estimated("mean", "Mean")
_AVERAGE_BENEFIT = Column("average_benefit", "Average benefit")
_SUMMARY = (
    TIME,
    Column("statistic", "Statistic", "plain"),
    LEVEL,
    Column("value", "Value", error="standard_error"),
)
_BY_TIME = (
    TIME,
    LIVES,
    _AVERAGE_BENEFIT,
    Column("premiums", "Premiums"),
    BEST_ESTIMATE,
    _MEAN,
    estimated("standard_deviation", "Standard deviation"),
    Column("cv", "CV", "share"),
)
_QUANTILES = (
    TIME,
    LEVEL,
    Column("value", "Quantile", error="standard_error"),
    Column("ratio_to_mean", "Of the mean", "share"),
    Column("ratio_to_premiums", "Of the premiums", "share"),
    estimated("tail_mean", "Mean beyond it"),
)


class SimulationReport(BookReport[Simulation]):
    title = "Distribution of the present value"

    @cached_property
    def by_time(self) -> list[Json]:
        return sorted_by_time(self.result["by_time"])

    def own_tables(self) -> list[Table]:
        times = self.by_time
        classes = [row for at in times for row in by_class(at["classes"], time=at["time"])]
        tail_shares = (row | each for row in classes for each in row["tail_shares"])
        histograms = (row for at in times for row in bins(at["histogram"], time=at["time"]))
        return [
            Table("summary", _SUMMARY, (row for at in times for row in _statistics(at))),
            Table("by_time", _BY_TIME, times),
            Table("quantiles", _QUANTILES, [at | each for at in times for each in at["quantiles"]]),
            Table("classes", (TIME, CLASS, LIVES, SHARE, _AVERAGE_BENEFIT, BEST_ESTIMATE, _MEAN), classes),
            Table("tail_shares", (TIME, CLASS, LEVEL, SHARE._replace(error="standard_error")), tail_shares),
            Table(
                "variance_split", (TIME, *by_risk.COLUMNS), [row for at in times for row in by_risk.rows(at)]
            ),
            Table("distribution", (TIME, *BINS), histograms),
        ]

    def lead(self) -> str:
        first = self.by_time[0]
        policies = book_in_words.people(first)
        return f"What the payments on {policies} in force {when(first['time'])} may cost, in present value."

    def headlines(self) -> list[Headline]:
        first = self.by_time[0]
        top = _highest_quantile(first)
        level = percent(top["level"])
        mean = f"The average cost. The best estimate is {written(first['best_estimate'], 'amount')}."
        spread = "How far the cost typically strays." + share_sentence(first["cv"], "the mean")
        quantile = f"The cost stays within this with probability {level}."
        tail = f"The average cost in the dearest {percent(1 - top['level'])} of outcomes."
        return [
            Headline.estimated("Mean", first, "mean", mean),
            Headline.estimated("Standard deviation", first, "standard_deviation", spread),
            Headline(f"{level} quantile", top["value"], quantile, top["standard_error"]),
            Headline.estimated("Tail mean", top, "tail_mean", tail),
        ]

    def scope(self) -> dict[str, str | None]:
        return assumptions.risks_covered(self.request)

    def sections(self) -> list[Section]:
        first, tables = self.by_time[0], self.tables
        time, top = first["time"], _highest_quantile(first)
        level = percent(top["level"])
        tail = Threshold(f"{level} quantile", top["value"], WARM, "upper")
        mean = Threshold("Mean", first["mean"])
        paths = assumptions.plain_paths(self.request, self.result)
        histogram = distribution("The present value", "Present value", first["histogram"], paths, tail, mean)
        charts = by_risk.parts({"Share": first["variance_split"]} if first["variance_split"] else {}, "Share")
        shares = [
            Bar(each["name"], part["share"], part["standard_error"])
            for each in first["classes"]
            for part in each["tail_shares"][first["quantiles"].index(top) :][:1]
            if part["share"]
        ]
        if len(shares) > 1:
            title = f"The tail beyond the {level} quantile, by class"
            charts.append(bar_chart(title, Axis("Share of the excess over the mean", "share"), shares))
        quantiles = tables["quantiles"].shown("Quantiles", time=time).thinned("level")
        return [
            Section(f"Distribution {when(time)}", [histogram, quantiles]),
            Section("Where the risk comes from", [*charts, tables["classes"].shown("Classes", time=time)]),
            Section("By time", self._by_time(level) if len(self.by_time) > 1 else []),
        ]

    def assumptions(self) -> list[Part]:
        return assumptions.simulation(self.request, self.result)

    def _by_time(self, level: str) -> list[Part]:
        times, tops = values_of(self.by_time, "time"), [_highest_quantile(at) for at in self.by_time]
        values = [
            Line("Mean", times, values_of(self.by_time, "mean")),
            Line(f"{level} quantile", times, values_of(tops, "value"), WARM),
        ]
        spread = [Line("Coefficient of variation", times, values_of(self.by_time, "cv"))]
        note = "For the survivors at each time, in amounts as at that time."
        amount = Axis("Present value", "amount", from_zero=True)
        share = Axis("Of the mean", "share", from_zero=True)
        table = self.tables["by_time"].shown("At each valuation time", note, ("average_benefit", "premiums"))
        return [
            Chart("Present value", YEARS_FROM_NOW, amount, values, wide=False),
            Chart("Relative risk", YEARS_FROM_NOW, share, spread, wide=False),
            table.thinned(),
        ]


def _highest_quantile(at: Json) -> Json:
    return max(list[Json](at["quantiles"]), key=lambda each: each["level"])


def _statistics(at: Json) -> Iterator[Json]:
    row = {"time": at["time"], "level": None}
    for name in ("best_estimate", "mean", "standard_deviation"):
        yield row | {"statistic": name, "value": at[name], "standard_error": at.get(f"{name}_standard_error")}
    for each in at["quantiles"]:
        yield row | each | {"statistic": "quantile"}
    for each in at["quantiles"]:
        tail = {"value": each["tail_mean"], "standard_error": each["tail_mean_standard_error"]}
        yield row | each | tail | {"statistic": "tail_mean"}
