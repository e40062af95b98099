"""pandas is an extra, which is loaded only when a DataFrame is asked for."""

from importlib import import_module
from typing import Any


def data_frame(data: Any, columns: list[str] | None = None) -> Any:
    try:
        pandas = import_module("pandas")
    except ImportError:
        raise ImportError("`to_frame` needs pandas. Install it with `pip install pandas`.") from None
    return pandas.DataFrame(data, columns=columns)
