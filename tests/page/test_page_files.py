import httpx

from tests.support.server import ROOT


def test_every_file_is_served_without_a_key_under_a_strict_policy(guarded):
    with httpx.Client(base_url=guarded.url, trust_env=False) as anonymous:
        for file in (ROOT / "service/page").iterdir():
            answer = anonymous.get("/" if file.name == "index.html" else f"/static/page/{file.name}")
            assert answer.content == file.read_bytes()
            policy = answer.headers["Content-Security-Policy"]
            assert policy.startswith("default-src 'none'; script-src 'self';")
            assert ("unsafe" in policy) == (file.name == "report.html")


def test_nothing_else_is_served_and_the_api_document_leaves_the_page_out(client):
    for name in ("missing.js", "..%2Fcli.py", "%2E%2E"):
        assert client.get(f"/static/page/{name}").status_code == 404
    paths = client.get("/openapi.json").json()["paths"]
    assert not [path for path in paths if path == "/" or path.startswith("/static")]
