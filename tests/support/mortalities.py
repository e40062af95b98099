"""Small made-up mortalities, and their rates worked out the long way."""

import numpy as np
import pytest
from pydantic import ValidationError

from annuitas import Basis, Cohort, InputError, Quote
from annuitas.errors import faults_of

QX = np.append(1 - np.exp(-np.minimum(0.0004 * 1.1 ** np.arange(90), 1)), 1.0)
TABLE = {"type": "table", "first_age": 30, "qx": QX.tolist()}
SELECT = {
    "type": "select_table",
    "first_age": 30,
    "select_qx": [[0.5 * QX[row], 0.8 * QX[row + 1]] for row in range(60)],
    "ultimate": TABLE,
}
BX = np.linspace(0.03, 0.008, 41)
# Ages 55 to 95, with its index kept from 2017.
LEE_CARTER = {
    "type": "lee_carter",
    "first_age": 55,
    "last_year": 2020,
    "ax": np.linspace(-5.3, -1.3, 41).tolist(),
    "bx": BX.tolist(),
    "earlier_kt": [[3.0, 0.5, 1.5]],
    "last_kt": -1.0,
    "drift": -0.9,
    "sigma": 1.2,
    "drift_years": 30,
}


def index_in(years):
    return np.interp(years, [1017, 2017, 2018, 2019, 2020, 3020], [903, 3, 0.5, 1.5, -1, -901])


def sensitivity_at(ages):
    """How strongly a table's log rate follows the index of `LEE_CARTER`."""
    return np.interp(ages, [*range(55, 96), 120], [*BX, 0])


def adjusted(mortality, **fields):
    return {"type": "adjusted", "mortality": mortality, **fields}


def projected(table=TABLE, improvement=0.015, **fields):
    return {"type": "projected", "table": table, "improvement": improvement, "base_year": 2018} | fields


def converging(initial=0.025, **fields):
    return {"type": "converging", "initial": initial, "from_year": 2022, "long_term_rate": 0.015} | fields


def by_sex(male, female=None, **fields):
    return {"type": "by_sex", "male": male, "female": female or male, **fields}


def model_of(mortality):
    return Basis(mortality=mortality, interest=0.0).mortality


def rates_of(mortality, age, year=2026, sex=None):
    return model_of(mortality).rates(Cohort(age, age, year, sex))


def quote(mortality, life, **basis):
    basis = {"mortality": mortality, "interest": 0.03, "year": 2026} | basis
    return Quote(basis=basis, life=life, benefit=1).run()


def refusal(mortality, life=None):
    """The pointer and the words with which a quote on it is refused."""
    basis = {"mortality": mortality, "interest": 0.03, "year": 2026}
    request = {"basis": basis, "life": life or {"age": 65}, "benefit": 1}
    with pytest.raises((ValidationError, InputError)) as caught:
        Quote(**request).run()
    error = caught.value
    [fault] = error.faults if isinstance(error, InputError) else faults_of(error, request)
    return fault.pointer.removeprefix("/basis/mortality"), fault.detail
