import http.client
import json

import pytest

from tests.support.cluster import MOST_UPLOAD_BYTES
from tests.support.guarded import key_of
from tests.support.server import eventually
from tests.support.uploads import BASIS, TABLE, all_pages, policy_file, quote, table_file, upload

CELLS = [(year, age) for year in range(2001, 2013) for age in range(60, 70)]
EXPOSURE = 100_000


def deaths_at(year, age):
    return round(1000 * 1.1 ** (age - 60) * 0.98 ** (year - 2001)) + (year * age) % 7


def by_year_and_age(**columns):
    rows = [[year, age, *(value(year, age) for value in columns.values())] for year, age in CELLS]
    return "\n".join(",".join(map(str, row)) for row in [["year", "age", *columns], *rows]).encode()


FILES = {
    "tables": table_file(0.45),
    "curves": b"maturity,rate\n1,25%\n2,10%\n",
    "portfolios": policy_file(("P1", 100, 40), ("P2", 101, 6)),
    "datasets": by_year_and_age(deaths=deaths_at, exposure=lambda *_: EXPOSURE),
}


@pytest.mark.parametrize("collection", FILES)
def test_a_file_is_stored_once_however_it_is_sent_until_it_is_deleted(cluster, api, collection):
    created = api.post(f"/v1/{collection}", files={"file": ("ours.csv", FILES[collection])})
    assert created.status_code == 201, created.text
    stored, location = created.json(), created.headers["Location"]
    assert location == f"/v1/{collection}/{stored['id']}"
    for media_type in ("application/x-www-form-urlencoded", "application/json", "text/csv"):
        raw = api.post(f"/v1/{collection}", content=FILES[collection], headers={"Content-Type": media_type})
        assert raw.json() == stored
    assert cluster.two.get(location).json().items() >= stored.items()
    assert all_pages(cluster.two, f"/v1/{collection}").count(stored) == 1

    assert cluster.two.delete(location).status_code == 204
    assert (api.get(location).status_code, api.delete(location).status_code) == (404, 404)
    assert stored not in all_pages(api, f"/v1/{collection}")


@pytest.mark.parametrize("collection", FILES)
def test_what_is_no_usable_upload_is_refused_with_its_cause(api, collection):
    path, file = f"/v1/{collection}", FILES[collection]
    form = {"Content-Type": "multipart/form-data; boundary=b"}
    cut_short = b'--b\r\nContent-Disposition: form-data; name="file"\r\n\r\n' + file
    for cause, request in {
        "/shete": {"content": file, "params": {"shete": "One"}},
        "/decimal": {"content": file, "params": [("decimal", "comma"), ("decimal", "point")]},
        "empty": {"content": b""},
        "damaged": {"content": b"PK\x03\x04 and no more"},
        "'upload'": {"files": {"upload": file}},
        "query string": {"files": {"file": file}, "data": {"sheet": "One"}},
        "two parts": {"files": [("file", file), ("file", file)]},
        "cut short": {"content": cut_short, "headers": form},
        "malformed": {"content": file, "headers": form},
        "boundary": {"content": file, "headers": {"Content-Type": "multipart/form-data"}},
    }.items():
        refused = api.post(path, **request)
        assert (refused.status_code, refused.headers["Content-Type"]) == (422, "application/problem+json")
        assert cause in refused.json()["detail"]


def test_a_stored_table_and_curve_price_a_quote(cluster):
    table, curve = upload(cluster.one, "tables", table_file()), upload(cluster.one, "curves", FILES["curves"])
    premium = quote(cluster.two, {"mortality": table, "interest": curve}).json()["premium"]
    assert premium == pytest.approx(0.5 / 1.25 + 0.25 / 1.1**2)
    assert cluster.two.get(f"/v1/tables/{table}").json()["content"].items() >= TABLE.items()


def test_a_stored_scale_improves_a_table_and_is_no_mortality(api):
    scale = upload(api, "tables", b"age,improvement\n100,20%\n101,20%\n102,20%\n")
    projected = {"type": "projected", "table": TABLE, "improvement": scale, "base_year": 2030}
    priced = quote(api, BASIS | {"mortality": projected, "year": 2030}).json()
    assert priced["premium"] == pytest.approx(0.5 + 0.5 * 0.6)
    assert "refers to an improvement scale" in quote(api, BASIS | {"mortality": scale}).json()["detail"]


def test_a_reference_of_the_wrong_kind_says_what_it_is(api):
    table, curve = upload(api, "tables", table_file()), upload(api, "curves", FILES["curves"])
    for basis, pointer, words in (
        (BASIS | {"mortality": curve}, "/basis/mortality", "an interest curve, and a mortality is needed"),
        (BASIS | {"interest": table}, "/basis/interest", "a mortality, and an interest curve is needed"),
        (BASIS | {"interest": "3%"}, "/basis/interest", "such as 0.03"),
        (table, "/basis", "a mortality, and a basis is needed"),
    ):
        (fault,) = quote(api, basis).json()["errors"]
        assert fault["pointer"] == pointer
        assert words in fault["detail"]
    assert api.get(f"/v1/curves/{table}").status_code == api.delete(f"/v1/curves/{table}").status_code == 404


def test_a_deleted_table_leaves_the_processes_that_had_opened_it(cluster):
    table = upload(cluster.one, "tables", table_file(0.125))
    basis = BASIS | {"mortality": table}
    assert all(quote(client, basis).is_success for client in (cluster.one, cluster.two) * 3)
    cluster.one.delete(f"/v1/tables/{table}")
    assert quote(cluster.one, basis).status_code == 422
    assert eventually(lambda: quote(cluster.two, basis).status_code == 422)


