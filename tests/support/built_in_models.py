"""Fits the built-in models to the data in `../shared`. `python -m tests.support.built_in_models` writes them.

Stored bases hold their own copies, but a request that names a model must keep its prices. So a fit to later
data gets a name of its own.
"""

import json
import re
import textwrap

import numpy as np

from annuitas import LAST_AGE_OF_A_LAW, LeeCarterFit, read_dataset
from annuitas.catalogue import MODELS_FOLDER
from annuitas.mortality.old_ages import kannisto_line, logistic
from tests.support.shared import shared_file

LAST_FITTED_AGE, FIRST_YEAR = 100, 1970
# The population, its file of deaths or rates, the last year, and the data's release.
SOURCES = {
    "lee-carter-italy": ("Italy", "ITA.Deaths", 2019, "11 April 2022"),
    "lee-carter-uk": ("the United Kingdom", "GBR_NP.Mx", 2016, "28 May 2018"),
}
_DESCRIPTION = (
    "Our own Poisson Lee-Carter fits to men and to women in {population}: ages 0 to {age}, {first} to "
    "{last}. The data end in {last}, before the pandemic. From age {age} the rates of {last} follow "
    "Kannisto's law, and their improvement falls to 0 at 120. The sexes share their shocks; the fitted ones "
    "have a correlation of {correlation:.2f}. Data (CC BY 4.0, release of {release}): HMD. Human Mortality "
    "Database. Max Planck Institute for Demographic Research (Germany), University of California, Berkeley "
    "(USA), and French Institute for Demographic Studies (France). www.mortality.org."
)


def dataset(name):
    file = SOURCES[name][1]
    files = (file, file.partition(".")[0] + ".Exposures")
    deaths, exposures = (shared_file(f"data/hmd/{each}_1x1.txt").read_bytes() for each in files)
    return read_dataset(deaths, exposures=exposures)[0]


def fitted(name):
    """The content of the model's file."""
    (population, _, last, release), data = SOURCES[name], dataset(name)
    fits = {
        sex: LeeCarterFit(dataset=data, series=sex, ages=(0, LAST_FITTED_AGE), years=(FIRST_YEAR, last)).run()
        for sex in ("male", "female")
    }
    correlation = np.corrcoef([np.diff(fit.parameters.kt) for fit in fits.values()])[0, 1]
    description = _DESCRIPTION.format(
        population=population,
        age=LAST_FITTED_AGE,
        first=FIRST_YEAR,
        last=last,
        correlation=correlation,
        release=release,
    )
    models = {sex: _to_the_last_age(fit.mortality) for sex, fit in fits.items()}
    return {"description": description, "mortality": {"type": "by_sex", **models}}


def _to_the_last_age(model):
    assert model.converged
    ages = np.arange(LAST_FITTED_AGE + 1, LAST_AGE_OF_A_LAW)
    height, slope = kannisto_line(model.period_rates(model.last_year)[:, 0])
    bx = model.bx[-1] * (LAST_AGE_OF_A_LAW - ages) / (LAST_AGE_OF_A_LAW - LAST_FITTED_AGE)
    ax = np.log(logistic(height + slope * (ages - LAST_FITTED_AGE))) - bx * model.last_kt
    kept = {"type", "first_age", "last_year", "drift_years", "last_kt", "drift", "sigma", "earlier_kt"}
    return model.model_dump(mode="json", include=kept) | {"ax": [*model.ax, *ax], "bx": [*model.bx, *bx]}


def _written(content):
    rounded = json.loads(json.dumps(content), parse_float=lambda number: float(f"{float(number):.8g}"))

    def filled(numbers):
        indent = numbers[1]
        return textwrap.fill(
            " ".join(numbers[0].split()), 110, initial_indent=indent, subsequent_indent=indent
        )

    return re.sub(r"( +)(?:[-\d.e]+,\n +)+[-\d.e]+", filled, json.dumps(rounded, indent=2)) + "\n"


if __name__ == "__main__":
    for each in SOURCES:
        (MODELS_FOLDER / f"{each}.json").write_text(_written(fitted(each)))
