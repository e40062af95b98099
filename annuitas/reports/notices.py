"""Warnings as a reader needs them. The result and the table `warnings` keep each one word for word."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from annuitas.common.frozen import Frozen, Notice

# A code that is in neither list casts doubt on the figures, and comes before both.
_ASSUMED = re.compile(r".*_assumed|taken_as_current|paid_monthly|benefit_priced|dead_members")
_FOR_THE_RECORD = re.compile(
    r"members_left|ignored_columns|skipped_rows|other_sheets|option_unused|counts_rounded|grid_not_used"
)
_UPLOAD = re.compile(r"the upload (([a-z]+)_[0-9a-f]+)|the policy file(?=:)")
_FILES = {
    "ptf": "the policy file",
    "rec": "the file of records",
    "tbl": "the table's file",
    "dts": "the dataset's file",
    "crv": "the curve's file",
}
_ROWS = re.compile(r"\brows (\d+(?:, \d+){3,})(?: and ([\d,]*\d) more)?")
_CODE = re.compile(r"`([^`]+)`|(\{\"[^{}]*\})")
_BEFORE_ADVICE = re.compile(r"\. (?=[A-Z](?:(?!\. [A-Z])[^`])*`)")  # a later sentence that holds code
_ROWS_SHOWN = 3


class Readable(NamedTuple):
    code: str
    finding: str
    advice: str  # what to change in the request or the file


def readable(warnings: Iterable[Notice], names: Mapping[str, str]) -> list[Readable]:
    """Those that matter most come first. `names` has files' names, by an upload's id or by its prefix."""

    def file_name(match: re.Match[str]) -> str:
        id, prefix = match[1] or "", match[2] or "ptf"
        return names.get(id) or names.get(prefix) or _FILES.get(prefix, "the uploaded file")

    shown = []
    for notice in sorted(warnings, key=_rank):
        text = _ROWS.sub(_counted_rows, notice.detail)
        found = _BEFORE_ADVICE.search(_CODE.sub(lambda code: "`" * len(code[0]), text))
        end = found.end() if found else len(text)
        shown.append(Readable(notice.code, _UPLOAD.sub(file_name, text[:end].rstrip()), text[end:]))
    return shown


def pieces(text: str) -> list[tuple[str, str]]:
    """Each run of prose, with the code that follows it."""
    parts = [*_CODE.split(text), "", ""]
    return [(parts[at], parts[at + 1] or parts[at + 2] or "") for at in range(0, len(parts), 3)]


def table_names(part: object) -> Iterator[tuple[str, str]]:
    """The id and the name of each uploaded table in a request's mortality."""
    if found := re.fullmatch(r"(.*) \((tbl_\w+)\)", getattr(part, "known_as", None) or ""):
        yield found[2], found[1]
    elif isinstance(part, Frozen):
        for name in type(part).model_fields:
            yield from table_names(getattr(part, name))


def _rank(notice: Notice) -> int:
    return 2 if _FOR_THE_RECORD.fullmatch(notice.code) else bool(_ASSUMED.fullmatch(notice.code))


def _counted_rows(match: re.Match[str]) -> str:
    rows, more = match[1].split(", "), int((match[2] or "0").replace(",", ""))
    return f"{len(rows) + more:,} rows ({', '.join(rows[:_ROWS_SHOWN])}, …)"
