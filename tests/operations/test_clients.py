"""Browsers, proxies and other clients, on one service with two API processes and every option on."""

import json
import shutil
import socket
import stat
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from http.client import HTTPResponse
from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace
from typing import get_args

import httpx
import psutil
import pytest
from pydantic import ValidationError

from service.http import rate_limit
from service.http.auth import LOCAL_USER, local_user
from service.http.counters import Counters
from service.http.problem_error import Code, ProblemError
from service.settings import Settings
from tests.support.guarded import QUOTE, GuardedServer, assert_problem, figures
from tests.support.server import ROOT, eventually
from tests.support.uploads import policy_file, table_file, upload

SHOP = "https://shop.example"
# A name may ask once in a thousand seconds, so each request takes a name of its own.
NAMES = [f"user{number}" for number in range(1000)]
UNUSED = iter(NAMES)


def next_key():
    return {"Authorization": f"Bearer key-of-{next(UNUSED)}"}


def with_a_key(request):
    if "Authorization" not in request.headers:
        request.headers.update(
            {"Authorization": "Bearer key-of-user999"} if request.url.path == "/metrics" else next_key()
        )
    return request


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clients")
    settings = {"cors_origins": f"{SHOP}/, http://other.example:80", "root_path": "/pensions/api/"}
    server = GuardedServer(folder, audit_log=folder / "audit", max_requests_per_second=0.001, **settings)
    server.environment["ANNUITAS_KEEP_ALIVE_SECONDS"] = "1"
    server.workers, server.flags, server.audit = 1, ["--api-processes=2"], folder / "audit"
    server.environment["ANNUITAS_API_KEYS"] = ",".join(f"{name}:admin:key-of-{name}" for name in NAMES)
    # Each request has a connection of its own, so that it may meet either process.
    server.client = httpx.Client(
        base_url=server.url, auth=with_a_key, headers={"Connection": "close"}, timeout=120, trust_env=False
    )
    server.is_ready = lambda: _is_ready(server)
    with TemporaryDirectory() as server.environment["TMPDIR"], server:
        yield server


def _is_ready(server):
    try:
        return httpx.head(f"{server.url}/readyz", timeout=120, trust_env=False).is_success
    except httpx.TransportError:
        return False


def api_processes(service):
    return [each for each in service.child("api").children() if "service.runtime.api" in each.cmdline()]


@contextmanager
def only(service, number):
    """While the other process is paused, this one takes every connection."""
    other = api_processes(service)[1 - number]
    # It is paused when it holds no lock, which is whenever it has no request.
    other.suspend()
    try:
        yield
    finally:
        other.resume()


def audited(service):
    return list(map(json.loads, service.audit.read_text().splitlines()))


@pytest.mark.parametrize("chunked", [False, True])
def test_a_client_that_offers_http_2_is_answered_and_keeps_its_connection(client, chunked):
    body = json.dumps(QUOTE).encode()
    head = b"POST /v1/quotes HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n"
    head += b"Connection: Upgrade, HTTP2-Settings\r\nUpgrade: h2c\r\nHTTP2-Settings: AAEAAEAA\r\n"
    if chunked:
        request = head + b"Transfer-Encoding: chunked\r\n\r\n%x\r\n%s\r\n0\r\n\r\n" % (len(body), body)
    else:
        request = head + b"Content-Length: %d\r\n\r\n%s" % (len(body), body)
    with socket.create_connection(("127.0.0.1", client.base_url.port), 60) as connection:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        for cut in (len(request), request.index(b"\r\n\r\n") + 4, request.index(b"h2c"), len(request) - 9):
            connection.sendall(request[:cut])
            client.get("/healthz")  # The first part has been read by the time that this is answered.
            connection.sendall(request[cut:])
            answer = HTTPResponse(connection)
            answer.begin()
            assert json.loads(answer.read()) == client.post("/v1/quotes", json=QUOTE).json()


