import json

import numpy as np
import pytest
from redis import RedisError, ResponseError

from annuitas.basis import Basis
from annuitas.errors import InputError
from annuitas.policy_table import PolicyTable
from service.http.auth import LOCAL_USER
from service.lookups import Lookups
from tests.support.uploads import BASIS
from workers.storage.cache import Cache
from workers.storage.records import FORMAT, encode
from workers.storage.store import Store, record_key

BENEFITS = np.random.default_rng(1).uniform(1, 100, 600_000)


@pytest.fixture(scope="module")
def record():
    """It takes several chunks."""
    return encode("ptf", PolicyTable(len(BENEFITS), {"benefit": BENEFITS}), "ann")


def test_a_large_portfolio_comes_back_whole_from_its_pin_after_its_deletion(redis, record):
    store = Store(redis)
    header = store.save(record, "ann", {})
    assert header["pieces"] > 3
    assert all(key.startswith(b"annuitas:") and redis.ttl(key) == -1 for key in redis.scan_iter())
    portfolio = store.open(header)
    store.pin(portfolio, "annuitas:pin")
    store.delete(header)

    assert np.array_equal(Store(redis).pinned("annuitas:pin")["benefit"], BENEFITS)
    assert Store(redis).open(header) is None
    with pytest.raises(InputError, match="no portfolio"):
        store.pin(portfolio, "annuitas:late")


def test_a_redis_that_fills_up_halfway_is_left_as_it_was(redis, record):
    redis.config_set("maxmemory", redis.info()["used_memory"] + len(record.content))
    with pytest.raises(ResponseError, match="maxmemory"):
        Store(redis).save(record, "ann", {})
    assert redis.info("commandstats")["cmdstat_rpushx"]["calls"] > 0
    assert redis.keys() == []


def test_a_redis_that_loses_the_first_chunks_gets_no_record(redis, record, monkeypatch):
    def restart_and_push(*arguments):
        redis.flushall()
        redis.execute_command("RPUSHX", *arguments)

    monkeypatch.setattr(redis, "rpushx", restart_and_push)
    with pytest.raises(RedisError, match="lost a part"):
        Store(redis).save(record, "ann", {})
    assert redis.keys() == []


def test_a_damaged_or_newer_record_is_refused_by_name(redis):
    header = Store(redis).save(encode("tbl", Basis(**BASIS).mortality, ""), "", {})
    key = record_key(header["id"])
    redis.lset(key, 1, redis.lindex(key, 1).replace(b"0.5", b"0.6"))
    with pytest.raises(InputError, match=f"{header['id']} doesn't match its checksum"):
        Lookups(redis).fetch(LOCAL_USER, "mortality", header["id"])
    redis.lset(key, 0, json.dumps({"format": FORMAT + 1}))
    with pytest.raises(InputError, match=f"newer release of Annuitas, in format {FORMAT + 1}"):
        Lookups(redis).fetch(LOCAL_USER, "mortality", header["id"])


def test_a_version_number_that_is_given_out_again_after_a_restore_is_read_again(redis):
    bases = Lookups(redis).bases
    for interest in (0.01, 0.02):
        redis.flushall()
        bases.publish("retail", Basis(**BASIS | {"interest": interest}), "")
        assert bases.open(bases.header("retail", 1)).interest == interest


def test_the_cache_drops_the_least_recently_used():
    cache, portfolio = Cache(2.5 * BENEFITS.nbytes), PolicyTable(len(BENEFITS), {"benefit": BENEFITS})
    for name in ("first", "second"):
        cache.add(name, portfolio)
    cache.get("first")
    cache.add("third", portfolio)
    assert [cache.get(name) for name in ("first", "second", "third")] == [portfolio, None, portfolio]
