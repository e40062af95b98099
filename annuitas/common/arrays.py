"""Names for the NumPy arrays that the library passes around."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]

# A structured array, and one element of it. Type checkers can't see their fields.
Records: TypeAlias = Any
Record: TypeAlias = Any
