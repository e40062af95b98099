"""Tiny studies that reach every kernel, so that no real request waits for the compiler."""

from annuitas.studies.capital import CapitalRun
from annuitas.studies.capital_estimate import CapitalEstimate
from annuitas.studies.present_value import Simulation
from annuitas.studies.quote import Quote
from annuitas.studies.valuation import Valuation

_BASIS = {"mortality": {"type": "table", "first_age": 100, "qx": [0.2] * 5}, "interest": 0.0}
_LIFE = {"age": 100, "life_expectancy": 3}
_BOOK = {
    "basis": _BASIS,
    "portfolio": {
        "groups": [{"life": _LIFE, "premium": 1, "count": 50}, {"life": {"age": 101}, "benefit": 1}]
    },
}


def warm_up_pricing() -> None:
    Quote.model_validate({"basis": _BASIS, "life": _LIFE, "premium": 1, "cash_flows": True}).run()
    Valuation.model_validate(_BOOK).run()
    CapitalEstimate.model_validate(_BOOK).run()


def warm_up_simulation() -> None:
    warm_up_pricing()
    run = _BOOK | {"paths": 8, "uncertainty": {"level": {"type": "persistent", "alpha": 9, "beta": 9}}}
    Simulation.model_validate(run | {"valuation_times": [1]}).run()
    CapitalRun.model_validate(run | {"rules": ["R1", "one_year"]}).run()
