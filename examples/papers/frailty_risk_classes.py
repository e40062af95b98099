"""The main tables of Olivieri and Pitacco (2016), "Frailty and Risk Classification for Life Annuity
Portfolios", Risks 4(4) 39, through the HTTP API. The published figures are in brackets.

Usage: python examples/papers/frailty_risk_classes.py [base URL]
"""

import sys

import httpx

BASIS = "frailty-italy"
CLASSES = ("G1", "G2", "G3")
PORTFOLIOS = {
    "A": (1000, 0, 0),
    "B": (1000, 200, 0),
    "C": (1000, 250, 0),
    "D": (1000, 200, 50),
    "E": (1000, 501, 162),
    "F": (500, 500, 0),
}
TIMES = (0, 10, 20, 30)


def post(client, route, **request):
    return client.post(f"/v1/{route}", json={"basis": BASIS} | request).raise_for_status().json()


def simulate(client, name, times):
    groups = [
        {"life": {"age": 65, "risk_class": risk_class}, "count": count, "premium": 100}
        for risk_class, count in zip(CLASSES, PORTFOLIOS[name], strict=True)
        if count
    ]
    run = {"quantiles": [0.95, 0.99], "valuation_times": times, "paths": 20_000, "seed": 1}
    job = post(client, "simulations", portfolio={"groups": groups}, **run)
    while job["status"] in ("queued", "running"):
        job = client.get(f"/v1/jobs/{job['id']}", params={"wait": 30}).raise_for_status().json()
    if job["status"] != "succeeded":
        raise RuntimeError(f"The simulation ended as {job['status']}: {job['error']}")
    return job["result"]["by_time"]


def heading(title, columns):
    print(f"\n{title}\n{'':26}" + "".join(f"{column:>21}" for column in columns))


def row(label, ours, published):
    """Our figures, each with as many decimals as the published one beside it."""
    pairs = zip(ours, published.split(), strict=True)
    cells = (f"{value:.{len(text.partition('.')[2])}f} ({text})" for value, text in pairs)
    print(f"{label:26}" + "".join(f"{cell:>21}" for cell in cells))


def risk_rows(values, cvs, percentiles_95, percentiles_99):
    row("CV, %", [100 * value["cv"] for value in values], cvs)
    for index, (label, published) in enumerate([("95th", percentiles_95), ("99th", percentiles_99)]):
        ratios = [100 * value["quantiles"][index]["ratio_to_mean"] for value in values]
        row(f"{label} percentile, % of mean", ratios, published)


def main(client):
    lifetimes = post(client, "lifetimes", age=65, quantiles=[0.25, 0.75, 0.95, 0.99])
    classes = lifetimes["classes"]
    both = [lifetimes["population"], classes[0]]
    heading("Tables 2 and 4: the lifetime at 65", ["Population", "G1"])
    row("Mean", [each["life_expectancy"] for each in both], "21.67 22.81")
    row("CV, %", [100 * each["cv"] for each in both], "41.73 40.13")
    row("Mode", [each["mode"] for each in both], "24.71 26")
    for index, published in enumerate(["15.43 16.61", "28.38 29.62", "35.45 36.55", "39.64 40.60"]):
        quantiles = [each["quantiles"][index] for each in both]
        row(f"Quantile {quantiles[0]['level']}", [each["value"] for each in quantiles], published)

    quotes = [post(client, "quotes", life={"age": 65, "risk_class": name}, premium=100) for name in CLASSES]
    heading("Tables 5 and 7: the classes", CLASSES)
    row("Share, %", [100 * each["share"] for each in classes], "60.121 30.111 9.769")
    row("Mean frailty", [each["frailty_mean"] for each in classes], "0.845593 1.152338 1.445866")
    row("Frailty's CV, %", [100 * each["frailty_cv"] for each in classes], "15.243 6.479 8.736")
    row("Life expectancy", [each["life_expectancy"] for each in classes], "22.81 20.36 18.71")
    row("Benefit for 100", [each["benefit"] for each in quotes], "4.483 5.034 5.492")

    design = post(client, "tariff-designs", age=65, fixed_bounds=[1.038741], shares=[0.2, 0.15])
    heading("Table 14: four classes, designed from their shares", [*CLASSES, "G4"])
    row("Lower bound", [each["frailty"][0] for each in design["classes"]], "0 1.038741 1.186127 1.410339")
    row(
        "Life expectancy",
        [each["life_expectancy"] for each in design["lifetimes"]],
        "22.81 20.65 19.59 18.26",
    )

    values = [simulate(client, name, [0])[0] for name in PORTFOLIOS]
    heading("Tables 11 to 13 at issue. F is misprinted there: its exact CV is 1.34%", PORTFOLIOS)
    risk_rows(
        values,
        "1.30 1.20 1.17 1.18 1.04 1.87",
        "102.11 101.96 101.90 101.94 101.72 103.06",
        "103.07 102.81 102.70 102.76 102.44 104.35",
    )

    values = simulate(client, "E", TIMES)
    extra_benefits = [100 * (value["average_benefit"] / quotes[0]["benefit"] - 1) for value in values]
    heading("Tables 8, 9 and 11 to 13: portfolio E over time", TIMES)
    row("Lives", [value["lives"] for value in values], "1663 1461 991 316")
    row(
        "Share of G1, %",
        [100 * value["classes"][0]["share"] for value in values],
        "60.132 61.328 64.783 74.367",
    )
    row("Benefit above G1's, %", extra_benefits, "5.899 5.694 5.116 3.574")
    risk_rows(values, "1.04 1.39 2.17 4.96", "101.72 102.30 103.57 108.27", "102.44 103.22 105.15 111.91")


if __name__ == "__main__":
    with httpx.Client(base_url=sys.argv[1] if sys.argv[1:] else "http://127.0.0.1:8000", timeout=60) as http:
        main(http)
