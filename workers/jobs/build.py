"""A name for the code that computes a block. One job never mixes the blocks of two builds."""

import hashlib
from functools import cache
from importlib.metadata import version
from pathlib import Path

import annuitas
from annuitas.version import __version__


@cache
def this_build() -> str:
    """The version, and a digest of the library's source and of the releases that its results depend on."""
    digest = hashlib.sha256(" ".join(map(version, ("numpy", "scipy", "numba"))).encode())
    for file in sorted(Path(annuitas.__file__).parent.rglob("*.py")):
        digest.update(file.read_bytes())
    return f"{__version__}+{digest.hexdigest()[:12]}"
