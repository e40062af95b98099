"""The standard formula's life module and reinsurance, as valuations and capital runs both show them."""

import math
from collections.abc import Callable, Iterator

from annuitas.reinsurance import Reinsurance
from annuitas.reports.charts import Axis, Bar, Bars, Chart
from annuitas.reports.colours import ACCENT, PALE
from annuitas.reports.columns import Column, estimated
from annuitas.reports.figures import joined, percent, written
from annuitas.reports.report import Part
from annuitas.reports.tables import Json, Table

_FIGURE = Column("figure", "Figure", "plain")
LIFE_MODULE = (_FIGURE, Column("gross", "Gross"), Column("net", "Net"))
REINSURANCE = (
    _FIGURE,
    estimated("gross", "Gross"),
    estimated("ceded", "Ceded or saved"),
    estimated("net", "Net"),
)
TREATY = (
    Column("ceded", "Ceded"),
    Column("fee", "Fee"),
    Column("best_estimate", "Net best estimate"),
    Column("break_even_fee", "Break-even fee", "share"),
)
_LIFE_RISKS = ("longevity", "mortality", "expense", "catastrophe")
_LABELS = {
    "benefits": "Yearly benefits",
    "best_estimate_before_fee": "Best estimate, before the fee",
    "fee": "The fee's present value",
    "best_estimate": "Best estimate, with the fee",
    "standard_deviation": "Standard deviation from pooling",
    "scr": "Longevity SCR",
    "risk_margin": "Longevity risk margin",
    "life_scr": "Life SCR",
    "life_risk_margin": "Life module's risk margin",
    "operational": "Operational risk",
    **{rule: f"Capital, {rule}" for rule in ("R1", "R2", "R3")},
    "one_year": "Capital, one-year",
}

Money = Callable[..., str]  # `Report.money`


def risk_margin_note(figures: Json, money: Money) -> str | None:
    if not (formula := figures["standard_formula"]):
        return None
    provisions = money(figures["best_estimate"] + formula["risk_margin"])
    return (
        f"{money(formula['risk_margin'])}, for longevity alone. It is added to the best estimate, which "
        f"makes technical provisions of {provisions}. The SCR is held on top of those."
    )


def reinsurance_note(figures: Json, money: Money) -> str | None:
    if not (net := figures["net"]):
        return None
    kept = [
        f"{money(each['amount'])} for {_LABELS[rule].removeprefix('Capital, ')}"
        for rule, each in net.get("capital", {}).items()
    ]
    kept += [f"{money(formula['scr'])} for the SCR"] if (formula := net["standard_formula"]) else []
    text = f"These figures are gross. {money(net['ceded'])} of the best estimate is ceded."
    return text + f" Net of that, the capital is {joined(kept)}." * bool(kept)


def life_module_rows(figures: Json) -> list[Json]:
    gross, net = (_life_module(each) for each in (figures, figures["net"]))
    return [{"figure": name, "gross": value, "net": net.get(name)} for name, value in gross.items()]


def life_module(figures: Json) -> list[Part]:
    note = (
        "The life SCR is the four risks less their diversification. Operational risk is added to it, and "
        "this risk margin is the cost of holding both. Market risk needs the assets, and is left out."
    )
    columns = LIFE_MODULE if figures["net"] else (_FIGURE, Column("gross", "Amount"))
    return [Table("life_module", columns, _labelled(life_module_rows(figures)), "The life module", note)]


def reinsurance_rows(figures: Json) -> Iterator[Json]:
    if not (net := figures["net"]):
        return
    if "benefits" in net:
        yield _compared("benefits", figures["benefits"], net["benefits"])
    yield _compared("best_estimate_before_fee", figures["best_estimate"], net["best_estimate"] - net["fee"])
    yield _compared("fee", 0, net["fee"])
    yield _compared("best_estimate", figures["best_estimate"], net["best_estimate"])
    if "standard_deviation" in net:
        yield _compared("standard_deviation", figures["standard_deviation"], net["standard_deviation"])
    for rule, kept in net.get("capital", {}).items():
        whole = figures["capital"][rule]
        yield _compared(
            rule, whole["amount"], kept["amount"], whole["standard_error"], kept["standard_error"]
        )
    if formula := figures["standard_formula"]:
        for name in ("scr", "risk_margin"):
            yield _compared(name, formula[name], net["standard_formula"][name])
        for name in ("life_scr", "life_risk_margin"):
            yield _compared(name, _life_module(figures)[name], _life_module(net)[name])


def reinsurance(treaty: Reinsurance | None, figures: Json, money: Money) -> list[Part]:
    if not treaty or not (net := figures["net"]):
        return []
    above = f" above {money(treaty.retention, 'given')} a year" if treaty.retention else ""
    terms = (
        f"{percent(treaty.share)} of each person's benefit{above} is ceded, for a fee of "
        f"{percent(treaty.fee)} of the expected ceded payments. Expenses are not ceded. "
    )
    if (fair := net["break_even_fee"]) is not None:
        terms += (
            f"The break-even fee is {written(fair, 'share')}: at that, the fee equals the longevity risk "
            f"margin that is saved. This fee is {'above' if treaty.fee > fair else 'no more than'} that."
        )
    elif not net["standard_formula"]:
        terms += "A break-even fee needs a regime."
    note = (
        f"Under a swap the insurer still owes the ceded part, as fixed payments, so its reserve is "
        f"{money(net['best_estimate'] + net['ceded'])}. The reinsurer's default is left out."
    )
    if "capital" in net:
        note += " Gross and net share their paths, so the error shown for what is saved is an upper bound."
    rows = list(reinsurance_rows(figures))
    bars = [
        Bar(f"{_LABELS[row['figure']]}: {side}", row[side], row[f"{side}_standard_error"], colour)
        for row in rows
        if row["figure"] in ("scr", "risk_margin", *net.get("capital", ()))
        for side, colour in (("gross", PALE), ("net", ACCENT))
    ]
    chart = Chart("Capital before and after reinsurance", Axis("Amount", "amount"), Axis(""), [Bars(bars)])
    table = Table("reinsurance", REINSURANCE, _labelled(rows), "Gross, ceded and net", note)
    return [terms, table, chart] if bars else [terms, table]


def treaty_rows(figures: Json) -> list[Json]:
    return [figures["net"]] if figures["net"] else []


def _life_module(figures: Json | None) -> Json:
    if not (life := figures and (figures["standard_formula"] or {}).get("life")):
        return {}
    risks = {name: life[name] for name in _LIFE_RISKS}
    return risks | {
        "diversification": life["scr"] - sum(risks.values()),
        "life_scr": life["scr"],
        "operational": life["operational"],
        "life_risk_margin": life["risk_margin"],
    }


def _compared(figure: str, gross: float, net: float, *errors: float) -> Json:
    gross_error, net_error = errors or (None, None)
    return {
        "figure": figure,
        "gross": gross,
        "ceded": gross - net,
        "net": net,
        "gross_standard_error": gross_error,
        "ceded_standard_error": math.hypot(*errors) if errors else None,
        "net_standard_error": net_error,
    }


def _labelled(rows: list[Json]) -> list[Json]:
    return [row | {"figure": _LABELS.get(row["figure"], row["figure"].capitalize())} for row in rows]
