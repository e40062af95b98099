"""The options that every reader takes."""

from typing import Literal, TypeAlias

from pydantic import Field

from annuitas.common.frozen import Frozen, Name

DecimalMark: TypeAlias = Literal["point", "comma"]
DateOrder: TypeAlias = Literal["day_first", "month_first"]
Encoding: TypeAlias = Literal[
    "utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be", "windows-1252", "mac-roman", "cp850"
]
Delimiter: TypeAlias = Literal["tab", "semicolon", "pipe", "comma", "space"]


class FileOptions(Frozen):
    """Each is needed only where the file doesn't show it."""

    sheet: Name | None = Field(default=None, description="The name of the sheet to read, in a workbook.")
    decimal: DecimalMark | None = Field(
        default=None, description="The decimal mark: `1,234` is 1234 with `point`, and 1.234 with `comma`."
    )
    encoding: Encoding | None = Field(
        default=None, description="A text file's encoding. UTF-8, UTF-16 and Windows-1252 are detected."
    )
    delimiter: Delimiter | None = Field(
        default=None, description="What separates a text file's cells. It is normally detected."
    )
