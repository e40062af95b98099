"""The decorator that turns a loop into machine code, cached between runs."""

import hashlib
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])
# Given a kernel that this process hasn't loaded: what to run in its place, or `None` to compile it.
StandIn = Callable[[Any], Callable[..., Any] | None]

_stand_ins: list[StandIn] = [lambda _: None]


def compiled(function: Function) -> Function:
    """Compile `function` on first use. It releases the GIL, so other requests go on meanwhile."""
    return _compile(function)


def inlined(function: Function) -> Function:
    """Compile `function` into each of its callers."""
    return _compile(function, forceinline=True)


@contextmanager
def instead_of_compiling(stand_in: StandIn) -> Iterator[None]:
    """Holds for all threads. A kernel that is loaded runs as ever, at no further cost."""
    _stand_ins.append(stand_in)
    try:
        yield
    finally:
        _stand_ins.remove(stand_in)


@contextmanager
def one_process_at_a_time(name: str) -> Iterator[None]:
    """So that one process compiles, and the others that share its cache wait and then load."""
    import fcntl  # Only servers come here, and the library also runs where there is none.

    folder = Path(_cache_folder(numba.config.CACHE_DIR))
    with ExitStack() as held:
        with suppress(OSError):  # Without a lock, each compiles for itself.
            folder.mkdir(parents=True, exist_ok=True)
            fcntl.flock(held.enter_context((folder / f"{name}.lock").open("a")), fcntl.LOCK_EX)
        yield


def _compile(function: Function, **options: bool) -> Function:
    # numba picks the folder at decoration. The setting is global, so give it back afterwards.
    theirs = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = _cache_folder(theirs)
    try:
        decorate = numba.njit(cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)
        kernel = decorate(function)
    finally:
        numba.config.CACHE_DIR = theirs
    # numba calls this only when it has no machine code for the arguments, and runs what it returns.
    usual = kernel._compile_for_args
    kernel._compile_for_args = lambda *arguments: _stand_ins[-1](kernel) or usual(*arguments)
    return cast(Function, kernel)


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
