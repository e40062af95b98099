"""Kernels as plain Python, for a caller who can't wait for the compiler.

The kernel's own code runs, on records whose fields are attributes and with the compiler's arithmetic, in
which nothing raises. The digits are the same, and it is about a thousand times slower.
"""

import math
from collections.abc import Callable
from functools import cache, partial
from operator import itemgetter
from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np
from numba.extending import is_jitted


def interpreted(kernel: Any) -> Callable[..., Any]:
    def run(*arguments: Any) -> Any:
        with np.errstate(all="ignore"):
            return _plain(kernel)(*map(_plain, arguments))

    return run


def _plain(value: Any) -> Any:
    """What stands for an argument or a global of a kernel."""
    if is_jitted(value):
        return _plain_function(value.py_func)
    if isinstance(value, np.dtype) and value.names:
        return _with_attributes(value)
    if isinstance(value, np.ndarray | np.void) and value.dtype.names:
        return np.asarray(value).view(_with_attributes(value.dtype))[()]
    return _MATH if value is math else value


@cache
def _plain_function(function: FunctionType) -> FunctionType:
    names = function.__globals__
    used = {name: _plain(names[name]) for name in function.__code__.co_names if name in names}
    return FunctionType(function.__code__, names | used, argdefs=function.__defaults__)


@cache
def _with_attributes(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """The same layout. NumPy's own `record` is ten times slower."""

    def field(name: str) -> property:
        return property(itemgetter(name), lambda record, value: record.__setitem__(name, value))

    assert dtype.names and dtype.fields  # noqa: PT018
    formats, offsets = zip(*(dtype.fields[name][:2] for name in dtype.names), strict=True)
    layout = {"names": dtype.names, "formats": list(map(_plain, formats)), "offsets": offsets}
    record = type("Record", (np.void,), {name: field(name) for name in dtype.names})
    return np.dtype((record, layout | {"itemsize": dtype.itemsize}))


def _without_errors(name: str, value: float) -> Any:
    """NumPy's functions give an infinity or NaN where these raise, but elsewhere may differ in a last bit."""
    try:
        return np.float64(getattr(math, name)(value))
    except (ValueError, OverflowError):
        return getattr(np, name)(value)


_MATH = SimpleNamespace(
    **vars(math) | {name: partial(_without_errors, name) for name in ("exp", "expm1", "log", "log1p", "sqrt")}
)
