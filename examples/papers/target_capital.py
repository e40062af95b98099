"""Cases a to f of Olivieri and Pitacco (2009), "Stochastic Mortality: The Impact on Target Capital",
through the HTTP API. The paper has figures and no numbers, so its findings stand beside ours.

Usage: python examples/papers/target_capital.py [base URL] [--table FILE]

Lives aged 65 have an annuity of 1, at 3%. The paper's table is IPS55 for men, which isn't shipped. Without a
file, the 2012 IAM period table for men stands in for it.
"""

import argparse
from pathlib import Path

import httpx

SIZES, TIMES = (100, 1000, 10_000, 100_000), (0, 10, 20)
GAMMA = {"alpha": 75, "beta": 100}
# Each case's level of mortality, and its deaths up to a valuation time as a multiple of the best estimate.
CASES = {
    "b": (GAMMA | {"type": "independent"}, 1),
    "c": (GAMMA | {"type": "persistent"}, 1),
    "d": (GAMMA | {"type": "persistent"}, 0.75),
    "e": (None, 1),
    "f": ({"type": "fixed", "factor": 0.75}, 1),
}
FINDINGS = {
    "a": ("The standard formula of QIS4", "the same share at any size"),
    "b": ("A level about 75%, drawn each year", "falls with size, and lies a little above f"),
    "c": ("One level, and deaths as best estimated", "experience lowers the capital"),
    "d": ("One level, and deaths at 75%", "near b and f (its text says this of c)"),
    "e": ("Chance alone", "not negligible even in a large pool"),
    "f": ("Chance, at a known level of 75%", "near b"),
}


def capital(client, mortality, case):
    """By size and then time."""
    level, experience = CASES[case]
    request = {
        "basis": {"mortality": mortality, "interest": 0.03},
        "portfolio": {"groups": [{"life": {"age": 65}, "count": SIZES[0], "benefit": 1}]},
        "uncertainty": {"level": level, "deaths": "poisson"},
        "scales": [size / SIZES[0] for size in SIZES[1:]],
        "valuation_times": TIMES,
        "assumed_experience": experience,
    }
    run = {"rules": ["R1", "R3"], "regime": "qis4", "paths": 10_000, "seed": 1}
    job = client.post("/v1/capital-runs", json=request | run).raise_for_status().json()
    while job["status"] in ("queued", "running"):
        job = client.get(f"/v1/jobs/{job['id']}", params={"wait": 30}).raise_for_status().json()
    if job["status"] != "succeeded":
        raise RuntimeError(f"The capital run ended as {job['status']}: {job['error']}")
    return [each["by_time"] for each in (job["result"], *job["result"]["by_scale"])]


def standard_formula(value):
    return f"{100 * value['standard_formula']['total'] / value['best_estimate']:.2f}"


def both_rules(value):
    return " / ".join(f"{100 * value['capital'][rule]['ratio']:.2f}" for rule in ("R1", "R3"))


def show(case, by_size, cell):
    title, finding = FINDINGS[case]
    print(f"\nCase {case}: {title}. The paper: {finding}.")
    print(f"{'Lives at issue':16}" + "".join(f"{size:>16,}" for size in SIZES))
    for time, values in zip(TIMES, zip(*by_size, strict=True), strict=True):
        print(f"Time {time:<11}" + "".join(f"{cell(value):>16}" for value in values))


def main(client, table=None):
    mortality = "soa:2585"
    if table:
        upload = client.post("/v1/tables", files={"file": (table.name, table.read_bytes())})
        mortality = upload.raise_for_status().json()["id"]
    results = {case: capital(client, mortality, case) for case in CASES}
    print(f"Figures 1 to 3 on {table or mortality}: capital at 99.5%, in % of the best estimate.")
    print("Cases b to f show R1 / R3. The paper finds that the two rules ask for about the same.")
    show("a", results["e"], standard_formula)
    for case, by_size in results.items():
        show(case, by_size, both_rules)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="The cases of Olivieri and Pitacco (2009).")
    parser.add_argument("url", nargs="?", default="http://127.0.0.1:8000", help="the service's base URL")
    parser.add_argument("--table", type=Path, help="a file with one life table, such as IPS55")
    arguments = parser.parse_args()
    with httpx.Client(base_url=arguments.url, timeout=60) as http:
        main(http, arguments.table)
