"""The report of a fund projection."""

from annuitas.common.frozen import Frozen
from annuitas.reports import assumptions
from annuitas.reports.assumptions import BookReport
from annuitas.reports.charts import YEARS_FROM_NOW, Axis, Band, Chart, Line, Mark, Threshold, distribution
from annuitas.reports.colours import INK, WARM
from annuitas.reports.columns import BEST_ESTIMATE, BINS, CLASS, LEVEL, LIVES, TIME, Column, estimated
from annuitas.reports.figures import counted, listed, percent, written
from annuitas.reports.models_in_words import fields_of, parameters
from annuitas.reports.report import Facts, Headline, Part, Section
from annuitas.reports.tables import Table, bins, by_class, values_of
from annuitas.studies.fund import FundProjection

_MOST_BANDS = 3
_BY_TIME = (
    TIME,
    estimated("mean", "Mean"),
    estimated("standard_deviation", "Standard deviation"),
    estimated("value_at_risk", "Value at risk"),
    estimated("ruin_probability", "Ruin so far", "share"),
)
_CLASSES = (
    CLASS,
    LIVES,
    Column("premiums", "Premiums"),
    Column("yearly_premiums", "Yearly premiums"),
    Column("assets", "Assets"),
    BEST_ESTIMATE,
    Column("expected_profit", "Expected profit"),
)


class FundReport(BookReport[FundProjection]):
    title = "Projection of the fund"

    def own_tables(self) -> list[Table]:
        times = self.result["by_time"]
        quantiles = [at | each for at in times for each in at["quantiles"]]
        return [
            Table("by_time", _BY_TIME, times),
            Table("quantiles", (TIME, LEVEL, Column("value", "Fund", error="standard_error")), quantiles),
            Table("classes", _CLASSES, by_class(self.result["classes"])),
            Table("distribution", (TIME, *BINS), bins(self.result["histogram"], time=times[-1]["time"])),
        ]

    def lead(self) -> str:
        lives = sum(values_of(self.result["classes"], "lives"))
        policies = counted(lives, "life", "lives")
        years = counted(self.result["by_time"][-1]["time"], "year")
        return f"A fund that takes the premiums of {policies} and pays their benefits, over {years}."

    def headlines(self) -> list[Headline]:
        last, confidence = self.result["by_time"][-1], percent(self.result["confidence"])
        ruin = "The chance that the fund is below zero in some year."
        mean = f"What is left on average at year {last['time']}, in amounts as at that time."
        shortfall = (
            f"The final shortfall stays within this with probability {confidence}. "
            "Below zero, it is a surplus."
        )
        profit = "What the policies bring in less their best estimate, at time 0."
        return [
            Headline.estimated("Probability of ruin", last, "ruin_probability", ruin, "share"),
            Headline.estimated("Mean final fund", last, "mean", mean),
            Headline.estimated(f"Value at risk, {confidence}", last, "value_at_risk", shortfall),
            Headline("Expected profit", sum(self._profits()), profit),
        ]

    def scope(self) -> dict[str, str | None]:
        return assumptions.risks_covered(self.request, invested=bool(self.request.investment))

    def sections(self) -> list[Section]:
        by_time, level = self.result["by_time"], percent(1 - self.result["confidence"])
        last, times = by_time[-1], values_of(by_time, "time")
        note = (
            "The fund after each year's payments. A fund below zero borrows at the return that it would earn."
        )
        fan = Chart("The range of the fund", YEARS_FROM_NOW, Axis("Fund", "amount"), self._fan(level), note)
        chance = Axis("Probability", "share", from_zero=True)
        ruined = Line("", times, values_of(by_time, "ruin_probability"), WARM)
        ruin = Chart("The chance of ruin by each year", YEARS_FROM_NOW, chance, [ruined])
        final = distribution(
            f"The fund at year {last['time']}",
            "Fund",
            self.result["histogram"],
            assumptions.plain_paths(self.request, self.result),
            Threshold(f"{level} quantile", -last["value_at_risk"], WARM, "lower"),
            Threshold("Mean", last["mean"]),
        )
        rows = [
            row | {"expected_profit": profit}
            for row, profit in zip(self.tables["classes"].rows, self._profits(), strict=True)
        ]
        classes = Table("classes", _CLASSES, rows, "What each class brings in and is expected to cost")
        return [
            Section("The fund over time", [fan, self.tables["by_time"].shown("The fund by year").thinned()]),
            Section("Ruin and the final fund", [ruin, final]),
            Section("Classes", [classes]),
        ]

    def assumptions(self) -> list[Part]:
        request = self.request
        rate = "Each class at its own rate" if request.pricing == "by_class" else "All at the pooled rate"
        interest = "the basis's interest" if request.priced_on == "basis" else "the bonds' yields"
        selected = "Only lives whose annuity is worth its price."
        fund: dict[str, str | None] = {
            "Initial capital": written(request.initial_capital, "amount"),
            "Pricing": f"{rate}, on {interest}.",
            "Premiums": f"{request.premium_payment.replace('_', ' ').capitalize()}.",
            "Buyers": selected if request.self_selected else "All who are offered it.",
        }
        if investment := request.investment:
            fund |= {
                name.capitalize(): parameters(asset)
                for name, asset in fields_of(investment).items()
                if isinstance(asset, Frozen)
            }
            fund["Correlation"] = "; ".join(listed(row) for row in investment.correlation or ())
        else:
            fund["Return"] = f"The basis's interest{' and spread' if request.basis.spread else ''}."
        return assumptions.simulation(request, self.result, Facts("Fund", fund))

    def _profits(self) -> list[float]:
        """By class. A fair price leaves a trace of rounding, which is no profit."""
        return [
            each["expected_profit"] if abs(each["expected_profit"]) > 1e-10 * abs(each["assets"]) else 0
            for each in self.result["classes"]
        ]

    def _fan(self, level: str) -> list[Mark]:
        by_time = self.result["by_time"]
        times = values_of(by_time, "time")
        paths = {
            each["level"]: [at["quantiles"][index]["value"] for at in by_time]
            for index, each in enumerate(by_time[0]["quantiles"])
        }
        levels = sorted(paths)
        pairs = list(zip(levels[: len(levels) // 2], reversed(levels), strict=False))
        if len(pairs) > _MOST_BANDS:
            pairs = [pairs[0], pairs[len(pairs) // 2], pairs[-1]]
        bands = []
        for depth, (low, high) in enumerate(pairs):
            label = f"{percent(low)} to {percent(high)}"
            bands.append(Band(label, times, paths[low], paths[high], opacity=0.12 + 0.1 * depth))
        return [
            *bands,
            Line("Mean", times, values_of(by_time, "mean"), INK),
            Line(f"{level} quantile", times, [-at["value_at_risk"] for at in by_time], WARM, "dashed"),
        ]
