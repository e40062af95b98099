"""Records that are written out in a request. They are read as a file is, by the same rules."""

import csv
import io
from functools import cached_property
from typing import Annotated, Any, Self

from pydantic import Discriminator, Field, Tag, model_validator

from annuitas.common.frozen import Frozen, Name, or_reference
from annuitas.errors import InputError
from annuitas.experience.records import LifeRecords
from annuitas.readers.records.reader import RecordsOptions, read_records

Cells = Annotated[
    tuple[Annotated[str, Field(max_length=200)] | float | bool | None, ...],
    Field(min_length=1, max_length=100_000),
]


class InlineRecords(Frozen):
    """Lives by column, as a file of records has them."""

    columns: dict[Name, Cells] = Field(
        min_length=1, max_length=100, description="Each header's cells. Errors count the header as row 1."
    )

    @model_validator(mode="after")
    def _is_square(self) -> Self:
        if len({len(cells) for cells in self.columns.values()}) > 1:
            raise InputError("Every column needs a cell for each life.", "columns")
        return self

    @cached_property
    def table(self) -> LifeRecords:
        text = io.StringIO()
        csv.writer(text).writerows([self.columns, *zip(*self.columns.values(), strict=True)])
        options = RecordsOptions(decimal="point", delimiter="comma", encoding="utf-8")
        try:
            return read_records(text.getvalue().encode(errors="replace"), options)[0]
        except InputError as error:
            raise InputError(error.detail, "records", "columns") from None


def _kind(value: Any) -> str:
    return "stored" if isinstance(value, LifeRecords) else "inline"


AnyRecords = Annotated[
    Annotated[
        Annotated[InlineRecords, Tag("inline")] | Annotated[LifeRecords, Tag("stored")], Discriminator(_kind)
    ],
    or_reference("records", InlineRecords),
    Field(description="An uploaded file of records' id, or the lives by column."),
]
