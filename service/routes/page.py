"""The page at `/`: static files that need no key, and that call the public API like any other client."""

from pathlib import Path

from fastapi import APIRouter, Response

from service.http.problems import ProblemError

router = APIRouter(include_in_schema=False)

_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_FILES = {
    file.name: file for file in (Path(__file__).parents[1] / "page").iterdir() if file.suffix in _MEDIA_TYPES
}
_POLICY = (
    "default-src 'none'; script-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'; "
)
_PAGE_POLICY = _POLICY + "style-src 'self'; img-src 'self'; require-trusted-types-for 'script'"
# A report is one file, so it brings its styles and pictures inline.
_REPORT_POLICY = _POLICY + "style-src 'self' 'unsafe-inline'; img-src 'self' data:"


@router.api_route("/", methods=["GET", "HEAD"])
def show_page() -> Response:
    return get_page_file("index.html")


@router.api_route("/static/page/{name}", methods=["GET", "HEAD"])
def get_page_file(name: str) -> Response:
    if name not in _FILES:
        raise ProblemError(404, "The page has no such file.")
    headers = {
        "Content-Security-Policy": _REPORT_POLICY if name == "report.html" else _PAGE_POLICY,
        "X-Content-Type-Options": "nosniff",
        "Cache-Control": "no-cache",
    }
    return Response(_FILES[name].read_bytes(), headers=headers, media_type=_MEDIA_TYPES[_FILES[name].suffix])
