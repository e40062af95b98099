"""The variance by risk, as simulations and capital runs both show it."""

from annuitas.reports.charts import Axis, Bar, bar_chart
from annuitas.reports.columns import SHARE, Column
from annuitas.reports.report import Part
from annuitas.reports.tables import Json, Table

COLUMNS = (Column("risk", "Risk", "plain"), Column("variance", "Variance", error="standard_error"), SHARE)
_MEANINGS = {
    "trend": "Mortality improves faster or slower than projected.",
    "mis_estimation": "The mortality that was fitted to experience is wrong.",
    "level": "All death rates lie above or below the basis's.",
    "heterogeneity": "A class's death rates lie above or below the basis's.",
    "pooling": "Chance in who dies when. Only this shrinks as the portfolio grows.",
}


def rows(figures: Json) -> list[Json]:
    """Mis-estimation has a row only where it was drawn, so that release 1's tables stay as they were."""
    return [
        figures | part | {"risk": risk}
        for risk, part in (figures["variance_split"] or {}).items()
        if part["variance"] or risk != "mis_estimation"
    ]


def parts(splits: dict[str, Json], drawn: str, note: str = "") -> list[Part]:
    """A column of shares for each of `splits`, in whole percent, and a chart of the one that is `drawn`."""
    shares: list[Json] = [
        {"risk": risk.capitalize().replace("_", "-"), "meaning": meaning}
        | {name: round(split[risk]["share"] or 0, 2) for name, split in splits.items()}
        for risk, meaning in _MEANINGS.items()
        if any(split[risk]["share"] for split in splits.values())
    ]
    if not shares or drawn not in splits:
        return []
    columns = [
        COLUMNS[0],
        Column("meaning", "What it is", "plain"),
        *(Column(name, name, "level") for name in splits),
    ]
    bars = [Bar(row["risk"], row[drawn]) for row in shares]
    title = f"Variance by risk, under {drawn}" if len(splits) > 1 else "Variance by risk"
    table = Table("variance_split", columns, shares, note=note)
    return [bar_chart(title, Axis("Share of the variance", "share"), bars), table] if bars[1:] else [table]
