"""A line that shows how far a long run has come, on a terminal or in a notebook."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

# Is given the steps done, and those known to be needed.
Progress: TypeAlias = Callable[[int, int], object]

_QUIET_SECONDS, _SECONDS_BETWEEN = 2.0, 0.5
_BAR, _LINE = 20, 72  # characters


def is_watched() -> bool:
    """A run on another thread is a server's, and not the one that a person waits for."""
    stream = sys.stderr
    if stream is None or threading.current_thread() is not threading.main_thread():
        return False
    return type(stream).__module__.startswith("ipykernel") or stream.isatty()


@contextmanager
def progress_line(title: str, *, at_once: bool) -> Iterator[Progress]:
    """Unless it is asked for `at_once`, a short run shows none, and a long one clears it at the end."""
    started, ended, state, shown = time.monotonic(), threading.Event(), "preparing", False

    def note(done: int, wanted: int) -> None:
        nonlocal state
        state = f"[{'#' * (_BAR * done // max(wanted, 1)):.<{_BAR}}] {done} of {wanted} steps"

    def show(end: str = "") -> None:
        nonlocal shown
        line, shown = f"{title}: {state}, {time.monotonic() - started:.0f} s", True
        print(f"\r{line:<{_LINE}}", end=end, file=sys.stderr, flush=True)

    def keep_showing() -> None:
        pause = 0 if at_once else _QUIET_SECONDS
        while not ended.wait(pause):
            show()
            pause = _SECONDS_BETWEEN

    # A thread of its own keeps the clock going through a long step, such as the first compilation.
    clock = threading.Thread(target=keep_showing, daemon=True)
    clock.start()
    try:
        yield note
    finally:
        ended.set()
        clock.join()
        if at_once:
            show("\n")
        elif shown:
            print(f"\r{'':<{_LINE}}\r", end="", file=sys.stderr, flush=True)
