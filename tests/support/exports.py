"""The sample pension scheme, in other layouts of an export and as the same book in groups."""

from datetime import date

from annuitas.samples import VALUATION_DATE

BASIS = {
    "mortality": {"type": "by_sex", "male": "soa:2585", "female": "soa:2586"},
    "interest": 0.04,
    "inflation": {"RPI": {"rate": 0.032, "volatility": 0.015}, "CPI": {"rate": 0.025, "volatility": 0.015}},
    "dependants": {"age_gap": 3, "probability": 0.8},
    "expenses": {"yearly": 60, "inflation": 0.03},
}
# A kind of increase as a cell, as the header of its own column, and as an annuity's terms.
INCREASES = {
    "Nil": ("Pre 88 GMP (nil increases)", {}),
    "Fixed 3%": ("Pre 97 Pension - Fixed 3%", {"escalation": 0.03}),
    "LPI (0,5)": ("Post 97 Pension LPI 5%", {"indexation": {"index": "rpi", "floor": 0, "cap": 0.05}}),
    "CPI capped at 2.5%": ("Post 05 Pension (CPI max 2.5%)", {"indexation": {"index": "cpi", "cap": 0.025}}),
}
_REVALUATIONS = {"CPI max 5%": {"index": "cpi", "cap": 0.05}, "Fixed 4.5%": 0.045}
_SEXES = {"M": "male", "F": "female"}


def long_rows(scheme):
    """A row for each tranche."""
    rows = [[*scheme[0].cells, "Pension Increase", "Annual Pension (£)"]]
    for cells, pensions in scheme:
        rows += [[*_filled(cells), *tranche] for tranche in pensions.items() or [("", "")]]
    return rows


def wide_rows(scheme):
    """A row for each member, under a title and above a total."""
    headers = [header for header, _ in INCREASES.values()]
    rows = [["Membership extract"], [], [*scheme[0].cells, *headers, "Total Pension"]]
    for cells, pensions in scheme:
        parts = [pensions.get(kind, 0 if place % 2 else "") for place, kind in enumerate(INCREASES)]
        rows.append([*_filled(cells), *parts, round(sum(pensions.values()), 2)])
    return [*rows, ["Total", *[""] * (len(rows[2]) - 2), round(sum(row[-1] for row in rows[3:]), 2)]]


def as_text(rows):
    return [[f"{cell:%d/%m/%Y}" if isinstance(cell, date) else cell for cell in row] for row in rows]


def is_valued(cells):
    return cells["Status"] not in ("Deceased", "Transferred out")


def groups(scheme):
    return [
        _group(cells, INCREASES[kind][1]) | {"life_id": cells["Member No"], "current_benefit": amount}
        for cells, pensions in scheme
        for kind, amount in pensions.items()
        if is_valued(cells)
    ]


def _filled(cells):
    return ["" if cell is None else cell for cell in cells.values()]


def _years_since(first_of_a_month):
    """Up to the valuation date, which is 30 days into a month of 31."""
    months = 12 * (VALUATION_DATE.year - first_of_a_month.year) + 12 - first_of_a_month.month
    return (months + 30 / 31) / 12


def _life(born, sex):
    return {"birth_date": born.isoformat(), "sex": _SEXES[sex]}


def _group(cells, increase):
    annuity = {"frequency": 12, "guarantee_years": cells["Guarantee (years)"]} | increase
    group = {"life": _life(cells["Date of Birth"], cells["Sex"]), "annuity": annuity}
    if cells["Status"] == "Deferred":
        annuity["revaluation"] = _REVALUATIONS[cells["Revaluation"]]
        if cells["Retirement Date"]:
            annuity["deferred_years"] = -_years_since(cells["Retirement Date"])
        else:
            annuity["retirement_age"] = cells["NRA"]
    else:
        group["duration_years"] = _years_since(cells["Retirement Date"])
    if cells["Status"] != "Widow(er)":
        annuity["dependant"] = {"fraction": 0.5}
    if cells["Spouse DOB"]:
        annuity["dependant"]["life"] = _life(cells["Spouse DOB"], cells["Spouse Sex"])
    return group
