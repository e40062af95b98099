"""Made-up data to try things on. No row describes a real person or country.

Each generator gives a list of rows, keyed by header, and the same rows for the same seed. `save` writes them
as a file, and `pandas.DataFrame` takes them as they are.

>>> from annuitas import samples
>>> list(samples.population()[0])
['year', 'age', 'sex', 'deaths', 'exposure']
"""

import csv
import math
import random
from collections.abc import Sequence
from datetime import date, timedelta
from functools import cache
from itertools import count
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from xlsxwriter import Workbook

from annuitas.catalogue import built_in_model
from annuitas.common.frozen import Sex
from annuitas.errors import InputError
from annuitas.mortality.model import Cohort

Row: TypeAlias = dict[str, Any]

VALUATION_DATE = date(2025, 12, 31)
INCREASES = ("Nil", "Fixed 3%", "LPI (0,5)", "CPI capped at 2.5%")
# The records follow this share of the model's force of mortality, from the first day to the last.
TRUE_MODEL, TRUE_SHARE = "lee-carter-uk", 0.9
FIRST_DAY, LAST_DAY = date(2015, 1, 1), date(2024, 12, 31)

_STATUSES = {"Pensioner": 58, "Deferred": 25, "Widow(er)": 10, "Deceased": 4, "Transferred out": 3}
_NOT_RETIRED = ("Deferred", "Transferred out")
_SEXES: dict[str, Sex] = {"M": "male", "F": "female"}
_YEAR = 365.25  # days


class Member(NamedTuple):
    cells: Row
    pensions: dict[str, float]  # by kind of increase


def population(seed: int = 1) -> list[Row]:
    """A country's deaths and exposures by sex, at the ages 20 to 100, from 1985 to 2024.

    Deaths are Poisson, at the rates of a Lee-Carter model whose index is the same for both sexes.
    """
    stream, ages, years = np.random.default_rng(seed), np.arange(20, 101), range(1985, 2025)
    index = stream.normal(-0.02, 0.02, len(years)).cumsum()
    improvement = np.outer(index, np.interp(ages, [20, 65, 100], [0.8, 1.1, 0.2]))
    rows = []
    for sex, level, slope in (("female", -11.2, 0.105), ("male", -10.0, 0.094)):
        rates = (0.0004 + np.exp(level + slope * ages)) * np.exp(improvement)
        exposures = np.round(150_000 * np.exp(-rates.cumsum(axis=1)), 1)
        deaths = stream.poisson(exposures * rates)
        rows += [
            {"year": year, "age": age, "sex": sex, "deaths": died, "exposure": exposure}
            for year, *by_age in zip(years, deaths.tolist(), exposures.tolist(), strict=True)
            for age, died, exposure in zip(ages.tolist(), *by_age, strict=True)
        ]
    return rows


def members(size: int = 3000, seed: int = 1) -> list[Row]:
    """A pension scheme at 31 December 2025, as its administrator exports it, with a row for each tranche.

    Of its `size` members some are deferred, some have spouses, and some have died or left. A basis for it
    needs `inflation` for RPI and CPI, and `dependants`.
    """
    return [
        cells | {"Annual Pension (£)": amount, "Pension Increase": increase}
        for cells, pensions in scheme(size, seed)
        for increase, amount in list[tuple[Any, Any]](pensions.items()) or [(None, None)]
    ]


def records(size: int = 3000, seed: int = 1) -> list[Row]:
    """The pensioners of the same scheme from 2015 to 2024, with those who died in that time.

    They die at 90% of the force of mortality of `lee-carter-uk`, whatever their section or pension.
    """
    stream, numbers, rows = random.Random(f"records {seed}"), count(size), []
    for cells, pensions in scheme(size, seed):
        if cells["Status"] in _NOT_RETIRED or cells["Retirement Date"] > LAST_DAY:
            continue
        born, entered = cells["Date of Birth"], max(cells["Retirement Date"], FIRST_DAY)
        row = {name: cells[name] for name in ("Member No", "Section", "Sex", "Date of Birth")}
        row |= {"Entry Date": entered, "Exit Date": LAST_DAY, "Date of Death": None}
        # Like lives are drawn until one survives, who is this member. That leaves the death rates unbiased.
        while died := _death(stream, _SEXES[cells["Sex"]], born, entered):
            fate = {"Member No": f"M{next(numbers):05}", "Exit Date": died, "Date of Death": died}
            rows.append(row | fate | {"Annual Pension": _total(_pensions(stream))})
        rows.append(row | {"Annual Pension": _total(pensions or _pensions(stream))})
    return sorted(rows, key=lambda row: row["Member No"])


