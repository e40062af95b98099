"""Datasets to fit: real ones from the shared folder, and made-up ones whose truth is known."""

import json
from functools import cache

import numpy as np

from annuitas.fitting.dataset import Dataset
from tests.support.shared import shared_file, shared_rows


@cache
def hmd(country):
    """Read here, so that the fits' tests don't rest on the readers."""
    first_year, grids = None, []
    for part in ("Deaths", "Exposures"):
        lines = shared_file(f"data/hmd/{country}.{part}_1x1.txt").read_text().splitlines()
        rows = [line.split() for line in lines if line.strip()[:4].isdigit()]
        values = np.array([[np.nan if cell == "." else float(cell) for cell in row[2:]] for row in rows])
        first_year = int(rows[0][0])
        grids.append(dict(zip(("female", "male", "total"), values.reshape(-1, 111, 3).T, strict=True)))
    return Dataset.from_arrays(0, first_year, *grids, open_ended=True)


@cache
def england_and_wales():
    rows = shared_rows("data/hmd/ew_male_1961_2011.csv")
    grids = (
        np.array([float(row[name]) for row in rows]).reshape(51, 101).T for name in ("deaths", "exposure")
    )
    return dataset_of(*grids, first_age=0, first_year=1961)


def from_r(name):
    return json.loads(shared_file(f"expected/{name}.json").read_text())


def dataset_of(deaths, exposures, first_age=60, first_year=1990):
    return Dataset.from_arrays(first_age, first_year, {"male": deaths}, {"male": exposures})


def lee_carter_truth(ages=20, years=30):
    """ax, bx and kt, with Σb = 1 and Σk = 0."""
    bx = np.linspace(2, 1, ages)
    kt = np.cumsum(np.random.default_rng(1).normal(-0.4, 0.5, years))
    return -4.5 + 0.1 * np.arange(ages), bx / bx.sum(), kt - kt.mean()


def lee_carter_deaths(exposure, seed=0, ages=20, years=30):
    """Deaths and exposures from that truth. With no seed, the deaths are the expected ones."""
    ax, bx, kt = lee_carter_truth(ages, years)
    expected = exposure * np.exp(ax[:, None] + np.outer(bx, kt))
    deaths = expected if seed is None else np.random.default_rng(seed).poisson(expected).astype(float)
    return deaths, np.full_like(deaths, exposure)


def cohort_deaths(exposure=1e6, seed=0, ages=20, years=30):
    """Deaths and exposures from ln m = ax + kt + gc, for ages from 60 and years from 1990."""
    stream, rows, columns = np.random.default_rng(5), np.arange(ages)[:, None], np.arange(years)
    kt, gc = stream.normal(-0.015, 0.015, years).cumsum(), stream.normal(0, 0.02, ages + years).cumsum()
    expected = exposure * np.exp(-4.5 + 0.1 * rows + kt + gc[columns - rows + ages - 1])
    deaths = expected if seed is None else np.random.default_rng(seed).poisson(expected).astype(float)
    return deaths, np.full_like(deaths, exposure)