def test_a_dataset_in_two_parts_is_fitted_and_its_model_outlasts_it(cluster, api):
    deaths, exposures = by_year_and_age(deaths=deaths_at), by_year_and_age(exposure=lambda *_: EXPOSURE)
    assert "`exposures`" in api.post("/v1/datasets", files={"deaths": deaths}).json()["detail"]
    dataset = api.post("/v1/datasets", files={"deaths": deaths, "exposures": exposures}).json()["id"]
    assert dataset == upload(api, "datasets", FILES["datasets"])
    with cluster.paused_worker():
        accepted = api.post("/v1/mortality-fits", json={"type": "cbd", "dataset": dataset})
        api.delete(f"/v1/datasets/{dataset}")
    model = cluster.result_of(accepted)["model"]

    location, basis = f"/v1/mortality-models/{model}", {"interest": 0.0, "year": 2013, "max_age": 70}
    inline = quote(api, basis | {"mortality": api.get(location).json()["content"]}, age=65).json()
    assert quote(cluster.two, basis | {"mortality": model}, age=65).json() == inline
    assert inline["premium"] > 4
    assert (model, "cbd") in [(each["id"], each["type"]) for each in all_pages(api, "/v1/mortality-models")]
    assert api.delete(location).status_code == 204
    assert quote(api, basis | {"mortality": model}, age=65).status_code == 422


def test_a_portfolio_does_not_exist_for_other_keys(api):
    def answers(name, portfolio):
        request, headers = {"basis": BASIS, "portfolio": portfolio}, key_of(name)
        return [
            (each.status_code, each.text.replace(portfolio, "ID"))
            for each in (
                api.get(f"/v1/portfolios/{portfolio}", headers=headers),
                api.post("/v1/valuations", json=request, headers=headers),
                api.post("/v1/valuations/policies.csv", json=request, headers=headers),
                api.post("/v1/simulations", json=request | {"paths": 100}, headers=headers),
                api.delete(f"/v1/portfolios/{portfolio}", headers=headers),
            )
        ]

    def listed(name):
        return {each["id"] for each in all_pages(api, "/v1/portfolios", headers=key_of(name))}

    file = policy_file(("Private", 100, 77))
    anns, bobs = (upload(api, "portfolios", file, headers=key_of(name)) for name in ("ann", "bob"))
    assert [listed(name) & {anns, bobs} for name in ("ann", "bob", "root")] == [{anns}, {bobs}, {anns, bobs}]
    # Ann's use leaves the portfolio in this process's cache.
    api.post(
        "/v1/valuations", json={"basis": BASIS, "portfolio": anns}, headers=key_of("ann")
    ).raise_for_status()
    assert answers("bob", anns) == answers("bob", "ptf_" + "0" * 24)
    assert [status for status, _ in answers("bob", anns)] == [404, 422, 422, 422, 404]
    for name, portfolio in (("ann", anns), ("root", bobs)):
        assert [status for status, _ in answers(name, portfolio)] == [200, 200, 200, 202, 204]
    assert anns not in listed("ann")


def test_the_same_policies_keep_their_id_and_take_the_rows_of_the_latest_file(cluster):
    def row(portfolio):
        answer = cluster.two.post(
            "/v1/valuations/policies.csv", json={"basis": BASIS, "portfolio": portfolio}
        )
        return answer.text.splitlines()[1].split(",")[1]

    portfolio = upload(cluster.one, "portfolios", policy_file(("Moved", 100, 5)))
    assert row(portfolio) == "2"
    assert upload(cluster.one, "portfolios", b"A title\n\nPolicy ID;Age;Benefit\nMoved;100;5\n") == portfolio
    assert row(portfolio) == "4"


def test_bad_rows_are_listed_and_nothing_is_stored(api):
    before = all_pages(api, "/v1/portfolios")
    refused = api.post("/v1/portfolios", content=policy_file(("A", "old", 1), ("B", 70, 1), ("C", 70, -1)))
    pointers = [fault["pointer"] for fault in refused.json()["errors"]]
    assert (refused.status_code, pointers) == (422, ["/file/rows/2/age", "/file/rows/4/benefit"])
    assert all_pages(api, "/v1/portfolios") == before


@pytest.mark.parametrize("streamed", [False, True])
def test_an_upload_over_the_limit_is_refused_before_it_has_ended(api, streamed):
    connection = http.client.HTTPConnection(api.base_url.host, api.base_url.port, timeout=30)
    size = MOST_UPLOAD_BYTES + 1
    framing = {"Transfer-Encoding": "chunked"} if streamed else {"Content-Length": str(size)}
    connection.request("POST", "/v1/portfolios", headers=key_of("ann") | framing)
    if streamed:
        connection.send(b"%x\r\n%b\r\n" % (size, b"1" * size))
    answer = connection.getresponse()
    assert answer.status == 413
    assert "ANNUITAS_MAX_UPLOAD_BYTES" in json.load(answer)["detail"]
    connection.close()


def test_a_file_beyond_a_readers_limit_is_too_large(api):
    assert api.post("/v1/tables", content=b"age,qx" + b",x" * 3000 + b"\n100,1\n").status_code == 413


def test_a_full_redis_refuses_an_upload_and_lets_records_be_deleted(cluster, api):
    old = upload(api, "tables", table_file(0.01))
    with cluster.full_redis():
        assert api.post("/v1/tables", content=table_file(0.02)).status_code == 507
        assert api.get("/v1/tables").json()["items"][0]["id"] == old
        assert api.delete(f"/v1/tables/{old}").status_code == 204
