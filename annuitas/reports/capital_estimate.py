"""The report of a capital estimate that ran as a job."""

from annuitas.reports import assumptions, book_in_words
from annuitas.reports.assumptions import BookReport
from annuitas.reports.capital import reserve_gap
from annuitas.reports.charts import Axis, Bar, bar_chart
from annuitas.reports.colours import MUTED
from annuitas.reports.columns import BEST_ESTIMATE, LIVES, Column
from annuitas.reports.figures import percent, share_sentence
from annuitas.reports.report import Headline, Part, Section
from annuitas.reports.tables import Table
from annuitas.studies.capital_estimate import CapitalEstimate

_COLUMNS = (
    LIVES,
    BEST_ESTIMATE,
    Column("amount", "Capital", error="standard_error"),
    Column("ratio", "Of best estimate", "share"),
    Column("reserve_gap", "Reserve gap"),
)


class CapitalEstimateReport(BookReport[CapitalEstimate]):
    title = "Estimated capital for longevity risk"

    def own_tables(self) -> list[Table]:
        return [Table("capital", _COLUMNS, [self.result | self.result["capital"]["R3"]])]

    def lead(self) -> str:
        return (
            f"About what {book_in_words.people(self.result)} need on top of the best "
            f"estimate, at {percent(self.result['confidence'])} confidence."
        )

    def headlines(self) -> list[Headline]:
        result, capital = self.result, self.result["capital"]["R3"]
        meaning = "Lets every payment be made, to the last life." + share_sentence(
            capital["ratio"], "the best estimate"
        )
        return [
            Headline("Best estimate", result["best_estimate"], "The expected present value, on the basis."),
            *([reserve_gap(result)] if result["reserve_gap"] else []),
            Headline("Capital, R3", capital["amount"], meaning, capital["standard_error"]),
        ]

    def scope(self) -> dict[str, str | None]:
        return assumptions.risks_covered(self.request)

    def sections(self) -> list[Section]:
        best_estimate, capital = self.result["best_estimate"], self.result["capital"]["R3"]["amount"]
        bars = [
            Bar("Best estimate", best_estimate, colour=MUTED),
            Bar("With the capital", best_estimate + capital),
        ]
        return [Section("Assets needed", [bar_chart("Under rule R3", Axis("Assets", "amount"), bars)])]

    def assumptions(self) -> list[Part]:
        return [*assumptions.basis_and_portfolio(self.request), assumptions.risks(self.request)]
