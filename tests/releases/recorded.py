"""What earlier releases recorded, a folder for each. Never record one again: add a folder for the next."""

import gzip
import json
from functools import cache
from pathlib import Path

import pytest

RELEASES = sorted(folder for folder in Path(__file__).parent.iterdir() if folder.name.isdecimal())


@cache
def recorded(release, name):
    return json.loads(gzip.decompress((release / f"{name}.json.gz").read_bytes()))


def differences(old, new, tolerance=0, place=""):
    """Where `new` doesn't hold what `old` did. It may have further fields."""
    if isinstance(old, dict) and isinstance(new, dict):
        for name, value in old.items():
            yield from differences(value, new.get(name, "absent"), tolerance, f"{place}/{name}")
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(*pair, tolerance, f"{place}/{index}")
    elif new != (pytest.approx(old, rel=tolerance, abs=0) if isinstance(old, float) else old):
        yield f"{place} was {old!r:.100}, and is {new!r:.100}"
