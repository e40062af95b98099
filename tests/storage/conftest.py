import subprocess

import pytest

from service.runtime.embedded_redis import data_path, redis_url, server_command
from tests.support.cluster import Cluster
from tests.support.outside_redis import answers
from tests.support.server import eventually
from workers.storage.connection import connect


@pytest.fixture(scope="session")
def cluster(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("cluster")) as running:
        yield running


@pytest.fixture
def api(cluster):
    return cluster.one


@pytest.fixture
def redis(tmp_path):
    """An empty Redis with nothing else on it."""
    data_path(tmp_path).mkdir()
    connection = connect(redis_url(tmp_path))

    with subprocess.Popen(server_command(tmp_path)) as process:
        try:
            eventually(lambda: answers(connection))
            yield connection
        finally:
            process.kill()
