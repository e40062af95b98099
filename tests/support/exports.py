"""A made-up pension scheme, as its administrator exports it and as the same book in groups."""

import random
from datetime import date, timedelta
from typing import NamedTuple

VALUATION_DATE = date(2025, 12, 31)
BASIS = {
    "mortality": {"type": "by_sex", "male": "soa:2585", "female": "soa:2586"},
    "interest": 0.04,
    "inflation": {"RPI": {"rate": 0.032, "volatility": 0.015}, "CPI": {"rate": 0.025, "volatility": 0.015}},
    "dependants": {"age_gap": 3, "probability": 0.8},
    "expenses": {"yearly": 60, "inflation": 0.03},
}
# A kind of increase as a cell, as the header of its own column, and as an annuity's terms.
INCREASES = (
    ("Nil", "Pre 88 GMP (nil increases)", {}),
    ("Fixed 3%", "Pre 97 Pension - Fixed 3%", {"escalation": 0.03}),
    ("LPI (0,5)", "Post 97 Pension LPI 5%", {"indexation": {"index": "rpi", "floor": 0, "cap": 0.05}}),
    ("CPI capped at 2.5%", "Post 05 Pension (CPI max 2.5%)", {"indexation": {"index": "cpi", "cap": 0.025}}),
)
_REVALUATIONS = {"CPI max 5%": {"index": "cpi", "cap": 0.05}, "Fixed 4.5%": 0.045}
_STATUSES = {"Pensioner": 58, "Deferred": 25, "Widow(er)": 10, "Deceased": 4, "Transferred out": 3}


class Member(NamedTuple):
    cells: dict  # by header
    pensions: dict  # by place in INCREASES
    group: dict | None  # what its tranches share, if it is valued


def members(count=3000, seed=1):
    generator = random.Random(seed)
    return [_member(generator, number) for number in range(count)]


def long_rows(scheme):
    """A row for each tranche."""
    rows = [[*scheme[0].cells, "Annual Pension (£)", "Pension Increase"]]
    for cells, pensions, _ in scheme:
        tranches = [(amount, INCREASES[kind][0]) for kind, amount in pensions.items()] or [("", "")]
        rows += [[*cells.values(), *tranche] for tranche in tranches]
    return rows


def wide_rows(scheme):
    """A row for each member, under a title and above a total."""
    rows = [["Membership extract"], [], [*scheme[0].cells, *(each[1] for each in INCREASES), "Total Pension"]]
    for cells, pensions, _ in scheme:
        parts = [pensions.get(kind, 0 if kind % 2 else "") for kind in range(len(INCREASES))]
        rows.append([*cells.values(), *parts, round(sum(pensions.values()), 2)])
    return [*rows, ["Total", *[""] * (len(rows[2]) - 2), round(sum(row[-1] for row in rows[3:]), 2)]]


def as_text(rows):
    return [[f"{cell:%d/%m/%Y}" if isinstance(cell, date) else cell for cell in row] for row in rows]


def groups(scheme):
    return [
        group
        | {"life_id": cells["Member No"], "current_benefit": amount}
        | {"annuity": group["annuity"] | INCREASES[kind][2]}
        for cells, pensions, group in scheme
        for kind, amount in pensions.items()
        if group
    ]


def _years_since(first_of_a_month):
    """Up to the valuation date, which is 30 days into a month of 31."""
    months = 12 * (VALUATION_DATE.year - first_of_a_month.year) + 12 - first_of_a_month.month
    return (months + 30 / 31) / 12


def _member(generator, number):
    (status,) = generator.choices(list(_STATUSES), _STATUSES.values())
    is_deferred = status in ("Deferred", "Transferred out")
    born = VALUATION_DATE - timedelta(
        round(365.25 * generator.uniform(*(40, 59) if is_deferred else (58, 95)))
    )
    sex, other = generator.sample(["Male", "Female"], 2)
    cells = {
        "Member No": f"M{number:05}",
        "Surname": f"Surname {number}",
        "Section": generator.choice(["Staff", "Works", "Executive"]),
        "Status": status,
        "Sex": sex[0],
        "Date of Birth": born,
        "NRA": generator.choice([60, 65]),
        **dict.fromkeys(("Date of Leaving", "Retirement Date", "Date of Death", "Revaluation"), ""),
        **dict.fromkeys(("Spouse DOB", "Spouse Sex"), ""),
        "Spouse's Pension %": 50,
        "Guarantee (years)": 0 if status == "Widow(er)" else 5,
        "Payment Frequency": "Monthly",
    }
    annuity = {"frequency": 12, "guarantee_years": cells["Guarantee (years)"]}
    group = {"life": {"birth_date": born.isoformat(), "sex": sex.lower()}, "annuity": annuity}
    if is_deferred:
        cells["Date of Leaving"] = date(generator.randint(2008, 2024), generator.randint(1, 12), 28)
        cells["Revaluation"], annuity["revaluation"] = generator.choice(list(_REVALUATIONS.items()))
        if generator.random() < 0.2:
            cells["Retirement Date"] = date(born.year + 62, born.month, 1)
            annuity["deferred_years"] = -_years_since(cells["Retirement Date"])
        else:
            annuity["retirement_age"] = cells["NRA"]
    else:
        year = generator.randint(born.year + 55, min(born.year + 65, VALUATION_DATE.year))
        cells["Retirement Date"] = date(year, generator.randint(1, 12), 1)
        group["duration_years"] = _years_since(cells["Retirement Date"])
    if status != "Widow(er)":
        annuity["dependant"] = {"fraction": 0.5}
    if status == "Pensioner" and generator.random() < 0.6:
        cells["Spouse DOB"], cells["Spouse Sex"] = born + timedelta(generator.randint(-1500, 3000)), other[0]
        annuity["dependant"]["life"] = {"birth_date": cells["Spouse DOB"].isoformat(), "sex": other.lower()}
    kinds = sorted(generator.sample(range(len(INCREASES)), generator.randint(1, 3)))
    size = 40 if number % 700 == 1 else 1
    pensions = {kind: round(size * generator.lognormvariate(7.7, 0.9), 2) for kind in kinds}
    if status == "Deceased":
        cells["Date of Death"] = VALUATION_DATE - timedelta(generator.randint(1, 300))
    if status in ("Deceased", "Transferred out"):
        return Member(cells, pensions if number % 2 else {}, None)
    return Member(cells, pensions, group)
