"""Small bases and portfolios that need no shared data."""

import numpy as np

AGES = np.arange(40, 111)
RATES = np.append(-np.expm1(-3e-5 * np.exp(0.092 * AGES[:-1])), 1.0)
TABLE = {"type": "table", "first_age": 40, "qx": RATES.tolist()}
LEE_CARTER = {
    "type": "lee_carter",
    "first_age": 40,
    "ax": np.log(3e-5 * np.exp(0.092 * AGES)).tolist(),
    "bx": np.linspace(0.02, 0.004, len(AGES)).tolist(),
    "last_year": 2024,
    "last_kt": 0,
    "drift": -1.0,
    "sigma": 1.5,
    "drift_years": 40,
}
CLASSES = [
    {"name": "standard", "multiplier": 0.8, "cv": 0.05},
    {"name": "impaired", "multiplier": 3, "cv": 0.15},
]
BASIS = {"mortality": TABLE, "interest": 0.03, "classes": CLASSES}
TREND_BASIS = BASIS | {"mortality": LEE_CARTER, "year": 2026, "max_age": 110}
PERSISTENT = {"type": "persistent", "alpha": 75, "beta": 100}

_WIFE = {"life": {"age": 61.7, "risk_class": "standard"}, "fraction": 0.6}
FORMS = {
    "plain": {},
    "monthly in advance": {"frequency": 12, "timing": "advance"},
    "proportion": {"frequency": 2, "proportion": True},
    "deferred and temporary": {"deferred_years": 4.3, "term_years": 15, "frequency": 4},
    "guaranteed and escalating": {"guarantee_years": 12, "escalation": 0.03, "deferred_years": 3},
    "value protection": {"value_protection": 0.9, "frequency": 4, "deferred_years": 2},
    "dependant": {"dependant": _WIFE, "deferred_years": 5, "guarantee_years": 10, "frequency": 2},
    "overlap": {"dependant": _WIFE | {"overlap": True}, "guarantee_years": 15, "proportion": True},
    "protected couple": {"dependant": _WIFE, "value_protection": 0.5, "timing": "advance", "term_years": 25},
}


def group(count, age=65, benefit=1.0, risk_class=None, **fields):
    return {"life": {"age": age, "risk_class": risk_class}, "count": count, "benefit": benefit, **fields}


def portfolio(*groups):
    return {"groups": list(groups)}


def unequal_policies(count, **fields):
    """Single policies of many ages, in two classes, with a few large pensions."""
    stream = np.random.default_rng(0)
    ages, benefits = stream.uniform(60, 85, count), stream.lognormal(8, 0.8, count)
    classes = stream.choice(["standard", "impaired"], count, p=[0.8, 0.2]).tolist()
    return [
        group(1, *policy, **fields) for policy in zip(ages.tolist(), benefits.tolist(), classes, strict=True)
    ]


def within_errors(first, second, *errors, times=4):
    """Whether two figures agree, given the standard errors of both."""
    return abs(first - second) <= times * np.hypot.reduce([0.0, *errors])


def codes(result):
    return [notice.code for notice in result.warnings]
