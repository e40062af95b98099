"""Loads the kernels into the API while it answers quotes.

The compiler would hold up the event loop, so a child process compiles what the cache lacks, and a thread
loads it. Meanwhile the loop, which prices single quotes, runs a missing kernel as plain Python. All other
work is in threads, is too large for that, and waits for its kernel.
"""

import gc
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from threading import Event, Thread, current_thread
from typing import Any

from numba.core import event

from annuitas import warm_up
from annuitas.common.compiled import instead_of_compiling
from annuitas.common.interpreted import interpreted

_POLL_SECONDS = 0.05


def load_in_background() -> Event:
    """Call it from the event loop. The event is set once all is loaded."""
    loop, loaded, meanwhile = current_thread(), Event(), ExitStack()

    def stand_in(kernel: Any) -> Callable[..., Any] | None:
        if current_thread() is loop:
            return interpreted(kernel)
        while not (current_thread() is loader or kernel.signatures or loaded.is_set()):
            loaded.wait(_POLL_SECONDS)
        return None

    def load() -> None:
        with meanwhile:
            _load()
            # The garbage collector then skips start-up's objects, which halves the slowest quotes' latency.
            gc.freeze()

    meanwhile.callback(loaded.set)
    meanwhile.enter_context(instead_of_compiling(stand_in))
    loader = Thread(target=load, name="kernels", daemon=True)
    loader.start()
    return loaded


def _load() -> None:
    compiled = _compile_in_child()
    for number in range(len(warm_up.STUDIES)):
        with suppress(_NotCachedError), event.install_listener("numba:compile", _CacheOnly()):
            warm_up.run_study(number)
            continue
        # Should the child fail, this waits no longer, and the study compiles here.
        next((done for done in compiled if done >= number), None)
        warm_up.run_study(number)


def _compile_in_child() -> Iterator[int]:
    """The studies' numbers as they reach the cache. If this process ends, the child's next line ends it."""
    command = [sys.executable, "-P", "-m", warm_up.__name__]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    with (
        suppress(OSError),
        subprocess.Popen(
            command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        ) as child,
    ):
        yield from map(int, child.stdout or ())


class _NotCachedError(Exception):
    pass


class _CacheOnly(event.Listener):  # type: ignore[misc]
    """Stops this thread where it would start the compiler."""

    def __init__(self) -> None:
        self.thread = current_thread()

    def on_start(self, _: event.Event) -> None:
        if current_thread() is self.thread:
            raise _NotCachedError

    def on_end(self, _: event.Event) -> None:
        pass
