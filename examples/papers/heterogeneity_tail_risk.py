"""The main tables of Sherris and Zhou (2013), "Model Risk, Mortality Heterogeneity and Implications for
Solvency and Tail Risk", CEPAR working paper 2013/15, through the HTTP API. Published figures are in brackets.

Usage: python examples/papers/heterogeneity_tail_risk.py [base URL]

Each pool is 1,000 lives aged 65 with an annuity of 1, and the figures are those of its fund at 110.
"""

import sys

import httpx

MARKOV, LE_BRAS = "markov-australia", "le-bras-australia"
# The paper's weights. It doesn't print the parameters, so these are only illustrative.
INVESTMENT = {
    "cash": {"weight": 0.055, "drift": 0.04, "volatility": 0.01},
    "bonds": {
        "weight": 0.868,
        "speed": 0.25,
        "long_term_rate": 0.05,
        "volatility": 0.012,
        "initial_rate": 0.045,
    },
    "stocks": {"weight": 0.077, "drift": 0.08, "volatility": 0.17},
}
TABLE_3 = {
    "Markov, best health": (MARKOV, "state1", False, (16.32, -0.07, 386.09, 631.73)),
    "Markov, mixed": (MARKOV, None, False, (14.29, -15.86, 710.31, 1176.89)),
    "Markov, self-selected": (MARKOV, None, True, (14.29, -5872.49, 428.07, 6566.69)),
    "Le Bras, mixed": (LE_BRAS, None, False, (14.16, 11.56, 635.70, 1022.46)),
    "Le Bras, self-selected": (LE_BRAS, None, True, (14.16, -3105.13, 613.12, 4109.81)),
}
TABLE_4 = {
    "Markov, best health": (MARKOV, "state1", False, (13.48, -199.80, 4912.11, 7843.93)),
    "Markov, mixed": (MARKOV, None, False, (11.99, -132.34, 4420.42, 7051.55)),
    "Markov, self-selected": (MARKOV, None, True, (11.99, -14675.61, 4112.85, 21204.18)),
}
TABLE_5 = {
    0.001: (470.09, 756.53),
    0.01: (910.17, 1052.44),
    0.05: (1862.03, 1877.39),
    0.095: (2588.74, 2509.45),
}
TABLE_6 = {
    100: (122.66, 286.21),
    1000: (388.23, 2588.74),
    10_000: (1216.31, 25649.07),
    100_000: (3914.59, 254307.38),
}


def project(client, basis, risk_class, count=1000, trend=False, **fields):
    """The premium, and the last fund's mean, standard deviation and 95% value at risk."""
    group = {"life": {"age": 65, "risk_class": risk_class}, "count": count, "benefit": 1}
    request = {"basis": basis, "portfolio": {"groups": [group]}, "uncertainty": {"trend": trend}}
    run = {"quantiles": [], "paths": 10_000, "seed": 1}
    job = client.post("/v1/fund-projections", json=request | run | fields).raise_for_status().json()
    while job["status"] in ("queued", "running"):
        job = client.get(f"/v1/jobs/{job['id']}", params={"wait": 30}).raise_for_status().json()
    if job["status"] != "succeeded":
        raise RuntimeError(f"The projection ended as {job['status']}: {job['error']}")
    premium, last = job["result"]["classes"][0]["premiums"] / count, job["result"]["by_time"][-1]
    return premium, last["mean"], last["standard_deviation"], last["value_at_risk"]


def show(title, columns, rows):
    print(f"\n{title}\n{'':24}" + "".join(f"{column:>24}" for column in columns))
    for label, ours, published in rows:
        cells = (f"{own:.2f} ({theirs:.2f})" for own, theirs in zip(ours, published, strict=True))
        print(f"{label:<24}" + "".join(f"{cell:>24}" for cell in cells))


def selections(client, table, **fields):
    for label, (basis, risk_class, selected, published) in table.items():
        yield label, project(client, basis, risk_class, self_selected=selected, **fields), published


def time_changes(client):
    mortality = client.get(f"/v1/bases/{MARKOV}").raise_for_status().json()["mortality"]
    for variance, published in TABLE_5.items():
        basis = {"extends": MARKOV, "mortality": mortality | {"time_change_variance": variance}}
        yield variance, [project(client, basis, each, trend=True)[2] for each in ("state1", None)], published


def sizes(client):
    for count, published in TABLE_6.items():
        yield (
            count,
            [project(client, MARKOV, "state1", count, trend)[2] for trend in (False, True)],
            published,
        )


def main(client):
    risks = ("Premium", "Mean", "Standard deviation", "95% value at risk")
    show("Table 3: at 3%", risks, selections(client, TABLE_3))
    invested = selections(client, TABLE_4, investment=INVESTMENT, priced_on="bond_yields")
    show("Table 4: with random returns, on other parameters than the paper's", risks, invested)
    show(
        "Table 5: standard deviation by the time change's variance",
        ("Best health", "Mixed"),
        time_changes(client),
    )
    show("Table 6: standard deviation by pool size", ("No time change", "Time change"), sizes(client))
    print("\nThe larger gaps in Tables 3 and 5 are far beyond the simulations' errors.")


if __name__ == "__main__":
    with httpx.Client(base_url=sys.argv[1] if sys.argv[1:] else "http://127.0.0.1:8000", timeout=60) as http:
        main(http)
