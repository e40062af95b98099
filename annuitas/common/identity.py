"""Ids that follow from content, so that the same thing always has the same one."""

import hashlib
import json

from annuitas.common.frozen import Frozen


def content_id(prefix: str, *parts: bytes | memoryview) -> str:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(len(part).to_bytes(8, "big"))
        digest.update(part)
    return f"{prefix}_{digest.hexdigest()[:24]}"


def digest_of(model: Frozen, label: str, without: set[str] | None = None) -> str:
    """A SHA-256 of the fields. Defaults are left out, so that a later release's new options change none."""
    fields = model.model_dump(mode="json", exclude=without, exclude_defaults=True)
    return hashlib.sha256(json.dumps([label, fields], sort_keys=True).encode()).hexdigest()
