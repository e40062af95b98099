from contextlib import ExitStack, suppress

import httpx
import numba
import pytest

from annuitas import warm_up
from annuitas.common import compiled
from annuitas.studies.quote import Quote
from tests.support.guarded import QUOTE
from tests.support.server import Server, eventually


def test_quotes_are_answered_before_any_kernel_is_compiled(tmp_path, monkeypatch):
    expected = Quote.model_validate(QUOTE).run().model_dump(mode="json")
    server, cache = Server(tmp_path / "data", workers=1), tmp_path / "cache"
    server.environment["NUMBA_CACHE_DIR"] = str(cache)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(cache))

    def answer():
        with suppress(httpx.TransportError):
            return server.client.post("/v1/quotes", json=QUOTE)

    # The service takes this test for a process that is compiling, and so waits for as long as it lasts.
    # The API starts from the first study, and the worker from the last.
    with ExitStack() as compiling:
        for number in range(len(warm_up.STUDIES)):
            compiling.enter_context(compiled.one_process_at_a_time(f"study-{number}"))
        server.launch()
        try:
            assert eventually(answer).json() == expected
            # Other work waits for its kernels, and holds up no quote.
            batch = {"basis": QUOTE["basis"], "quotes": [{"life": QUOTE["life"], "premium": 1}]}
            with pytest.raises(httpx.ReadTimeout):
                server.client.post("/v1/quotes/batch", json=batch, timeout=0.3)
            assert answer().json() == expected
            assert not server.is_ready()
            assert list(cache.rglob("*.nbi")) == []
        finally:
            server.__exit__()
