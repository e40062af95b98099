"""Tranches, expenses, conditions, a fitted basis and a swap at once, beside the plain real book."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.figures import Figure, seconds
from benchmarks.real_book import HEADER, capital, real_book, upload
from benchmarks.running import service
from benchmarks.trend_on_a_table import MORTALITY

MEMBERS = 100_000
# About what 4,000 deaths tell of a constant and of the women's effect.
_EFFECTS = {
    "coefficients": [
        {"name": "constant", "value": -0.04, "acts_on": "profile"},
        {"name": "female", "value": 0.03, "acts_on": "female"},
    ],
    "covariance": [[4e-4, -4e-4], [-4e-4, 1e-3]],
    "population": {"values": [1, 0]},
}
BASIS = {
    "mortality": {"type": "experience", "mortality": MORTALITY, "effects": _EFFECTS},
    "interest": 0.045,
    "inflation": {"rpi": {"rate": 0.03, "volatility": 0.015}},
    "expenses": {"yearly": 50, "inflation": 0.03},
    "conditions": [
        {"name": "smoker", "multiplier": 1.5},
        {"name": "diabetes", "multiplier": 1.4},
        {"name": "cancer", "extra_rate": 0.1, "half_life": 3},
    ],
}
SWAP = {"share": 0.6, "retention": 5000, "fee": 0.04}


def members(count: int) -> bytes:
    """The real book with conditions for its multipliers. Two in three have a second, indexed tranche."""
    random = np.random.default_rng(2)
    header = HEADER.replace("policy_id", "life_id").replace("multiplier", "conditions")
    lines = [header.replace("benefit", "current_benefit") + ",index,floor,cap"]
    conditions = random.choice(["smoker", "diabetes", "smoker; diabetes", "cancer:1"], count)
    for line, condition, draw in zip(
        real_book(count).decode().splitlines()[1:], conditions, random.random(count), strict=True
    ):
        cells = line.split(",")
        cells[3] = cells[3] and condition
        if draw < 2 / 3:
            cells[4], benefit = f"{float(cells[4]) * draw:.2f}", float(cells[4]) * (1 - draw)
            indexed = [*cells[:4], f"{benefit:.2f}", *cells[5:9], "0", *cells[10:]]
            lines.append(",".join(indexed) + ",rpi,0,0.05")
        lines.append(",".join(cells) + ",,,")
    return "\n".join(lines).encode()


def measure() -> Iterator[Figure]:
    with service() as server:
        plain = upload(server, real_book(MEMBERS))
        gross = upload(server, members(MEMBERS)) | {"basis": BASIS}
        times = [
            seconds(partial(capital, server, each)) for each in (plain, gross, gross | {"reinsurance": SWAP})
        ]
    for name, taken, goal in (("gross", times[1], None), ("gross and net", times[2], 3)):
        detail = f"{taken:.1f} against {times[0]:.1f} s"
        yield Figure(
            f"The whole chain, {name} ÷ the plain book", taken / times[0], goal, at_most=True, detail=detail
        )
