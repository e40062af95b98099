"""The routes that every kind of stored record has: a paged list, GET and DELETE."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Any

from fastapi import APIRouter, Path, Query, Response
from pydantic import BaseModel, Field, create_model
from pydantic_core import from_json, to_json

from annuitas.common.frozen import Frozen
from service.http.auth import Caller
from service.http.problems import ProblemError, problem_responses
from service.lookups import Lookups
from service.resources import CallerDep, ResourcesDep
from workers.storage.records import PRIVATE, DamagedError, Header, Prefix

PageSize = Annotated[int, Query(ge=1, le=1000, description="The most items on a page.")]
NumberCursor = Annotated[
    str | None, Query(pattern="^[0-9]{1,15}$", description="The `next_cursor` of the page before.")
]
NextCursor = Annotated[str | None, Field(description="The `cursor` of the next page. `null` on the last.")]
RecordId = Annotated[str, Path(alias="id", description="The id that it was given when it was stored.")]

CREATED: dict[int | str, dict[str, Any]] = {
    201: {"headers": {"Location": {"description": "Where to GET it.", "schema": {"type": "string"}}}}
}


class Stored(Frozen):
    id: str = Field(description="Refers to it in requests. The same content always gets the same id.")
    created_at: datetime = Field(description="When it was first stored.")


@dataclass(frozen=True)
class Collection:
    """One kind of stored record. `content` is the type of its content, where GET also shows that."""

    noun: str
    prefix: Prefix
    summary_type: type[BaseModel]
    content: Any = None

    @property
    def path(self) -> str:
        return f"/{self.noun.replace(' ', '-')}s"

    @property
    def identifier(self) -> str:
        return self.noun.replace(" ", "_")

    def find(self, lookups: Lookups, caller: Caller, record_id: str) -> Header:
        header = lookups.visible(caller, record_id) if record_id.startswith(self.prefix) else None
        if header is None:
            raise self.missing()
        return header

    def missing(self) -> ProblemError:
        return ProblemError(404, f"There is no such {self.noun}.")


def summary_of(header: Header) -> dict[str, Any]:
    """A `Stored`, with the summary as it was when the record was stored."""
    return {"id": header["id"], "created_at": header["created_at"], **header["summary"]}


def json_response(body: Any, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    """Encodes in the calling thread. FastAPI would do it on the event loop, where it holds up quotes."""
    return Response(to_json(body), status, headers, "application/json")


def add_stored_routes(router: APIRouter, collection: Collection) -> None:
    noun, identifier, private = collection.noun, collection.identifier, collection.prefix in PRIVATE
    title, item_path = noun.title().replace(" ", ""), collection.path + "/{id}"
    not_found = problem_responses({404: f"No such {noun}."})
    page = create_model(
        f"{title}Page",
        __base__=Frozen,
        __doc__=f"Stored {noun}s, the newest first.",
        items=(list[collection.summary_type], Field(description=f"This page's {noun}s.")),  # type: ignore[name-defined]
        next_cursor=NextCursor,
    )
    whole = collection.summary_type
    if collection.content:
        field = Field(description=f"The {noun} itself, as a request would give it inline.")
        content = collection.content, field
        whole = create_model(f"Whole{title}", __base__=whole, __doc__=whole.__doc__, content=content)

    @router.get(
        collection.path,
        operation_id=f"list_{identifier}s",
        summary=f"List {noun}s",
        description=f"The stored {noun}s, the newest first."
        + (" Only an admin sees those of other keys." if private else ""),
        response_model=page,
    )
    def list_records(
        resources: ResourcesDep, caller: CallerDep, limit: PageSize = 100, cursor: NumberCursor = None
    ) -> Response:
        owner = caller.owner_filter if private else None
        headers, next_cursor = resources.lookups.store.page(collection.prefix, owner, limit, cursor)
        return json_response({"items": list(map(summary_of, headers)), "next_cursor": next_cursor})

    @router.get(
        item_path,
        operation_id=f"get_{identifier}",
        summary=f"Get a {noun}",
        description=f"The summary of a stored {noun}" + (", and its content." if collection.content else "."),
        response_model=whole,
        responses=not_found,
    )
    def get_record(record_id: RecordId, resources: ResourcesDep, caller: CallerDep) -> Response:
        header = collection.find(resources.lookups, caller, record_id)
        if not collection.content:
            return json_response(summary_of(header))
        if (stored := resources.lookups.store.content(header)) is None:
            raise collection.missing()
        return json_response(summary_of(header) | {"content": from_json(stored)})

    @router.delete(
        item_path,
        operation_id=f"delete_{identifier}",
        summary=f"Delete a {noun}",
        description=f"Delete a {noun}. Accepted jobs and published bases hold their own copies, and go on.",
        status_code=204,
        responses=not_found,
    )
    def delete_record(record_id: RecordId, resources: ResourcesDep, caller: CallerDep) -> None:
        lookups = resources.lookups
        try:
            lookups.store.delete(collection.find(lookups, caller, record_id))
        except DamagedError:
            caller.require("admin")  # Its header can't say whose it is.
            lookups.store.delete_damaged(record_id)
        lookups.references.clear()
