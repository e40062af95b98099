"""The decorator that turns a loop into machine code, cached between runs."""

import hashlib
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from annuitas.common.folders import make_private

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

    with ExitStack() as held:
        if folder := _cache_folder(numba.config.CACHE_DIR):
            with suppress(OSError):  # Without a lock, each compiles for itself.
                fcntl.flock(held.enter_context(Path(folder, f"{name}.lock").open("a")), fcntl.LOCK_EX)
        yield


def _compile(function: Function, **options: bool) -> Function:
    # numba picks the folder at decoration. The setting is global, so give it back afterwards.
    theirs = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = _cache_folder(theirs)
    try:
        kernel = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)
        if numba.config.CACHE_DIR:
            with suppress(RuntimeError):  # numba found nowhere to write after all.
                kernel.enable_caching()
                # A kernel that can't be saved, as on a full disk, still runs.
                kernel._cache._guard_against_spurious_io_errors = lambda: suppress(OSError)
    finally:
        numba.config.CACHE_DIR = theirs
    # numba calls this only when it has no machine code for the arguments, and runs what it returns.
    usual = kernel._compile_for_args
    kernel._compile_for_args = lambda *arguments: _stand_ins[-1](kernel) or usual(*arguments)
    return cast(Function, kernel)


@cache
def _cache_folder(chosen: str) -> str:
    """A folder that can be written to, or none. A read-only cache is copied, and so is still of use."""
    caches = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    usual = Path(chosen or Path(caches, "annuitas"), _version_of_kernels())
    with suppress(OSError):
        return _writable(usual)
    with suppress(OSError):
        user = os.getuid() if hasattr(os, "getuid") else ""
        spare = make_private(Path(tempfile.gettempdir(), f"annuitas-kernels-{user}")) / usual.name
        if not spare.exists():
            with suppress(OSError):
                shutil.copytree(usual, spare, copy_function=shutil.copyfile)
            for folder in (spare, *spare.glob("*/")):
                with suppress(OSError):
                    folder.chmod(0o700)
        return _writable(spare)
    return ""


def _writable(folder: Path) -> str:
    folder.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=folder).close()
    return str(folder)


@cache
def _version_of_kernels() -> str:
    """A digest of all the kernels.

    numba notices a change to a function's own file only, and would keep a stale copy of a kernel
    that it calls from another.
    """
    digest = hashlib.sha256()
    for file in sorted(Path(__file__).parents[1].rglob("*.py")):
        source = file.read_bytes()
        # Kernels also build in the constants and record layouts of `contracts`.
        if f"from {__name__} import".encode() in source or file.parent.name == "contracts":
            digest.update(source)
    return digest.hexdigest()[:16]
