import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from annuitas.catalogue import BUILT_IN_BASES
from tests.support.guarded import key_of
from tests.support.server import eventually
from tests.support.uploads import BASIS, all_pages, quote, table_file, upload


def publish(client, name, basis=BASIS):
    answer = client.put(f"/v1/bases/{name}", json=basis)
    assert answer.status_code == 201, answer.text
    return answer.json()


def test_a_name_prices_on_its_latest_version_and_old_versions_stay(api):
    first = api.put("/v1/bases/retail", json=BASIS)
    assert first.headers["Location"] == "/v1/bases/retail@1"
    assert quote(api, "retail").json()["premium"] == pytest.approx(0.75)
    second = publish(api, "retail", {"extends": "retail", "interest": 0.25})

    latest, old = quote(api, "retail").json(), quote(api, "retail@1").json()
    assert latest["premium"] == pytest.approx(0.5 / 1.25 + 0.25 / 1.25**2)
    assert latest["basis"] == {"name": "retail", "version": 2, "digest": second["digest"]}
    assert old["premium"] == pytest.approx(0.75)
    assert old["basis"]["digest"] == first.json()["digest"] == quote(api, BASIS).json()["basis"]["digest"]
    assert api.get("/v1/bases/retail@1").json() == first.json()
    assert (second["published_by"], second["built_in"]) == ("root", False)


def test_a_built_in_basis_keeps_its_first_version(api):
    versions = [api.get(f"/v1/bases/special-rate-italy{each}").json() for each in ("@1", "@2", "")]
    assert [(each["version"], each["year_rounding"]) for each in versions] == [
        (1, "down"),
        *[(2, "nearest")] * 2,
    ]
    assert [each["version"] for each in all_pages(api, "/v1/bases/special-rate-italy/versions")] == [2, 1]


def test_a_version_that_dropped_a_loading_says_so_until_it_is_sent_back_whole(cluster):
    publish(cluster.one, "loaded", BASIS | {"loadings": {"initial": 0.02}})
    second = publish(cluster.one, "loaded", {"extends": "loaded", "loadings": {"margin": 0.1}})
    [notice] = quote(cluster.two, "loaded@2").json()["warnings"]
    assert (notice["code"], second["warnings"]) == ("loadings_dropped", [notice])
    assert publish(cluster.one, "loaded", second)["digest"] == second["digest"]
    assert quote(cluster.two, "loaded@3").json()["warnings"] == []


def test_a_new_version_reaches_its_own_process_at_once_and_another_within_a_second(cluster):
    for version in (1, 2, 3):
        publish(cluster.one, "spreading")
        assert quote(cluster.one, "spreading").json()["basis"]["version"] == version
        time.sleep(1)
        assert quote(cluster.two, "spreading").json()["basis"]["version"] == version


def test_concurrent_publishers_get_distinct_versions_that_hold_what_they_sent(cluster):
    def send(number):
        return publish(
            (cluster.one, cluster.two)[number % 2], "contested", BASIS | {"interest": number / 100}
        )

    with ThreadPoolExecutor(8) as pool:
        published = list(pool.map(send, range(15)))
    assert sorted(each["version"] for each in published) == list(range(1, 16))
    for number, each in enumerate(published):
        assert cluster.two.get(f"/v1/bases/contested@{each['version']}").json()["interest"] == number / 100
    versions = all_pages(cluster.one, "/v1/bases/contested/versions")
    assert [each["version"] for each in versions] == list(range(15, 0, -1))


def test_deleting_a_table_leaves_a_basis_that_was_published_on_it(cluster):
    table = upload(cluster.one, "tables", table_file(0.2))
    published = publish(cluster.one, "outlasting", BASIS | {"mortality": table})
    assert cluster.one.delete(f"/v1/tables/{table}").status_code == 204
    priced = quote(cluster.two, "outlasting").json()
    assert (priced["premium"], priced["basis"]["digest"]) == (pytest.approx(1.2), published["digest"])


