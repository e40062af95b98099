"""A book of annuities in payment, made up from a seed, as the CSV file that an office would export."""

from collections.abc import Sequence

import numpy as np

HEADER = (
    "policy_id,age,sex,risk_class,multiplier,benefit,premium,duration_years,frequency,timing,"
    "guarantee_years,escalation,dependant_age,dependant_sex,dependant_fraction"
)


def policy_file(policies: int, seed: int = 1, classes: Sequence[str] = ()) -> bytes:
    """Lives of 55 to 95, to a hundredth of a year, with lognormal pensions and a mix of terms.

    A tenth have their own multiplier and a quarter a dependant, so few policies are exactly alike.
    Without `classes`, all are members of the whole population.
    """
    random = np.random.default_rng(seed)

    def pick(*choices: object, shares: Sequence[float] | None = None) -> np.ndarray:
        return random.choice([str(choice) for choice in choices], policies, p=shares)

    def where(given: np.ndarray, values: np.ndarray) -> list[object]:
        return [value if has else "" for has, value in zip(given.tolist(), values.tolist(), strict=True)]

    ages = random.triangular(55, 68, 95, policies)
    male = random.random(policies) < 0.55
    benefits = random.lognormal(8.5, 0.9, policies)
    rated, joint = random.random(policies) < 0.1, random.random(policies) < 0.25
    partner_ages = np.clip(ages + random.normal(np.where(male, -3, 3), 3), 50, 97)
    columns = [
        [f"A{number:08}" for number in range(1, policies + 1)],
        ages.round(2),
        np.where(male, "M", "F"),
        pick(*(classes or [""])),
        where(rated, random.uniform(1.1, 3, policies).round(2)),
        benefits.round(2),
        (benefits * random.uniform(14, 22, policies)).round(2),
        (random.random(policies) * np.minimum(ages - 55, 25)).round(2),
        pick(12, 4, 1, shares=(0.8, 0.1, 0.1)),
        pick("arrears", "advance", shares=(0.6, 0.4)),
        pick(0, 5, 10, shares=(0.4, 0.4, 0.2)),
        pick(0, 0.02, 0.03, shares=(0.7, 0.1, 0.2)),
        where(joint, partner_ages.round(2)),
        where(joint, np.where(male, "F", "M")),
        where(joint, pick(0.5, 0.6, 1, shares=(0.7, 0.2, 0.1))),
    ]
    parts = [HEADER.encode()]
    for start in range(0, policies, 50_000):
        chunk = [column[start : start + 50_000] for column in columns]
        cells = [map(str, each.tolist() if isinstance(each, np.ndarray) else each) for each in chunk]
        parts.append("\n".join(map(",".join, zip(*cells, strict=True))).encode())
    return b"\n".join(parts) + b"\n"
