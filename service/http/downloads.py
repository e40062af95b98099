"""Answers that are files."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from fastapi import Response

from annuitas.basis import BasisLabel
from annuitas.common.frozen import Notice
from annuitas.errors import InputError
from service.http.counters import file_in_memory
from service.http.problems import ProblemError
from service.runtime.isolation import ChildError, File, run_isolated
from workers.storage.bases import split_reference

XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
PRIVATE = {"X-Content-Type-Options": "nosniff", "Cache-Control": "private, no-store"}
PROVENANCE = {
    "Annuitas-Basis": "The basis as `name@version`. Absent for an inline basis.",
    "Annuitas-Basis-Digest": "The basis's digest.",
    "Annuitas-Warnings": "The codes of the result's warnings, if it has any.",
}


def file_response(
    description: str, media_type: str, headers: Mapping[str, str] | None = None
) -> dict[int | str, dict[str, Any]]:
    """For the OpenAPI document. `headers` has each one's description."""
    schema = {"type": "string"} | ({"format": "binary"} if media_type == XLSX else {})
    response: dict[str, Any] = {"description": description, "content": {media_type: {"schema": schema}}}
    if headers:
        response["headers"] = {
            name: {"description": text, "schema": {"type": "string"}} for name, text in headers.items()
        }
    return {200: response}


def provenance(label: BasisLabel, warnings: Iterable[Notice]) -> dict[str, str]:
    """The `PROVENANCE` headers, as a CSV file has no room for them."""
    reference = f"{label.name}@{label.version}"
    codes = ", ".join(dict.fromkeys(notice.code for notice in warnings))
    values = reference if split_reference(reference) else "", label.digest, codes
    return {name: value for name, value in zip(PROVENANCE, values, strict=True) if value}


def attachment(name: str) -> dict[str, str]:
    return PRIVATE | {"Content-Disposition": f'attachment; filename="{name}"'}


def download(content: bytes, name: str, media_type: str, **headers: str) -> Response:
    return Response(content, headers=attachment(name) | headers, media_type=media_type)


def written(write: Callable[[File, File], str | None], document: bytes | memoryview, as_json: str) -> bytes:
    """What `write` makes of `document`, in a child process. `as_json` is the route to fall back on."""
    with file_in_memory() as source, file_in_memory() as target:  # A full disk stops no download.
        source.write(document)
        try:
            refusal = run_isolated(write, source, target)
        except (ChildError, TimeoutError):
            raise ProblemError(
                503, f"The file couldn't be written. `{as_json}` still gives the result."
            ) from None
        if refusal:
            raise InputError(refusal, "table")
        return target.read()
