"""Made-up lives whose true mortality is known."""

import numpy as np

from tests.support.shared import shared_rows

LEVEL, SLOPE = -11.5, 0.11
FEMALE, SMOKER, LARGE = -0.45, 0.6, -0.3
START, END = np.datetime64("2012-01-01"), np.datetime64("2022-01-01")
# Gompertz's law for a man who doesn't smoke, on a small pension.
FORCES = np.exp(LEVEL + SLOPE * np.arange(120)) * np.expm1(SLOPE) / SLOPE
TABLE = {"type": "table", "first_age": 0, "qx": [*(-np.expm1(-FORCES)).tolist(), 1.0]}


def csv_of(columns):
    rows = zip(*(map(str, np.asarray(cells).tolist()) for cells in columns.values()), strict=True)
    return "\n".join([",".join(columns), *map(",".join, rows), ""]).encode()


def simulated_lives(count, seed, dated=False):
    """Ten years of pensioners, a third of whom join late. A pension of 10,000 or more is large."""
    random = np.random.default_rng(seed)
    days = (END - START).astype(int)
    entered = np.where(random.random(count) < 1 / 3, random.integers(0, days, count), 0)
    born = entered - (365.25 * random.triangular(55, 66, 92, count)).astype(int)
    entry, last = (entered - born) / 365.25, (days - born) / 365.25
    female, smoker = random.random(count) < 0.45, random.random(count) < 0.25
    benefit = random.lognormal(8.5, 0.9, count).round(2)
    level = np.exp(LEVEL + FEMALE * female + SMOKER * smoker + LARGE * (benefit >= 10_000))
    death = np.log(np.exp(SLOPE * entry) + SLOPE * random.exponential(size=count) / level) / SLOPE
    died = death < last
    columns = {"sex": np.where(female, "F", "M"), "smoker": np.where(smoker, "yes", "no"), "benefit": benefit}
    if not dated:
        return columns | {"entry_age": entry, "exit_age": np.minimum(death, last), "died": died.astype(int)}
    left = (START + np.where(died, born + (365.25 * death + 1e-6).astype(int), days)).astype(str)
    dates = {"birth_date": START + born, "entry_date": START + entered, "exit_date": left}
    return {"id": np.arange(count)} | dates | {"death_date": np.where(died, left, "")} | columns


def canlifins():
    """Both lives of each contract of a Canadian insurer, from the shared data."""
    rows = shared_rows("data/records/canlifins.csv")

    def both(name):
        return np.array([[float(row[f"{name}_{sex}"] or "nan") for row in rows] for sex in "mf"])

    entry, death = both("entry_age"), both("death_time")
    lived = np.where(np.isnan(death), [float(row["observed_years"]) for row in rows], death)
    columns = {"entry_age": entry, "exit_age": (entry + lived).round(4), "died": 1 * ~np.isnan(death)}
    columns |= {"sex": np.repeat(["male", "female"], len(rows)), "age_gap": (entry - entry[::-1]).round(4)}
    return {name: cells.ravel() for name, cells in columns.items()}
