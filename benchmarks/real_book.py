"""A pension scheme's book as it really is, made up from a seed: hardly two policies are alike."""

import math
from datetime import date
from typing import Any

import numpy as np

from annuitas.catalogue import built_in_basis

VALUATION_DATE = date(2025, 12, 31)
HEADER = (
    "policy_id,birth_date,sex,multiplier,benefit,issue_date,frequency,timing,guarantee_years,escalation,"
    "dependant_birth_date,dependant_sex,dependant_fraction"
)


def _lee_carter(scale: float) -> dict[str, Any]:
    """Italy's, with every force of mortality scaled."""
    model = built_in_basis("special-rate-italy").mortality.model_dump(mode="json", exclude_none=True)
    return model | {"ax": [each + math.log(scale) for each in model["ax"]]}


BASIS = {
    "mortality": {"type": "by_sex", "male": _lee_carter(1.25), "female": _lee_carter(0.8)},
    "interest": 0.03,
    "old_ages": "kannisto",
}


def real_book(policies: int, seed: int = 1) -> bytes:
    """Monthly pensions of lives of 55 to 95, as CSV. Half have a spouse, and 15% their own multiplier."""
    random = np.random.default_rng(seed)

    def days_ago(years: np.ndarray) -> np.ndarray:
        return np.datetime64(VALUATION_DATE) - (365.25 * years).astype("timedelta64[D]")

    def where(given: np.ndarray, values: np.ndarray) -> np.ndarray:
        return np.where(given, values.astype(object), "")

    ages = random.triangular(55, 68, 95, policies)
    male = random.random(policies) < 0.55
    rated, joint = random.random(policies) < 0.15, random.random(policies) < 0.5
    spouse_ages = np.clip(ages + random.normal(np.where(male, -3, 3), 3), 45, 98)
    columns = [
        np.arange(1, policies + 1),
        days_ago(ages),
        np.where(male, "M", "F"),
        where(rated, random.uniform(1.1, 3, policies).round(2)),
        random.lognormal(8.5, 0.9, policies).round(2),
        days_ago(random.random(policies) * np.minimum(ages - 55, 25)),
        np.full(policies, 12),
        random.choice(["arrears", "advance"], policies, p=(0.6, 0.4)),
        random.choice([0, 5, 10], policies, p=(0.4, 0.4, 0.2)),
        random.choice([0, 0.02, 0.03], policies, p=(0.7, 0.1, 0.2)),
        where(joint, days_ago(spouse_ages)),
        where(joint, np.where(male, "F", "M")),
        where(joint, random.choice([0.5, 0.6, 1], policies, p=(0.7, 0.2, 0.1))),
    ]
    parts = [HEADER.encode()]
    for start in range(0, policies, 50_000):
        cells = [map(str, column[start : start + 50_000].tolist()) for column in columns]
        parts.append("\n".join(map(",".join, zip(*cells, strict=True))).encode())
    return b"\n".join(parts) + b"\n"