def save(rows: Sequence[Row], path: str | PathLike[str]) -> None:
    """Write a generator's rows as CSV or as a workbook, by the ending of `path`."""
    path, lines = Path(path), [list(rows[0]), *(list(row.values()) for row in rows)]
    if path.suffix.lower() == ".csv":
        with path.open("w", encoding="utf-8-sig", newline="") as file:
            csv.writer(file).writerows(lines)
    elif path.suffix.lower() == ".xlsx":
        with path.open("wb") as target, Workbook(target, {"default_date_format": "dd/mm/yyyy"}) as workbook:
            sheet = workbook.add_worksheet("Made-up data")
            sheet.set_column(0, len(lines[0]) - 1, 18)
            for number, line in enumerate(lines):
                sheet.write_row(number, 0, line)
    else:
        raise InputError(f"The name {path.name!r} must end in .csv or .xlsx.", "path")


def scheme(size: int, seed: int) -> list[Member]:
    stream = random.Random(seed)
    return [_member(stream, number) for number in range(size)]


def _member(stream: random.Random, number: int) -> Member:
    (status,) = stream.choices(list(_STATUSES), list(_STATUSES.values()))
    age = stream.uniform(*(40, 59) if status in _NOT_RETIRED else (58, 95))
    born, (sex, other_sex) = VALUATION_DATE - timedelta(round(_YEAR * age)), stream.sample(list(_SEXES), 2)
    cells: Row = {
        "Member No": f"M{number:05}",
        "Surname": f"Surname {number}",
        "Section": stream.choice(["Staff", "Works", "Executive"]),
        "Status": status,
        "Sex": sex,
        "Date of Birth": born,
        "NRA": stream.choice([60, 65]),
        **dict.fromkeys(("Date of Leaving", "Retirement Date", "Date of Death", "Revaluation")),
        **dict.fromkeys(("Spouse DOB", "Spouse Sex")),
        "Spouse's Pension %": 50,
        "Guarantee (years)": 0 if status == "Widow(er)" else 5,
        "Payment Frequency": "Monthly",
    }
    if status in _NOT_RETIRED:
        cells["Date of Leaving"] = date(stream.randint(2008, 2024), stream.randint(1, 12), 28)
        cells["Revaluation"] = stream.choice(["CPI max 5%", "Fixed 4.5%"])
        if stream.random() < 0.2:
            cells["Retirement Date"] = date(born.year + 62, born.month, 1)
    else:
        year = stream.randint(born.year + 55, min(born.year + 65, VALUATION_DATE.year))
        cells["Retirement Date"] = date(year, stream.randint(1, 12), 1)
    if status == "Pensioner" and stream.random() < 0.6:
        cells["Spouse DOB"], cells["Spouse Sex"] = born + timedelta(stream.randint(-1500, 3000)), other_sex
    pensions = _pensions(stream, 40 if number % 700 == 1 else 1)
    if status == "Deceased":
        cells["Date of Death"] = VALUATION_DATE - timedelta(stream.randint(1, 300))
    # An export keeps the pensions of only some of those who have gone.
    is_blanked = status in ("Deceased", "Transferred out") and number % 2 == 0
    return Member(cells, {} if is_blanked else pensions)


def _pensions(stream: random.Random, scale: float = 1) -> dict[str, float]:
    kinds = sorted(stream.sample(INCREASES, stream.randint(1, 3)), key=INCREASES.index)
    return {kind: round(scale * stream.lognormvariate(7.7, 0.9), 2) for kind in kinds}


def _total(pensions: dict[str, float]) -> float:
    return round(sum(pensions.values()), 2)


def _death(stream: random.Random, sex: Sex, born: date, entered: date) -> date | None:
    """The day on which a life dies, if that is before `LAST_DAY`."""
    entry = age = (entered - born).days / _YEAR
    hazard_left, nearest_year = stream.expovariate(1), born.year + (born.month > 6)
    while age < (LAST_DAY - born).days / _YEAR:
        force, span = _force(sex, int(age), nearest_year + int(age)), int(age) + 1 - age
        if hazard_left < force * span:
            died = entered + timedelta(round(_YEAR * (age + hazard_left / force - entry)))
            return died if died < LAST_DAY else None
        hazard_left, age = hazard_left - force * span, int(age) + 1
    return None


@cache
def _force(sex: Sex, age: int, year: int) -> float:
    rates = built_in_model(TRUE_MODEL).rates(Cohort(age, age, year, sex, steps_back=True))
    return -TRUE_SHARE * math.log1p(-rates[0])
