"""Folders that lie where other users can write too."""

import os
import stat
from pathlib import Path


def make_private(folder: Path) -> Path:
    """Make it if need be. Raises `OSError` unless it is this user's alone: another may have made it."""
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    found = folder.lstat()
    if hasattr(os, "getuid") and (found.st_uid != os.getuid() or found.st_mode & ~0o7700 != stat.S_IFDIR):
        raise PermissionError(f"{folder} isn't private.")
    return folder
