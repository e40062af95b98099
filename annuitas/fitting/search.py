"""The result of a least-squares search, and its stored form."""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from annuitas.common.arrays import Floats


class Search(NamedTuple):
    point: Floats
    sum_of_squares: float
    converged: bool

    def packed(self) -> dict[str, NDArray[Any]]:
        return {"point": self.point, "end": np.array([self.sum_of_squares, self.converged], dtype=float)}

    @classmethod
    def unpacked(cls, arrays: dict[str, NDArray[Any]]) -> Self:
        sum_of_squares, converged = arrays["end"].tolist()
        return cls(arrays["point"], sum_of_squares, bool(converged))
