"""The report of a capital estimate that ran as a job."""

from annuitas.reports import assumptions, book_in_words
from annuitas.reports.assumptions import BookReport
from annuitas.reports.capital import capital_headlines
from annuitas.reports.charts import Axis, Bar, bar_chart
from annuitas.reports.colours import MUTED
from annuitas.reports.columns import BEST_ESTIMATE, LIVES, Column
from annuitas.reports.figures import percent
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
            f"The assets needed on top of the best estimate, at {percent(self.result['confidence'])} "
            f"confidence, for {book_in_words.people(self.result)}. It is an approximation to a capital run."
        )

    def headlines(self) -> list[Headline]:
        return capital_headlines(self.result)

    def scope(self) -> dict[str, str | None]:
        return assumptions.risks_covered(self.request) | {"Risk margin": "These figures hold none."}

    def sections(self) -> list[Section]:
        best_estimate, capital = self.result["best_estimate"], self.result["capital"]["R3"]["amount"]
        bars = [
            Bar("Best estimate", best_estimate, colour=MUTED),
            Bar("With the capital", best_estimate + capital),
        ]
        return [Section("Assets needed", [bar_chart("Under rule R3", Axis("Assets", "amount"), bars)])]

    def assumptions(self) -> list[Part]:
        return [*assumptions.basis_and_portfolio(self.request), assumptions.risks(self.request)]
