"""Ids that follow from content, so that the same thing always has the same one."""

import hashlib


def content_id(prefix: str, *parts: bytes | memoryview) -> str:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(len(part).to_bytes(8, "big"))
        digest.update(part)
    return f"{prefix}_{digest.hexdigest()[:24]}"
