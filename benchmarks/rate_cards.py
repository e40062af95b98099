"""A rate card over HTTP, beside a batch of the same quotes."""

import json
from collections.abc import Iterator
from functools import partial
from itertools import product

from benchmarks.figures import Figure, in_turns
from benchmarks.running import service

AGES, SEXES = range(50, 100), ("male", "female")
CLASSES = {"standard": 1, "light": 1.2, "enhanced": 1.5, "impaired": 2.5}
PRODUCTS = {
    "level": {"frequency": 12},
    "guaranteed": {"frequency": 12, "guarantee_years": 10},
    "escalating": {"frequency": 12, "escalation": 0.03},
    "indexed": {"frequency": 12, "indexation": {"index": "rpi", "floor": 0, "cap": 0.05}},
    "joint": {"frequency": 12, "dependant": {"fraction": 0.5}},
}


def measure() -> Iterator[Figure]:
    classes = [{"name": name, "multiplier": multiplier} for name, multiplier in CLASSES.items()]
    card = {"ages": list(AGES), "risk_classes": list(CLASSES), "products": PRODUCTS, "premium": 100_000}
    quotes = [
        {"life": {"age": age, "sex": sex, "risk_class": name}, "annuity": annuity, "premium": 100_000}
        for age, sex, name, annuity in product(AGES, SEXES, CLASSES, PRODUCTS.values())
    ]
    with service(workers=1) as server:
        basis = {"extends": "underwriting-example", "classes": classes}
        server.client.put("/v1/bases/retail", json=basis).raise_for_status()

        def post(route: str, body: str) -> None:
            server.client.post(
                route, content=body, headers={"Content-Type": "application/json"}
            ).raise_for_status()

        requests = {"/v1/rate-cards": card, "/v1/quotes/batch": {"quotes": quotes}}
        ours, batch = in_turns(
            *(
                partial(post, route, json.dumps(body | {"basis": "retail"}))
                for route, body in requests.items()
            )
        )
    yield Figure(
        f"A rate card of {len(quotes):,} cells, against a batch of as many quotes",
        ours / batch,
        1,
        at_most=True,
        detail=f"{1e3 * ours:.0f} against {1e3 * batch:.0f} ms",
    )
