"""Ids that follow from content, so that the same thing always has the same one."""

import hashlib
import json
from typing import Any

from annuitas.common.frozen import Frozen
from annuitas.common.warned import ANNOTATIONS


def content_id(prefix: str, *parts: bytes | memoryview) -> str:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(len(part).to_bytes(8, "big"))
        digest.update(part)
    return f"{prefix}_{digest.hexdigest()[:24]}"


def content_of(model: Frozen) -> bytes:
    """What is stored of an upload or a fitted model, and gives it its id."""
    return model.model_dump_json(exclude=ANNOTATIONS).encode()


def digest_of(model: Frozen, label: str, without: set[str] | None = None) -> str:
    """A SHA-256 of the fields. Defaults are left out, so that a later release's new options change none."""
    fields = _bare(model.model_dump(mode="json", exclude=without, exclude_defaults=True))
    return hashlib.sha256(json.dumps([label, fields], sort_keys=True).encode()).hexdigest()


def _bare(value: Any) -> Any:
    if type(value) is dict:
        return {name: _bare(each) for name, each in value.items() if name not in ANNOTATIONS}
    return list(map(_bare, value)) if type(value) is list and value and type(value[0]) is dict else value
