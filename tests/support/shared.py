"""The public data and the outside results that lie beside the checkout, in `../shared`."""

import csv
import os
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[3] / "shared"


def shared_file(name):
    """The path of a shared file. Without the folder the test is skipped, or in CI fails."""
    if not SHARED.is_dir():
        refuse = pytest.fail if os.environ.get("CI") else pytest.skip
        refuse("The folder ../shared, with the public data and the expected results, is absent.")
    return SHARED / name


def shared_rows(name):
    with shared_file(name).open(newline="") as file:
        return list(csv.DictReader(file))


def ips55():
    """The Italian annuitant table for men, as an inline mortality."""
    survivors = [float(row["lx"]) for row in shared_rows("data/italy/ips55_male_lx.csv")]
    return {"type": "table", "first_age": 0, "lx": survivors}
