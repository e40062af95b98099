"""The main tables of Olivieri and Tabakova (2024), on special-rate annuities, beside the published figures.

    python examples/papers/special_rate_annuities.py [BASE_URL]

The basis `special-rate-italy` is our own fit to the paper's ages and years, so small gaps remain.
"""

import sys

import httpx

ITALY = "special-rate-italy"
# Tables 1 and 3: each class's life expectancy, and its benefit for a premium of 1,000.
CLASSES = {"standard": (25.529, 52.49), "enhanced": (17.907, 70.85), "impaired": (13.146, 93.49)}
# Table 6: the same classes, more heterogeneous.
WIDER = {
    "extends": ITALY,
    "classes": [
        {"name": name, "multiplier": multiplier, "cv": cv}
        for name, multiplier, cv in zip(CLASSES, (0.7, 2, 4), (0.05, 0.1, 0.1581), strict=True)
    ],
}
# Five of Table 2's eleven pools: the lives in each class.
POOLS = {
    "P01": (10_000, 0, 0),
    "P04": (10_000, 1000, 0),
    "P07": (10_000, 0, 1000),
    "P09": (10_000, 1000, 500),
    "P11": (9500, 1000, 500),
}
CASES = {
    "a": (ITALY, {"trend": False, "heterogeneity": "none", "deaths": "binomial"}),
    "b": (ITALY, {"trend": True, "heterogeneity": "none", "deaths": "expected"}),
    "c": (ITALY, {"trend": True, "heterogeneity": "none", "deaths": "binomial"}),
    "d": (ITALY, {"trend": False, "heterogeneity": "yearly", "deaths": "poisson"}),
    "e": (ITALY, {"trend": True, "heterogeneity": "yearly", "deaths": "poisson"}),
    "f": (WIDER, {"trend": False, "heterogeneity": "yearly", "deaths": "poisson"}),
    "g": (WIDER, {"trend": True, "heterogeneity": "yearly", "deaths": "poisson"}),
}
# Tables 4, 5 and 7: each pool's 90% and 99.5% quantiles, in per cent of the premiums.
PUBLISHED = {
    "a": [(100.395, 100.786), (100.388, 100.761), (100.408, 100.791), (100.392, 100.755), (100.400, 100.807)],
    "b": [(102.159, 104.160), (102.279, 104.445), (102.364, 104.604), (102.373, 104.627), (102.383, 104.646)],
    "c": [(102.188, 104.233), (102.314, 104.487), (102.400, 104.677), (102.410, 104.691), (102.423, 104.716)],
    "d": [(100.421, 100.840), (100.420, 100.858), (100.455, 100.886), (100.429, 100.852), (100.441, 100.888)],
    "e": [(102.196, 104.239), (102.320, 104.494), (102.411, 104.690), (102.417, 104.693), (102.431, 104.722)],
    "f": [(100.474, 100.954), (100.466, 100.914), (100.515, 100.996), (100.470, 100.961), (100.489, 100.978)],
    "g": [(102.207, 104.255), (102.329, 104.505), (102.423, 104.710), (102.426, 104.710), (102.439, 104.727)],
}


def policy(risk_class):
    return {"life": {"age": 65, "risk_class": risk_class}, "premium": 1000}


def quantiles(client, case, sizes):
    basis, uncertainty = CASES[case]
    groups = [policy(name) | {"count": count} for name, count in zip(CLASSES, sizes, strict=True) if count]
    request = {"basis": basis, "portfolio": {"groups": groups}, "uncertainty": uncertainty}
    request |= {"quantiles": [0.9, 0.995], "paths": 20_000, "seed": 1, "split_variance": False}
    job = client.post("/v1/simulations", json=request).raise_for_status().json()
    while job["status"] in ("queued", "running"):
        job = client.get(f"/v1/jobs/{job['id']}", params={"wait": 30}).raise_for_status().json()
    if job["status"] != "succeeded":
        raise RuntimeError(f"The simulation ended as {job['status']}: {job['error']}")
    return [100 * each["ratio_to_premiums"] for each in job["result"]["by_time"][0]["quantiles"]]


def beside(ours, published):
    return "".join(f"{mine:10.3f} ({theirs:7.3f})" for mine, theirs in zip(ours, published, strict=True))


def main(client):
    print(f"Tables 1 and 3: ours (published)\n{'Class':10}{'Life expectancy':>20}{'Benefit':>20}")
    for name, published in CLASSES.items():
        quote = client.post("/v1/quotes", json={"basis": ITALY} | policy(name)).raise_for_status().json()
        print(f"{name:10}{beside([quote['life_expectancy'], quote['benefit']], published)}")

    print(f"\nTables 4, 5 and 7: quantiles in % of premiums\n{'Case Pool':10}{'90%':>20}{'99.5%':>20}")
    for case, row in PUBLISHED.items():
        for (pool, sizes), published in zip(POOLS.items(), row, strict=True):
            print(f"{case:5}{pool:5}{beside(quantiles(client, case, sizes), published)}")


if __name__ == "__main__":
    with httpx.Client(base_url=sys.argv[1] if sys.argv[1:] else "http://127.0.0.1:8000", timeout=60) as api:
        main(api)
