"""Uniform draws in bulk.

A kernel reaches NumPy's generator through a function pointer, which costs three times the draw itself.
So each array is filled by the same algorithm, Doty-Humphrey's SFC64, inlined and seeded from that generator.
"""

import numpy as np
from numpy.random import Generator

from annuitas.common.arrays import Floats
from annuitas.common.compiled import compiled, inlined

State = tuple[np.uint64, np.uint64, np.uint64, np.uint64]

_LAST_BIT = 2.0**-53
# As many rounds as NumPy uses to mix a seed.
WARM_UP_ROUNDS = 12


@compiled
def fill_uniforms(stream: Generator, uniforms: Floats) -> None:
    """Fill `uniforms` with draws from [0, 1)."""
    state = _seed(stream), _seed(stream), _seed(stream), np.uint64(1)
    for _ in range(WARM_UP_ROUNDS):
        state = _next(state)[1]
    for index in range(len(uniforms)):
        bits, state = _next(state)
        uniforms[index] = np.int64(bits >> np.uint64(11)) * _LAST_BIT


@inlined
def _seed(stream: Generator) -> np.uint64:
    return np.uint64(stream.random() / _LAST_BIT)


@inlined
def _next(state: State) -> tuple[np.uint64, State]:
    (a, b, c, count), word = state, np.uint64
    bits, turned = a + b + count, (c << word(24)) | (c >> word(40))
    return bits, (b ^ (b >> word(11)), c + (c << word(3)), turned + bits, count + word(1))
