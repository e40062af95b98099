"""The Society of Actuaries' tables. These routes read the disk, so FastAPI runs them in its threads."""

from typing import Annotated, Literal

from fastapi import Path, Query
from pydantic import Field

from annuitas.common.frozen import Frozen
from annuitas.errors import InputError
from annuitas.readers.tables.published import (
    PublishedTable,
    describe_published,
    read_published,
    search_published,
)
from annuitas.readers.tables.reader import TableSummary
from service.http.problems import ProblemError, problem_responses
from service.http.stored import NextCursor, NumberCursor, PageSize
from service.http.validation import new_router

router = new_router("Published tables")

Search = Annotated[
    str, Query(max_length=200, description="Words that begin words of the name, description or keywords.")
]
OfKind = Annotated[Literal["mortality", "scale"] | None, Query(description="Only the tables of this kind.")]
Reference = Annotated[
    str,
    Path(
        alias="id",
        description="A reference or just its number. Options may follow, with their `?` written as `%3F`.",
        examples=["soa:2585"],
    ),
]


class PublishedTablePage(Frozen):
    """Published tables, the best matches first."""

    items: list[PublishedTable] = Field(description="This page's tables.")
    total: int = Field(description="How many tables match, on all pages.")
    next_cursor: NextCursor


class ReadPublishedTable(PublishedTable):
    """A published table, with how it is read or why it isn't."""

    summary: TableSummary | None = Field(default=None, description="What is understood of it.")
    refusal: str | None = Field(default=None, description="Why it can't be used, or which option it needs.")


@router.get("/published-tables", operation_id="search_published_tables")
def search_published_tables(
    search: Search = "", kind: OfKind = None, limit: PageSize = 100, cursor: NumberCursor = None
) -> PublishedTablePage:
    """Find a published table's `soa:` reference. The tables are under the Society of Actuaries' terms."""
    found = [table for table in search_published(search) if kind in (None, table.kind)]
    start = int(cursor or 0)
    stop = start + limit
    return PublishedTablePage(
        items=found[start:stop], total=len(found), next_cursor=str(stop) if stop < len(found) else None
    )


@router.get(
    "/published-tables/{id}",
    operation_id="get_published_table",
    responses=problem_responses({404: "There is no such table."}),
)
def get_published_table(reference: Reference) -> ReadPublishedTable:
    """What a published table is read as, with its ages, layout and life expectancy, or why it is refused."""
    name = "soa:" + reference.removeprefix("soa:")
    try:
        entry = describe_published(name.partition("?")[0]).model_dump()
    except InputError as error:
        raise ProblemError(404, error.detail) from None
    try:
        return ReadPublishedTable(**entry, summary=read_published(name)[1])
    except InputError as error:
        return ReadPublishedTable(**entry, refusal=error.detail)
