import os

for library in ("OMP", "OPENBLAS", "MKL"):
    os.environ.setdefault(f"{library}_NUM_THREADS", "1")

import pytest  # noqa: E402 - NumPy reads the settings above as it loads
from hypothesis import settings  # noqa: E402

from annuitas.warm_up import warming_up  # noqa: E402
from tests.support.guarded import GuardedServer  # noqa: E402
from tests.support.server import Server  # noqa: E402

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=60)
settings.load_profile("seeded")
# Other tests keep the cores busy, and would starve workers that yield to them.
Server.usual_settings = {"worker_niceness": 0}


@pytest.fixture(scope="session", autouse=True)
def kernels(worker_id):
    """Parallel tests share the compiling, from opposite ends, where each would otherwise do all of it."""
    if worker_id != "master":
        list(warming_up(-1 if int(worker_id.removeprefix("gw")) % 2 else 1))


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """One service with two workers and no keys, for every test that leaves it running."""
    with Server(tmp_path_factory.mktemp("server")) as running:
        yield running


@pytest.fixture
def client(server):
    return server.client


@pytest.fixture(scope="session")
def guarded_server(tmp_path_factory):
    with GuardedServer(tmp_path_factory.mktemp("guarded")) as running:
        yield running


@pytest.fixture
def guarded(guarded_server):
    """One service with keys and tight limits, which a test may harm. The next finds it whole and idle."""
    yield guarded_server
    guarded_server.tidy_up()
