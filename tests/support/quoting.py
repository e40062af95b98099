"""A made-up table that needs no shared data, and short ways to quote on it."""

import numpy as np

from annuitas.studies.quote import Quote


def makeham_table(level=1.0, first_age=40, last_age=110):
    """Makeham's law at `level` times a typical force, closed at `last_age`."""
    forces = level * (0.0005 + 1.2e-5 * np.exp(0.105 * np.arange(first_age, last_age)))
    return {"type": "table", "first_age": first_age, "qx": [*(-np.expm1(-forces)).tolist(), 1.0]}


TABLE = makeham_table()
BASIS = {"mortality": TABLE, "interest": 0.03}
BY_SEX = {"type": "by_sex", "male": TABLE, "female": makeham_table(0.6)}


def quote(life=None, annuity=None, basis=None, **fields):
    """A quote at 65 for a benefit of 1, unless told otherwise. `basis` holds changes to `BASIS`."""
    amount = {} if "premium" in fields else {"benefit": 1}
    request = {"basis": BASIS | (basis or {}), "life": life or {"age": 65}, "annuity": annuity or {}}
    return Quote.model_validate(request | amount | fields).run()


def factor(life=None, annuity=None, basis=None):
    return quote(life, annuity, basis).annuity_factor
