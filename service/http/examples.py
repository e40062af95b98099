"""The request files of `examples/`, as the OpenAPI document's examples.

A file is named for its route, with `_` for a slash and any variant after a dot: `quotes_batch.json`.
"""

import json
import re
from pathlib import Path
from typing import Any

_PACKAGE = Path(__file__).parents[1]
# A wheel holds them in this package, and a checkout beside it.
_FOLDERS = (_PACKAGE / "example_files", _PACKAGE.parent / "examples")
_MEDIA_TYPES = {".json": "application/json", ".csv": "application/octet-stream"}


def example_folder() -> Path:
    return next(folder for folder in _FOLDERS if folder.is_dir())


def add_examples(path: str, content: dict[str, Any]) -> None:
    """Give a request body's `content` the route's examples, or else those of the route above it."""
    folder = example_folder()
    parts = re.findall(r"/([\w-]+)", path.removeprefix("/v1"))
    for file in sorted(folder.glob("_".join(parts) + ".*")) or sorted(folder.glob(parts[0] + ".*")):
        text = file.read_text(encoding="utf-8")
        examples = content[_MEDIA_TYPES[file.suffix]].setdefault("examples", {})
        examples[file.stem] = {"value": json.loads(text) if file.suffix == ".json" else text}
