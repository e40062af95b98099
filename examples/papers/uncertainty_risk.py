"""The six figures of Di Lorenzo and Sibillo (2015), "The uncertainty risk driver within a life annuity
context: an overview", as tables, through the HTTP API. The paper prints no numbers to set beside them.

Usage: python examples/papers/uncertainty_risk.py [base URL]

The three models, in `uncertainty_risk_models.json`, came from `POST /v1/mortality-fits`.
"""

import json
import sys
from functools import partial
from pathlib import Path

import httpx

FITS = json.loads(Path(__file__).with_name("uncertainty_risk_models.json").read_text())
WEIGHTS = {"lee_carter": 0.4, "booth_maindonald_smith": 0.4, "cbd": 0.2}
CALENDAR = {"year": 2020, "old_ages": "kannisto"}
MODELS = [{"mortality": FITS[name], "weight": weight} for name, weight in WEIGHTS.items()]
SHORT_RATE = {"speed": 0.07, "long_term_rate": 0.02, "initial_rate": 0.025}
# The paper's, under which discount factors explode, and a tenth of it.
VOLATILITIES = (0.04, 0.004)
FIXED_BASIS = CALENDAR | {"mortality": FITS["lee_carter"], "interest": 0.03}


def measure_at(client, volatility, subject, count, age=65, annuity=None, benefit=1, **fields):
    group = {"life": {"age": age}, "annuity": annuity or {}, "count": count, "benefit": benefit}
    request = {"models": MODELS, "short_rate": SHORT_RATE | {"volatility": volatility}, "subject": subject}
    request |= CALENDAR | {"portfolio": {"groups": [group]}} | fields
    return client.post("/v1/model-risk", json=request).raise_for_status().json()


def show(title, rows, part="total"):
    """The uncertainty risk, with a column for each time."""
    times = [entry["time"] for entry in next(iter(rows.values()))]
    print(f"\n{title}\n{'Time':24}" + "".join(f"{time:>11}" for time in times))
    for label, by_time in rows.items():
        print(f"{label:24}" + "".join(f"{entry[part]['uncertainty_risk']:>11.3g}" for entry in by_time))


def by_age(result):
    return {f"Issued at {each['issue_age']:g}": each["by_time"] for each in result["by_issue_age"]}


def figures(measure):
    grid = {"issue_ages": list(range(20, 81, 10)), "times": list(range(0, 81, 10))}
    small, large = (measure("initial_value", count, **grid) for count in (500, 10_000))
    show("Figure 1: the value per policy", by_age(small), "per_policy")
    show("Figure 2: the value of 500 policies", by_age(small))
    show("Figure 3: the value of 10,000 policies", by_age(large))

    pension = {"age": 45, "annuity": {"deferred_years": 20, "timing": "advance"}, "benefit": 100}
    pension |= {"premium_payment": "yearly", "times": list(range(20, 61, 5))}
    funds = {
        "Lee-Carter at 3%": measure("fund", 1000, premium_basis=FIXED_BASIS, **pension)["by_time"],
        "Each model's own": measure("fund", 1000, **pension)["by_time"],
    }
    show("Figures 4 and 5: the pension fund, by the basis of its premium", funds)

    grid = {"issue_ages": [40, 50, 55, 60, 65], "times": [5, 10, 20, 30, 40]}
    surplus = measure("surplus", 1000, premium_basis=FIXED_BASIS, **grid)
    show("Figure 6: the surplus of 1,000 immediate annuities", by_age(surplus))
    for warning in surplus["warnings"]:
        print(f"\nWarning: {warning['detail']}")


def main(client):
    for volatility in VOLATILITIES:
        print(f"\nThe uncertainty risk, at a short rate's volatility of {volatility}")
        figures(partial(measure_at, client, volatility))


if __name__ == "__main__":
    with httpx.Client(base_url=sys.argv[1] if sys.argv[1:] else "http://127.0.0.1:8000", timeout=60) as http:
        main(http)
