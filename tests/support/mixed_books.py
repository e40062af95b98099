"""Seeded books that mix every feature of a contract, with birth dates and a few large pensions."""

from datetime import date, timedelta

import numpy as np

from tests.support.books import CLASSES, FORMS, LEE_CARTER

VALUATION_DATE = date(2025, 12, 31)
CURVE = {"type": "spot_curve", "maturities": [1, 10, 80], "rates": [0.01, 0.025, 0.035]}
BY_SEX = {
    "type": "by_sex",
    "male": LEE_CARTER,
    "female": LEE_CARTER | {"ax": [each - 0.4 for each in LEE_CARTER["ax"]]},
}
MIXED_BASIS = {"mortality": BY_SEX, "interest": CURVE, "classes": CLASSES, "max_age": 110}


def mixed_groups(size, seed=0, *, most=1, giant=1.0):
    """`most` is the largest count. The first pension is `giant` times its usual size."""
    stream = np.random.default_rng(seed)

    def life(age):
        return {
            "birth_date": VALUATION_DATE - timedelta(int(365.25 * age)),
            "sex": str(stream.choice(["male", "female"])),
            "risk_class": stream.choice([None, "standard", "impaired"], p=[0.6, 0.3, 0.1]),
            "multiplier": float(stream.uniform(0.7, 3)) if stream.random() < 0.15 else None,
        }

    groups = []
    for number in range(size):
        age, annuity = stream.uniform(62, 88), dict(FORMS[stream.choice(list(FORMS))])
        if "dependant" in annuity:
            annuity["dependant"] = annuity["dependant"] | {"life": life(age + stream.uniform(-8, 4))}
        benefit = stream.lognormal(8, 0.8) * (giant if number == 0 else 1)
        amounts = {"benefit": benefit, "premium": 14 * benefit, "count": int(stream.integers(1, most + 1))}
        groups.append(
            {"life": life(age), "annuity": annuity, "duration_years": stream.uniform(0, 6), **amounts}
        )
    return groups


def mixed_request(groups, **fields):
    return {"basis": MIXED_BASIS, "portfolio": {"groups": groups}, "start_date": VALUATION_DATE} | fields
