import re

import httpx
import pytest

from service.http.auth import ApiKeys, is_loopback
from service.http.problems import ProblemError
from service.runtime.startup import bind_address
from service.settings import Settings
from tests.support.guarded import KEYS, QUOTE, RUN, assert_problem, key_of

OPEN = {"/healthz", "/readyz"}


def operations(client):
    for path, methods in client.get("/openapi.json").json()["paths"].items():
        for method, operation in methods.items():
            yield method.upper(), re.sub(r"\{.*?\}", "x", path), operation


@pytest.fixture
def keyless(guarded):
    with httpx.Client(base_url=guarded.url, timeout=120, trust_env=False) as client:
        yield client


def test_every_route_but_the_health_checks_needs_a_key_and_says_so(keyless):
    for method, path, operation in operations(keyless):
        response = keyless.request(method, path)
        assert ("security" in operation) == ("401" in operation["responses"]) == (path not in OPEN)
        if path in OPEN:
            assert response.is_success
        else:
            assert_problem(response, 401, "Authorization: Bearer")
            assert response.headers["WWW-Authenticate"] == "Bearer"


@pytest.mark.parametrize(
    "header", ["Bearer", f"Basic {KEYS['ann']}", KEYS["ann"], f"Bearer {KEYS['ann'][:-1]}"]
)
def test_a_wrong_key_is_refused(keyless, header):
    assert_problem(keyless.post("/v1/quotes", json=QUOTE, headers={"Authorization": header}), 401)


def test_the_documentation_needs_no_key_and_no_internet(keyless):
    page = keyless.get("/docs").text
    assert not re.search("https?://", page)
    assert '"validatorUrl": null' in page
    assets = re.findall(r'(?:src|href)="(.*?)"', page)
    assert len(assets) == 3
    assert all(keyless.get(asset).is_success for asset in assets)


@pytest.mark.parametrize(
    ("method", "path", "allowed"),
    [
        ("POST", "/v1/quotes", "shop ann root"),
        ("POST", "/v1/valuations", "shop ann root"),
        ("GET", "/v1/bases", "shop ann root"),
        ("GET", "/metrics", "shop ann root"),
        ("POST", "/v1/capital-runs", "ann root"),
        ("POST", "/v1/mortality-fits", "ann root"),
        ("POST", "/v1/tables", "ann root"),
        ("POST", "/v1/portfolios", "ann root"),
        ("POST", "/v1/jobs/x/cancel", "ann root"),
        ("DELETE", "/v1/jobs/x", "ann root"),
        ("DELETE", "/v1/portfolios/x", "ann root"),
        ("DELETE", "/v1/tables/x", "root"),
        ("DELETE", "/v1/mortality-models/x", "root"),
        ("PUT", "/v1/bases/x", "root"),
    ],
)
def test_each_role_may_do_what_it_is_for(guarded, method, path, allowed):
    for name in ("shop", "ann", "root"):
        response = guarded.client.request(method, path, headers=key_of(name))
        if name in allowed:
            assert response.status_code not in (401, 403)
        else:
            assert_problem(response, 403, "role")


def test_a_valuation_that_becomes_a_job_needs_the_role_run(guarded):
    def value(name, query):
        valuation = {"basis": RUN["basis"], "portfolio": RUN["portfolio"]}
        return guarded.client.post(f"/v1/valuations{query}", json=valuation, headers=key_of(name))

    assert value("shop", "").status_code == 200
    assert_problem(value("shop", "?as_job=true"), 403, "`run`")
    assert value("ann", "?as_job=true").status_code == 202


def test_a_job_is_seen_only_by_its_key_and_by_admins(guarded):
    client, (_, job_id) = guarded.client, guarded.job_in_the_middle()
    for method, path in (("GET", ""), ("GET", "?wait=60"), ("POST", "/cancel"), ("DELETE", "")):
        hidden = client.request(method, f"/v1/jobs/{job_id}{path}", headers=key_of("bob"))
        unknown = client.request(method, f"/v1/jobs/job_{24 * '0'}{path}", headers=key_of("bob"))
        assert_problem(hidden, 404)
        assert hidden.json() == unknown.json()
    for name, seen in (("ann", [job_id]), ("root", [job_id]), ("bob", []), ("shop", [])):
        assert [job["id"] for job in client.get("/v1/jobs", headers=key_of(name)).json()["items"]] == seen
    assert client.post(f"/v1/jobs/{job_id}/cancel", headers=key_of("root")).json()["status"] == "cancelled"


def test_two_keys_do_not_share_an_idempotency_key(guarded):
    ids = {guarded.submit(RUN, headers=key_of(name) | {"Idempotency-Key": "q4"}) for name in ("ann", "bob")}
    assert len(ids) == 2


@pytest.mark.parametrize("host", ["localhost", "LOCALHOST:8000", "127.0.0.1:9", "[::1]:8000"])
def test_with_no_keys_a_loopback_host_and_its_own_origin_are_served(client, host):
    assert client.get("/v1/jobs", headers={"Host": host, "Origin": f"http://{host}"}).is_success


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "shop.example"},
        {"Host": "localhost.shop.example"},
        {"Host": "127.0.0.1.shop.example:8000"},
        {"Origin": "https://shop.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
    ],
)
def test_with_no_keys_another_host_or_origin_is_refused(client, headers):
    assert_problem(client.post("/v1/quotes", json=QUOTE, headers=headers), 403, *headers, "ANNUITAS_API_KEYS")


def test_with_keys_any_host_is_served(guarded):
    assert guarded.client.post("/v1/quotes", json=QUOTE, headers={"Host": "shop.example"}).is_success


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "192.0.2.1", "shop.example"])
def test_with_no_keys_no_other_address_is_taken(host, monkeypatch):
    monkeypatch.delattr("service.runtime.startup.socket")
    assert not is_loopback(host)
    with pytest.raises(SystemExit, match="Set ANNUITAS_API_KEYS"):
        bind_address(host, 0, Settings(api_keys=""))


@pytest.mark.parametrize(
    "entries", [" ", "ann:run", "ann:run:", ":run:k9", "a:boss:k9", "a:run:k9,b:admin:k9"]
)
def test_bad_keys_are_refused_without_being_repeated(entries):
    with pytest.raises(ValueError, match=r"[Ee]ntry \d") as refusal:
        ApiKeys(entries)
    assert "k9" not in str(refusal.value)


def test_a_name_may_have_two_keys_while_one_replaces_the_other():
    keys = ApiKeys("ann:run:old, ann:run:new")
    assert keys.identify(b"Bearer old") == keys.identify(b"bearer new") == ("ann", "run")
    with pytest.raises(ProblemError):
        keys.identify(b"Bearer ")
