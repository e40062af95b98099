"""How the library refuses input: with the place of the fault, and what would be right."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from operator import not_
from typing import Any

from pydantic import Field, ValidationError
from pydantic_core import ErrorDetails

from annuitas.common.frozen import Frozen

MOST_FAULTS = 100


class Choice(Frozen):
    """One answer to a question about a file. Send the file again with these parameters added."""

    label: str = Field(description="What the answer means, to show to a person.")
    parameters: dict[str, str] = Field(
        description="Query parameters, or a reader's options. They replace any of the same name."
    )


class Fault(Frozen):
    """One thing that is wrong with a request."""

    pointer: str = Field(description="A JSON pointer to the field at fault, such as `/life/age`.")
    detail: str = Field(description="What is wrong, and what would be right.")
    choices: tuple[Choice, ...] = Field(
        default=(),
        exclude_if=not_,
        repr=False,
        description="The answers that settle it, where a file can be read in several ways.",
    )


class InputError(ValueError):
    """Input that can't be used. `detail` says why, and `path` leads from the request to the field at fault.

    `faults` lists every fault found. One raised while a request or options are built is Pydantic's
    `ValidationError` too. Where a file can be read in several ways, `choices` has the options for each.

    >>> InputError("Give an age.", "life", "age").faults
    [Fault(pointer='/life/age', detail='Give an age.')]
    """

    def __init__(self, detail: str, *path: str | int, choices: Iterable[Choice] = ()) -> None:
        super().__init__(detail)
        self.detail = detail
        self.path = path
        self.choices = tuple(choices)

    def __str__(self) -> str:
        return in_words(self.path, self.detail)

    @property
    def faults(self) -> list[Fault]:
        return [Fault(pointer=pointer(self.path), detail=self.detail, choices=self.choices)]


class BasisError(InputError):
    """A fault of the basis, whichever life brought it to light."""

    def __init__(self, detail: str, *path: str | int) -> None:
        super().__init__(detail, "basis", *path)


def placed(error: InputError, *path: str | int) -> InputError:
    """The error, moved under `path`. A fault of the basis stays where it is."""
    if not isinstance(error, BasisError):
        error.path = (*path, *error.path)
    return error


@contextmanager
def within(*path: str | int) -> Iterator[None]:
    """Place the input errors of a block under `path`."""
    try:
        yield
    except InputError as error:
        placed(error, *path)
        raise


def pointer(path: Sequence[str | int]) -> str:
    return "".join("/" + str(part).replace("~", "~0").replace("/", "~1") for part in path)


def path_of(pointer: str) -> list[str | int]:
    parts = (part.replace("~1", "/").replace("~0", "~") for part in pointer.split("/")[1:])
    return [int(part) if re.fullmatch("0|[1-9][0-9]{0,8}", part) else part for part in parts]


def in_words(path: Sequence[str | int], detail: str) -> str:
    """As `portfolio.groups[0].life.age: Give an age.` A fault of a whole file has no field to name."""
    place = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in path).removeprefix(".")
    return detail if place in ("", "file") else f"{place}: {detail}"


def faults_of(error: ValidationError, document: Any) -> list[Fault]:
    """Pydantic's complaints about `document`, as pointers into it."""
    problems = error.errors(include_url=False)
    # A list whose items all fail is also reported as too short, which misleads.
    parents = {each["loc"][:depth] for each in problems for depth in range(len(each["loc"]))}
    causes = [each for each in problems if each["type"] != "too_short" or each["loc"] not in parents]
    return [_fault(problem, document) for problem in (causes or problems)[:MOST_FAULTS]]


def _fault(problem: ErrorDetails, document: Any) -> Fault:
    path = _without_union_tags(problem, document)
    context = problem.get("ctx", {})
    cause = context.get("error")
    detail = str(cause) if isinstance(cause, Exception) else problem["msg"].rstrip(".") + "."
    if isinstance(cause, InputError):
        path, detail = [*path, *cause.path], cause.detail
    elif problem["type"] == "extra_forbidden":
        detail = "This field is unknown. Check its spelling against the API's documentation."
    elif problem["type"] == "union_tag_not_found" and hasattr(problem["input"], "mortality"):
        detail = f"This is a whole {type(problem['input']).__name__}. Give its `mortality`."
    elif problem["type"].startswith("union_tag"):
        path.append("type")
        if problem["type"] == "union_tag_not_found":
            detail = "Say which `type` it is."
    elif problem["type"].startswith("date_"):
        detail += " Write a date as 2025-12-31."
    elif context.get("le", context.get("lt")) in (0.5, 1):
        detail += " Rates and shares are decimals: 3% is 0.03."
    return Fault(pointer=_printable(pointer(path)), detail=_printable(detail))


def _without_union_tags(problem: ErrorDetails, document: Any) -> list[str | int]:
    location = problem["loc"]
    path: list[str | int] = []
    for depth, part in enumerate(location, start=1):
        if _leads_into(document, part):
            document = document[part]
        elif depth < len(location) or problem["type"] not in ("missing", "extra_forbidden"):
            continue
        path.append(part)
    return path


def _leads_into(document: Any, part: str | int) -> bool:
    if isinstance(document, dict):
        return part in document and document.get("type") != part
    return isinstance(document, list | tuple) and isinstance(part, int) and part < len(document)


def _printable(text: str) -> str:
    """Messages quote the input, which may be huge or hold half of a surrogate pair."""
    return text[:2000].encode(errors="replace").decode()