@pytest.mark.parametrize("name", BUILT_IN_BASES)
def test_what_get_gives_can_be_published_again_with_the_same_digest(cluster, name):
    built_in = cluster.one.get(f"/v1/bases/{name}").json()
    copy = publish(cluster.one, f"copy-of-{name}", built_in)
    request = {"life": {"age": 70, "sex": "male"}, "benefit": 1}
    reopened = cluster.two.post("/v1/quotes", json=request | {"basis": copy["name"]}).json()
    original = cluster.one.post("/v1/quotes", json=request | {"basis": name}).json()
    assert reopened["basis"]["digest"] == copy["digest"] == built_in["digest"]
    assert (reopened["premium"], reopened["warnings"]) == (original["premium"], original["warnings"])


def test_the_list_has_built_in_and_published_bases_with_their_classes(api):
    publish(api, "listed", BASIS | {"classes": [{"name": "smoker", "multiplier": 1.5}]})
    listed = all_pages(api, "/v1/bases")
    assert [each["name"] for each in listed] == sorted({each["name"] for each in listed})
    classes = {each["name"]: each["class_names"] for each in listed}
    assert (classes["frailty-italy"], classes["listed"]) == (["G1", "G2", "G3"], ["smoker"])
    assert {each["name"] for each in listed if each["built_in"]} == set(BUILT_IN_BASES)


@pytest.mark.parametrize(
    ("name", "status"),
    [("frailty-italy", 409), ("Frailty-Italy", 409), ("tbl_" + "0" * 24, 409), ("a@2", 422), ("a b", 422)],
)
def test_reserved_and_malformed_names_are_refused(api, name, status):
    assert api.put(f"/v1/bases/{name}", json=BASIS).status_code == status


def test_a_bad_basis_or_a_lesser_key_publishes_nothing(api):
    refused = api.put("/v1/bases/never", json=BASIS | {"interest": 3})
    assert (refused.status_code, refused.json()["errors"][0]["pointer"]) == (422, "/interest")
    assert api.put("/v1/bases/never", json=BASIS, headers=key_of("ann")).status_code == 403
    assert api.get("/v1/bases/never").status_code == 404


def test_an_unknown_name_or_version_is_answered_with_the_known_ones(api):
    publish(api, "a-known-one")
    unknown = quote(api, "a-known-on")
    assert (unknown.status_code, unknown.json()["errors"][0]["pointer"]) == (422, "/basis")
    assert all(name in unknown.json()["detail"] for name in ("a-known-one", "frailty-italy"))
    for version in ("2", "0", "x", "9" * 5000):
        assert "from 1 to 1" in quote(api, f"a-known-one@{version}").json()["detail"]
    assert "latest version is 1" in api.get("/v1/bases/frailty-italy@2").json()["detail"]


def test_quotes_on_a_name_or_a_stored_table_nearly_never_ask_redis(cluster):
    def reads():
        counts = cluster.redis.info("commandstats")
        return sum(counts.get(f"cmdstat_{name}", {}).get("calls", 0) for name in ("hget", "lindex"))

    publish(cluster.one, "hot")
    on_a_table = BASIS | {"mortality": upload(cluster.one, "tables", table_file(0.3))}
    before = reads()
    assert all(quote(cluster.two, basis).is_success for basis in ["hot", on_a_table] * 100)
    assert 0 < reads() - before < 40


@pytest.mark.parametrize("trouble", ["frozen_redis", "dead_redis"])
def test_without_redis_only_what_is_stored_is_refused(cluster, api, trouble):
    publish(api, trouble)
    assert quote(api, trouble).is_success
    with getattr(cluster, trouble)():
        eventually(lambda: quote(api, trouble).status_code == 503)
        assert api.post("/v1/tables", content=table_file()).status_code == 503
        for basis in (BASIS, "frailty-italy", {"mortality": "soa:2585", "interest": 0.0}):
            assert quote(api, basis).is_success
    assert eventually(lambda: quote(api, trouble).is_success)
    assert quote(cluster.two, trouble).json()["basis"]["version"] == 1


def test_a_full_redis_takes_no_version_and_still_prices(cluster, api):
    publish(api, "crowded")
    with cluster.full_redis():
        assert api.put("/v1/bases/crowded", json=BASIS).status_code == 507
        assert quote(cluster.two, "crowded").json()["basis"]["version"] == 1
    assert publish(api, "crowded")["version"] == 2
