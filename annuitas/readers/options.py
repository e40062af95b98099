"""The options that every reader takes, and the questions that ask for one."""

from collections.abc import Iterable, Mapping
from itertools import islice
from typing import Literal, TypeAlias

from pydantic import Field

from annuitas.common.frozen import Frozen, Name
from annuitas.errors import Choice, InputError

MOST_CHOICES = 500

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


def choices(option: str, answers: Iterable[str] | Mapping[str, str]) -> list[Choice]:
    """A choice for each value of one option. A mapping gives each value its label."""
    labels = answers if isinstance(answers, Mapping) else {answer: answer for answer in answers}
    return [Choice(label=labels[value], parameters={option: value}) for value in islice(labels, MOST_CHOICES)]


def question(detail: str, option: str, answers: Iterable[str] | Mapping[str, str]) -> InputError:
    """The refusal of a file that any of `answers`, as the value of `option`, would settle.

    >>> question("Which unit?", "unit", ["percent"]).choices
    (Choice(label='percent', parameters={'unit': 'percent'}),)
    """
    return InputError(detail, option, choices=choices(option, answers))