def test_an_idle_connection_outlasts_a_load_balancers_minute_unless_it_is_told_otherwise(service):
    assert Settings().keep_alive_seconds > 60
    with socket.create_connection(("127.0.0.1", service.port), 60) as connection:
        connection.sendall(b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n")
        assert connection.makefile("rb").read().startswith(b"HTTP/1.1 200")  # It reads until the close.


def test_with_no_keys_only_a_listed_origin_is_let_in():
    listed = frozenset([SHOP.encode()])
    assert local_user(b"localhost", SHOP.encode(), listed) == LOCAL_USER
    with pytest.raises(ProblemError, match="ANNUITAS_CORS_ORIGINS"):
        local_user(b"localhost", b"https://other.example", listed)


def test_a_browser_may_call_from_a_listed_origin_and_no_other(service):
    def preflight(origin):
        asked = {"Access-Control-Request-Method": "POST", "Access-Control-Request-Headers": "authorization"}
        return service.client.options("/v1/quotes", headers=asked | {"Origin": origin}, auth=None)

    assert preflight(SHOP).is_success
    assert preflight("http://other.example").headers["Access-Control-Allow-Headers"] == "authorization"
    assert "Access-Control-Allow-Origin" not in preflight("https://shop.example.evil.example").headers
    for auth, status in ((with_a_key, 200), (None, 401)):
        answer = service.client.post("/v1/quotes", json=QUOTE, headers={"Origin": SHOP}, auth=auth)
        assert (answer.status_code, answer.headers["Access-Control-Allow-Origin"]) == (status, SHOP)
        assert "Location" in answer.headers["Access-Control-Expose-Headers"]


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ({"cors_origins": "*"}, "ANNUITAS_API_KEYS"),
        ({"cors_origins": "shop.example"}, "origins such as"),
        ({"cors_origins": "https://shop.example/page"}, "no path"),
        ({"root_path": "annuitas"}, "a path such as"),
        ({"root_path": "/v1"}, "own routes"),
    ],
)
def test_a_setting_that_would_be_unsafe_or_never_match_is_refused(setting, words):
    with pytest.raises(ValidationError, match=words):
        Settings(**setting)


@pytest.mark.parametrize("prefix", ["", "/pensions/api"])
def test_links_hold_the_root_path_whether_or_not_the_proxy_takes_it_off(service, prefix):
    client = service.client
    created = client.post(f"{prefix}/v1/tables", content=table_file())
    assert created.headers["Location"] == f"/pensions/api/v1/tables/{created.json()['id']}"
    assert client.get(created.headers["Location"]).is_success
    page = client.get(f"{prefix}/docs", auth=None).text
    for link in ("openapi.json", "static/docs/swagger-ui-bundle.js"):
        assert f"/pensions/api/{link}" in page
        assert client.get(f"{prefix}/{link}", auth=None).is_success
    assert client.get(f"{prefix}/openapi.json").json()["servers"] == [{"url": "/pensions/api"}]
    assert client.get("/pensions/api").headers["Location"] == "/pensions/api/"
    assert client.get(f"{prefix}/v1/jobs", auth=None).status_code == 401
    assert client.head(f"{prefix}/healthz", auth=None).status_code == 200


def test_a_keys_rate_is_counted_over_both_processes_and_spares_other_keys(service):
    key, client = next_key(), service.client
    with only(service, 0):
        assert client.post("/v1/quotes", json=QUOTE, headers=key).is_success
    with only(service, 1):
        refused = client.post("/v1/quotes", json=QUOTE, headers=key)
        assert client.post("/v1/quotes", json=QUOTE).is_success
    assert_problem(refused, 429, "ANNUITAS_MAX_REQUESTS_PER_SECOND")
    assert refused.json()["code"] == "rate_limited"
    assert 1 < int(refused.headers["Retry-After"]) <= 1000
    assert all(client.get(path, headers=key).is_success for path in ("/healthz", "/metrics"))


def test_a_key_gets_a_seconds_worth_at_once_and_then_its_rate(monkeypatch):
    limit, clock = rate_limit.RateLimit(None, 8, Counters()), SimpleNamespace()
    monkeypatch.setattr(rate_limit, "time", clock)

    def allowed_at(moment):
        clock.monotonic = lambda: moment
        allowed = 0
        for _ in range(20):
            with suppress(ProblemError):
                limit._book("ann")
                allowed += 1
        return allowed

    assert [allowed_at(moment) for moment in (100, 100.25, 100.25, 500)] == [8, 2, 0, 8]


def test_metrics_add_up_over_the_processes_and_outlast_one(service):
    counted = "request_duration_seconds_count", "POST", "/v1/quotes", "200"
    before = figures(service).get(counted, 0)
    for number in (0, 1, 1):
        with only(service, number):
            service.client.post("/v1/quotes", json=QUOTE).raise_for_status()
            service.client.get("/healthz")  # The quote has been counted by now.
    with only(service, 0):
        assert figures(service)[counted] == before + 3
    victim = api_processes(service)[1]
    victim.kill()
    eventually(lambda: not psutil.pid_exists(victim.pid) and len(api_processes(service)) == 2)
    with only(service, 1):
        after = figures(service)
    assert after[counted] == before + 3
    assert after["process_open_fds", "0"] > 0 < after["process_open_fds", "1"]


