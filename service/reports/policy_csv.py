"""Each policy's value as CSV."""

import csv
import io
from collections.abc import Mapping
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from annuitas.reports.spreadsheet_text import escape_formula

COLUMNS = ("policy_id", "row", "risk_class", "count", "benefit", "best_estimate")
_ROWS_AT_ONCE = 10_000


def write_policies(columns: Mapping[str, NDArray[Any]], target: IO[bytes]) -> None:
    """`risk_class` holds indexes into `class_names`, and `policy_id` UTF-8 bytes. Numbers lose no digit."""
    class_names = [escape_formula(name) for name in columns["class_names"].tolist()]
    arrays = [columns[name] for name in COLUMNS]
    target.write(",".join(COLUMNS).encode() + b"\r\n")
    for first in range(0, len(arrays[0]), _ROWS_AT_ONCE):
        ids, rows, classes, *amounts = (column[first : first + _ROWS_AT_ONCE].tolist() for column in arrays)
        texts = [escape_formula(each.decode(errors="replace")) for each in ids]
        lines = io.StringIO()
        # Text is always quoted, so that a semicolon in it starts no cell wherever that is the separator.
        csv.writer(lines, quoting=csv.QUOTE_NONNUMERIC).writerows(
            zip(texts, rows, (class_names[each] for each in classes), *amounts, strict=True)
        )
        target.write(lines.getvalue().encode())


def write_policies_from_archive(source: IO[bytes], target: IO[bytes]) -> None:
    """The same for a child process, which is given the columns as a NumPy archive."""
    with np.load(source, allow_pickle=False) as columns:
        write_policies(columns, target)
