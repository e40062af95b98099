from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import datetime
from typing import Annotated, Any

from fastapi import Body, Path, Query, Response
from pydantic import BeforeValidator, Field, create_model

from annuitas.basis import Basis
from annuitas.basis_references import LOADINGS_DROPPED, AnyBasis, is_label
from annuitas.catalogue import BUILT_IN_BASES, built_in_basis, holds
from annuitas.common.frozen import Frozen
from annuitas.errors import InputError
from service.http.problems import ProblemError, problem_responses
from service.http.stored import CREATED, NextCursor, NumberCursor, PageSize, json_response
from service.http.validation import new_router
from service.lookups import Lookups, is_an_id
from service.resources import CallerDep, ResourcesDep
from workers.storage.bases import NAME, summarise
from workers.storage.records import DamagedError, Header, NewerFormatError

router = new_router("Bases")

_NOT_FOUND = problem_responses({404: "No such basis or version."})


class BasisVersion(Frozen):
    """One version of a built-in or published basis."""

    name: str = Field(description="The basis's name.")
    version: int = Field(description="The version, from 1 up. `name@version` refers to it for good.")
    digest: str = Field(description="A SHA-256 of the assumptions: equal digests give equal prices.")
    description: str | None = Field(default=None, description="Free text, such as the sources.")
    class_names: list[str] = Field(description="The names that a life's `risk_class` can take.")
    built_in: bool = Field(description="Whether it comes with Annuitas.")
    published_at: datetime | None = Field(description="When it was published. `null` if it is built in.")
    published_by: str | None = Field(description="The name of the key that published it, if there was one.")


_ASSUMPTIONS: dict[str, Any] = {
    name: (field.annotation, field)
    for name, field in Basis.model_fields.items()
    if name not in (*BasisVersion.model_fields, "inherits_year")
}
NamedBasis = create_model(
    "NamedBasis",
    __base__=BasisVersion,
    __doc__="A version with all its assumptions, in which every table and curve is written out.",
    **_ASSUMPTIONS,
)


class BasisPage(Frozen):
    """Versions of bases, without their assumptions."""

    items: list[BasisVersion] = Field(description="This page's versions.")
    next_cursor: NextCursor


def _without_version_fields(value: Any) -> Any:
    """So that what GET gave can be changed and sent back."""
    if not isinstance(value, dict) or is_label(value):
        return value
    dropped = BasisVersion.model_fields.keys() - {"description"}
    fields = {field: each for field, each in value.items() if field not in dropped}
    if isinstance(warnings := fields.get("warnings"), list):
        # These were about how the last version was written.
        fields["warnings"] = [
            each for each in warnings if not isinstance(each, dict) or each.get("code") != LOADINGS_DROPPED
        ]
    return fields


NewName = Annotated[
    str, Path(pattern=f"^{NAME}$", description="Up to 100 letters, digits, dots, hyphens and underscores.")
]
Reference = Annotated[
    str, Path(description="`retail` for the latest version, or `retail@3`.", examples=["frailty-italy"])
]


@router.put(
    "/bases/{name}",
    operation_id="publish_basis",
    status_code=201,
    response_model=NamedBasis,
    responses=CREATED | problem_responses({409: "The name is reserved."}),
)
def publish_basis(
    name: NewName,
    basis: Annotated[AnyBasis, BeforeValidator(_without_version_fields), Body()],
    resources: ResourcesDep,
    caller: CallerDep,
) -> Response:
    """Publish the next version of a basis. Earlier versions stay as they are, and none can be deleted."""
    if holds("basis", name.lower()) or is_an_id(name):
        raise ProblemError(
            409, f"{name} is reserved: it is a built-in basis's name or an id. Choose another."
        )
    lookups = resources.lookups
    header = lookups.bases.publish(name, basis, caller.name)
    lookups.references.clear()
    location = f"/v1/bases/{name}@{header['version']}"
    return json_response(_named_basis(basis, _published(header)), 201, {"Location": location})


@router.get("/bases", operation_id="list_bases")
def list_bases(
    resources: ResourcesDep,
    limit: PageSize = 100,
    cursor: Annotated[
        str | None, Query(pattern=f"^{NAME}$", description="The `next_cursor` of the page before.")
    ] = None,
) -> BasisPage:
    """The latest version of each built-in and published basis, in the order of their names."""
    bases = resources.lookups.bases
    built_in = (name for name in BUILT_IN_BASES if name > (cursor or ""))
    names = sorted({*built_in, *bases.names(cursor, limit + 1)})
    return BasisPage(
        items=list(_listed(resources.lookups, names[:limit])),
        next_cursor=names[limit - 1] if names[limit:] else None,
    )


@router.get("/bases/{name}", operation_id="get_basis", response_model=NamedBasis, responses=_NOT_FOUND)
def get_basis(name: Reference, resources: ResourcesDep) -> Response:
    """One version of a basis, with all its assumptions."""
    version, header = _find(resources.lookups, name)
    basis = resources.lookups.bases.open(header) if header else built_in_basis(name)
    return json_response(_named_basis(basis, version))


@router.get("/bases/{name}/versions", operation_id="list_basis_versions", responses=_NOT_FOUND)
def list_basis_versions(
    name: Reference, resources: ResourcesDep, limit: PageSize = 100, cursor: NumberCursor = None
) -> BasisPage:
    """The versions of a basis, the newest first."""
    latest = _find(resources.lookups, name)[0]
    numbers = range(latest.version if cursor is None else min(latest.version, int(cursor) - 1), 0, -1)
    references = [f"{latest.name}@{number}" for number in numbers[:limit]]
    return BasisPage(
        items=list(_listed(resources.lookups, references)),
        next_cursor=str(numbers[limit - 1]) if numbers[limit:] else None,
    )


def _listed(lookups: Lookups, references: Iterable[str]) -> Iterator[BasisVersion]:
    """A version that is damaged or lost spoils no list."""
    for reference in references:
        with suppress(DamagedError, ProblemError):
            yield _find(lookups, reference)[0]


def _find(lookups: Lookups, reference: str) -> tuple[BasisVersion, Header | None]:
    """The version, and its record's header unless it is built in."""
    if holds("basis", reference):
        basis = built_in_basis(reference)
        fields = summarise(basis) | basis.label.model_dump()
        return BasisVersion(built_in=True, published_at=None, published_by=None, **fields), None
    try:
        header = lookups.basis_header(reference)
    except (NewerFormatError, DamagedError):
        raise
    except InputError as error:
        raise ProblemError(404, error.detail) from None
    return _published(header), header


def _published(header: Header) -> BasisVersion:
    return BasisVersion(
        name=header["name"],
        version=header["version"],
        built_in=False,
        published_at=header["created_at"],
        published_by=header["owner"] or None,
        **header["summary"],
    )


def _named_basis(basis: Basis, version: BasisVersion) -> dict[str, Any]:
    return version.model_dump(mode="json") | basis.model_dump(mode="json", include=set(_ASSUMPTIONS))
