"""The chance that a negative binomial count lies in a range, in logs, so that no far tail underflows.

P(N = n) = Γ(n + r) / (n!·Γ(r)) · xⁿ·yʳ, with x + y = 1. Both are passed, as either may be tiny.
Then P(N ≥ n) = Iₓ(n, r) and P(N < n) = I_y(r, n), with I the regularised incomplete Beta function.
"""

import numpy as np
from scipy import special

from annuitas.common.arrays import Floats

_FAR_TAIL = 1e-200
# So far out in a tail, the continued fraction settles within a few terms.
_FRACTION_TERMS = 24


def log_range_mass(shape: float, x: Floats, y: Floats, first: int, last: int | None) -> Floats:
    """ln P(first ≤ N ≤ last), for x and y above 0."""
    everything, nothing = np.zeros_like(x), np.full_like(x, -np.inf)
    from_first = _log_incomplete_beta(first, shape, x, y) if first else everything
    if last is None:
        return from_first
    up_to_last = _log_incomplete_beta(shape, last + 1, y, x)
    before_first = _log_incomplete_beta(shape, first, y, x) if first else nothing
    after_last = _log_incomplete_beta(last + 1, shape, x, y)
    # Of the two ways to subtract, the one between the smaller tails keeps its digits.
    upper = from_first < up_to_last
    whole, part = np.where(upper, from_first, up_to_last), np.where(upper, after_last, before_first)
    return np.asarray(whole + np.log(np.maximum(-np.expm1(part - whole), 1e-300)))


def _log_incomplete_beta(a: float, b: float, x: Floats, y: Floats) -> Floats:
    values = np.where(
        x < y, special.betainc(a, b, np.minimum(x, 1)), special.betaincc(b, a, np.minimum(y, 1))
    )
    logs, far = np.log(np.maximum(values, _FAR_TAIL)), values < _FAR_TAIL
    if far.any():
        x, y = x[far], y[far]
        fraction = np.ones_like(x)
        for m in range(_FRACTION_TERMS, -1, -1):
            fraction = 1 - (a + m) * (a + b + m) * x / ((a + 2 * m) * (a + 2 * m + 1)) / fraction
            if m:
                fraction = 1 + m * (b - m) * x / ((a + 2 * m - 1) * (a + 2 * m)) / fraction
        logs[far] = a * log_share(x, y) + b * log_share(y, x) - special.betaln(a, b) - np.log(a * fraction)
    return np.asarray(logs)


def log_share(x: Floats, y: Floats) -> Floats:
    """ln x, from whichever of x and y = 1 − x is known to more digits."""
    return np.where(x < y, np.log(x), np.log1p(-np.minimum(y, 0.5)))