def test_long_polls_are_limited_over_both_processes(service):
    job_id = service.submit(service.new_run(hold="all"))
    poll = f"/v1/jobs/{job_id}?wait=200"
    with ThreadPoolExecutor() as threads:
        try:
            with only(service, 0):
                polls = [threads.submit(service.client.get, poll) for _ in range(2)]
                eventually(lambda: figures(service)["long_polls",] == 2)
            with only(service, 1):
                assert_problem(service.client.get(poll), 429, "ANNUITAS_MAX_LONG_POLLS")
        finally:
            service.release()
    assert [each.result().status_code for each in polls] == [200, 200]


def test_every_audited_quote_can_be_given_again_after_its_basis_has_moved_on(service):
    client, start = service.client, len(audited(service))
    table = upload(client, "tables", table_file(0.25))
    client.put("/v1/bases/retail", json={"mortality": table, "interest": 0.01}).raise_for_status()
    terms = {"life": {"age": 100}, "premium": 100}
    given = [
        client.post("/v1/quotes", json=terms | {"basis": basis}).json()
        for basis in ("retail", "retail", {"mortality": table, "interest": 0.02})
    ]
    assert (
        client.post("/v1/quotes", json={"basis": "retail", "life": {"age": 5}, "premium": 1}).status_code
        == 422
    )
    batch = [{"life": {}}, *(terms | {"premium": 1 + each, "cash_flows": True} for each in range(30))]
    given += client.post("/v1/quotes/batch", json={"basis": "retail", "quotes": batch}).json()["quotes"][1:]
    client.put("/v1/bases/retail", json={"extends": "retail", "interest": 0.05}).raise_for_status()
    assert [client.delete(f"/v1/tables/{table}").status_code for _ in range(2)] == [204, 404]

    lines = audited(service)[start:]
    changes = [(line["event"], line["path"]) for line in lines if line["event"] != "quote"]
    published = [("published", f"/v1/bases/retail@{version}") for version in (1, 2)]
    assert changes == [*published, ("deleted", f"/v1/tables/{table}")]
    assert all(line["caller"] in NAMES and line["request_id"] for line in lines)
    quotes = [line for line in lines if line["event"] == "quote"]
    again = [client.post(line["route"], json=line["request"]).json() for line in quotes]
    assert [each for answer in again for each in answer.get("quotes", [answer])] == given
    logged = [each for line in quotes for each in line["result"].get("quotes", [line["result"]])]
    assert logged == [{name: each[name] for name in each if name != "cash_flows"} for each in given]
    assert stat.S_IMODE(service.audit.stat().st_mode) == 0o600


def test_no_quote_is_given_while_the_audit_log_cannot_be_written_and_it_can_be_rotated(service):
    table = upload(service.client, "tables", table_file(0.35))
    service.audit.rename(service.audit.with_suffix(".old"))
    service.audit.mkdir()
    try:
        assert service.client.post("/v1/quotes", json=QUOTE).json()["code"] == "audit_log_failed"
        assert service.client.delete(f"/v1/tables/{table}").status_code == 204
    finally:
        service.audit.rmdir()
    service.client.post("/v1/quotes", json=QUOTE).raise_for_status()
    assert (len(audited(service)), stat.S_IMODE(service.audit.stat().st_mode)) == (1, 0o600)


def test_uploads_outlast_a_cleaning_of_the_temporary_folder(service):
    with only(service, 0):
        upload(service.client, "portfolios", policy_file(("A", 70, 1)))
        sockets = list(Path(service.environment["TMPDIR"]).glob("pymp-*"))
        assert sockets
        for folder in sockets:
            shutil.rmtree(folder)
        upload(service.client, "portfolios", policy_file(("A", 70, 2)))


def test_problems_have_codes_and_the_manual_lists_them_all(client):
    answers = [client.get("/v1/nothing"), client.patch("/v1/jobs"), client.post("/v1/quotes", json={})]
    assert [each.json()["code"] for each in answers] == ["not_found", "method_not_allowed", "invalid_input"]
    manual = (ROOT / "docs/operating.md").read_text()
    assert [code for code in get_args(Code) if f"`{code}`" not in manual] == []


def test_a_field_that_a_request_may_leave_out_has_no_default_that_would_make_it_required(client):
    schemas = client.get("/openapi.json").json()["components"]["schemas"]
    timing = schemas["Annuity"]["properties"]["timing"]
    assert ("default" in timing, timing["x-default"]) == (False, "arrears")
    assert not any("default" in field for field in schemas["CapitalRun"]["properties"].values())
    assert schemas["MarkovAgeing"]["properties"]["type"]["default"] == "markov_ageing"
