"""The report of a fund projection."""

from annuitas.common.frozen import Frozen
from annuitas.studies.fund import FundProjection
from service.reports import assumptions
from service.reports.charts import (
    INK,
    WARM,
    YEARS_FROM_NOW,
    Axis,
    Band,
    Chart,
    Line,
    Mark,
    Threshold,
    distribution,
)
from service.reports.figures import counted, listed, written
from service.reports.models_in_words import fields_of, parameters
from service.reports.report import Facts, Headline, Part, Report, Section
from service.reports.tables import (
    BEST_ESTIMATE,
    BINS,
    CLASS,
    LEVEL,
    LIVES,
    TIME,
    Column,
    Table,
    bins,
    by_class,
    estimated,
    values_of,
)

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


class FundReport(Report[FundProjection]):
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
        policies = counted(sum(values_of(self.result["classes"], "lives")), "policy", "policies")
        years = counted(self.result["by_time"][-1]["time"], "year")
        return f"A fund that takes the premiums of {policies} and pays their benefits, over {years}."

    def headlines(self) -> list[Headline]:
        last, confidence = self.result["by_time"][-1], written(self.result["confidence"], "level")
        return [
            Headline(
                "Probability of ruin",
                last["ruin_probability"],
                "The chance that the fund is below zero in some year.",
                last["ruin_probability_standard_error"],
                "share",
            ),
            Headline(
                "Mean final fund",
                last["mean"],
                f"What is left on average at year {last['time']}, in amounts as at that time.",
                last["mean_standard_error"],
            ),
            Headline(
                f"Value at risk, {confidence}",
                last["value_at_risk"],
                f"The final shortfall stays within this with probability {confidence}. "
                "Below zero, it is a surplus.",
                last["value_at_risk_standard_error"],
            ),
            Headline(
                "Expected profit",
                sum(self._profits()),
                "What the policies bring in less their best estimate, at time 0.",
            ),
        ]

    def sections(self) -> list[Section]:
        by_time = self.result["by_time"]
        last, times = by_time[-1], values_of(by_time, "time")
        level = written(1 - self.result["confidence"], "level")
        note = (
            "The fund after each year's payments. A fund below zero borrows at the return that it would earn."
        )
        ruin = [Line("", times, values_of(by_time, "ruin_probability"), WARM)]
        final = distribution(
            f"The fund at year {last['time']}",
            "Fund",
            self.result["histogram"],
            Threshold(f"{level} quantile", -last["value_at_risk"], WARM, "lower"),
            Threshold("Mean", last["mean"]),
        )
        years: list[Part] = [
            Chart("The range of the fund", YEARS_FROM_NOW, Axis("Fund", "amount"), self._fan(level), note),
            self.tables["by_time"].shown("The fund by year").thinned(),
        ]
        chance = Axis("Probability", "share", from_zero=True)
        classes = [
            row | {"expected_profit": profit}
            for row, profit in zip(self.tables["classes"].rows, self._profits(), strict=True)
        ]
        return [
            Section("The fund over time", years),
            Section(
                "Ruin and the final fund",
                [Chart("The chance of ruin by each year", YEARS_FROM_NOW, chance, ruin), final],
            ),
            Section(
                "Classes",
                [Table("classes", _CLASSES, classes, "What each class brings in and is expected to cost")],
            ),
        ]

    def assumptions(self) -> list[Part]:
        request = self.request
        fund: dict[str, str | None] = {
            "Initial capital": written(request.initial_capital, "amount"),
            "Pricing": (
                "Each class at its own rate" if request.pricing == "by_class" else "All at the pooled rate"
            )
            + (", on the basis's interest." if request.priced_on == "basis" else ", on the bonds' yields."),
            "Premiums": f"{request.premium_payment.replace('_', ' ').capitalize()}.",
            "Buyers": "Only lives whose annuity is worth its price."
            if request.self_selected
            else "All who are offered it.",
        }
        if investment := request.investment:
            fund |= {
                name.capitalize(): parameters(asset)
                for name, asset in fields_of(investment).items()
                if isinstance(asset, Frozen)
            }
            fund["Correlation"] = "; ".join(listed(row) for row in investment.correlation or ())
        else:
            fund["Return"] = "The basis's interest."
        return [
            *assumptions.book(request),
            Facts("Fund", fund),
            *assumptions.simulation(request, self.result),
        ]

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
        bands = [
            Band(
                f"{written(low, 'level')} to {written(high, 'level')}",
                times,
                paths[low],
                paths[high],
                opacity=0.12 + 0.1 * depth,
            )
            for depth, (low, high) in enumerate(pairs)
        ]
        return [
            *bands,
            Line("Mean", times, values_of(by_time, "mean"), INK),
            Line(f"{level} quantile", times, [-at["value_at_risk"] for at in by_time], WARM, "dashed"),
        ]
