"""The decorator that turns a loop into machine code, cached between runs."""

import hashlib
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile `function` on first use. It releases the GIL, so other requests go on meanwhile."""
    return _compile(function)


def inlined(function: Function) -> Function:
    """Compile `function` into each of its callers."""
    return _compile(function, forceinline=True)


def _compile(function: Function, **options: bool) -> Function:
    # numba picks the folder at decoration. The setting is global, so give it back afterwards.
    theirs = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = _cache_folder(theirs)
    try:
        decorate = numba.njit(cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)
        return cast(Function, decorate(function))
    finally:
        numba.config.CACHE_DIR = theirs


@cache
def _cache_folder(chosen: str) -> str:
    """A folder for this version of all the kernels.

    numba notices a change to a function's own file only, and would keep a stale copy of a kernel
    that it calls from another.
    """
    digest = hashlib.sha256()
    for file in sorted(Path(__file__).parents[1].rglob("*.py")):
        source = file.read_bytes()
        # Kernels also build in the constants and record layouts of `contracts`.
        if f"from {__name__} import".encode() in source or file.parent.name == "contracts":
            digest.update(source)
    caches = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    return str(Path(chosen or Path(caches, "annuitas"), digest.hexdigest()[:16]))
