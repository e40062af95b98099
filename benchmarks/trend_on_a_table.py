"""An insurer's basis, which is a share of a published table with a converging scale and a random trend."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from annuitas.basis import Basis
from annuitas.studies.quote import Quote
from benchmarks.figures import Figure, in_turns, seconds
from benchmarks.real_book import capital, real_book, upload
from benchmarks.running import service

_QUOTES = 5000


def _share_of(table: str) -> dict[str, Any]:
    scale = {"type": "converging", "initial": "lee-carter-uk", "from_year": 2017, "long_term_rate": 0.015}
    improved = {"table": table, "improvement": scale, "base_year": 2003, "trend": "lee-carter-uk"}
    return {"type": "adjusted", "multiplier": 0.95, "mortality": {"type": "projected", **improved}}


TABLES = {"male": "soa:2386", "female": "soa:2382"}
MORTALITY = {"type": "by_sex"} | {sex: _share_of(table) for sex, table in TABLES.items()}


def _quotes(mortality: dict[str, Any]) -> Callable[[], object]:
    basis = Basis.model_validate({"mortality": mortality, "interest": 0.03, "year": 2026})
    quote = Quote.model_validate({"basis": basis, "life": {"age": 65, "sex": "male"}, "benefit": 1})
    return lambda: [quote.run() for _ in range(_QUOTES)]


def measure() -> Iterator[Figure]:
    ours, bare = in_turns(_quotes(MORTALITY), _quotes({"type": "by_sex", **TABLES}))
    yield Figure("A quote's time with a scale and a trend ÷ on the bare table", ours / bare)
    with service() as server:
        request = upload(server, real_book(100_000))
        for correlation in (1.0, 0.9):
            request["basis"] = {"mortality": MORTALITY | {"correlation": correlation}, "interest": 0.03}
            taken, result = seconds(partial(capital, server, request)), capital(server, request)
            name = f"Three rules to 0.1% for 100,000 real policies, with a correlation of {correlation:g}"
            yield Figure(name, taken, unit=" s", detail=f"a grid error of {result['grid_error']:.3%}")
