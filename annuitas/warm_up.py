"""Tiny studies that reach every kernel, so that no real request waits for the compiler."""

from collections.abc import Iterator
from typing import Any

from annuitas.common.compiled import one_process_at_a_time
from annuitas.studies.capital import CapitalRun
from annuitas.studies.capital_estimate import CapitalEstimate
from annuitas.studies.model_risk import ModelRisk
from annuitas.studies.present_value import Simulation
from annuitas.studies.quote import Quote
from annuitas.studies.valuation import Valuation
from annuitas.study import Study

_TABLE = {"type": "table", "first_age": 100, "qx": [0.2] * 5}
_BASIS = {"mortality": _TABLE, "interest": 0.0}
_CHARGED = _BASIS | {"conditions": [{"name": "frail"}], "loadings": {"capital": {"regime": "qis4"}}}
_LIFE = {"age": 100, "life_expectancy": 3}
_GROUPS = [{"life": _LIFE, "premium": 1, "count": 50}, {"life": {"age": 101}, "benefit": 1}]
_BOOK = {"basis": _BASIS, "portfolio": {"groups": _GROUPS}}
_RUN = _BOOK | {"paths": 8, "uncertainty": {"level": {"type": "persistent", "alpha": 9, "beta": 9}}}
# Enough to run on the grid.
_VARIED = [
    {"life": {"age": 100 + number / 50}, "annuity": {"frequency": 12}, "benefit": 1, "count": 1000}
    for number in range(100)
]
_PERIOD = {"type": "lee_carter", "first_age": 95, "ax": [-2, -1.9, -1.8, -1.7, -1.6], "bx": [0.2] * 5}
_PERIOD |= {"last_year": 2000, "last_kt": 0, "drift": 0, "sigma": 1}
_TREND = _BASIS | {"mortality": _PERIOD, "year": 2000, "old_ages": "kannisto"}
_MODEL_RISK = {
    "models": [{"mortality": _TABLE, "weight": 1}],
    "short_rate": {"speed": 1, "long_term_rate": 0, "volatility": 0, "initial_rate": 0},
    "portfolio": {"groups": [*_GROUPS, {"life": {"age": 101}, "benefit": 1, "duration_years": 1}]},
    "subject": "fund",
}

# Each request with its type. They are compiled in this order, so what callers wait for comes first.
STUDIES: list[tuple[Any, dict[str, Any]]] = [
    (Quote, {"basis": _BASIS, "life": _LIFE, "premium": 1, "cash_flows": True}),
    (Quote, {"basis": _CHARGED, "life": {"age": 100, "conditions": ["frail"]}, "premium": 1}),
    (Valuation, _BOOK),
    (CapitalEstimate, _BOOK),
    (ModelRisk, _MODEL_RISK),
    (Simulation, _RUN | {"basis": _TREND, "valuation_times": [1], "paths": 256}),
    (CapitalRun, _RUN | {"rules": ["R1", "one_year"]}),
    (CapitalRun, _RUN | {"rules": ["R1", "one_year"], "portfolio": {"groups": _VARIED}}),
]


def run_study(number: int) -> None:
    study, request = STUDIES[number]
    built = study.model_validate(request)
    built.run(**{"progress": False} if isinstance(built, Study) else {})


def warming_up(step: int = 1) -> Iterator[int]:
    """Compile or load each study's kernels, and give its number once they are in the cache."""
    for number in range(len(STUDIES))[::step]:
        with one_process_at_a_time(f"study-{number}"):
            run_study(number)
        yield number


def warm_up_simulation() -> None:
    """Compile or load every kernel. It starts from the end, so that a worker shares the work with the API."""
    list(warming_up(-1))


if __name__ == "__main__":
    for done in warming_up():
        print(done, flush=True)
