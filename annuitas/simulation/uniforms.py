"""Uniform draws in bulk.

A kernel reaches NumPy's generator through a function pointer, which costs three times the draw itself.
So each array is filled by the same algorithm, Doty-Humphrey's SFC64, inlined and seeded from that generator.
"""

import numpy as np
from numpy.random import Generator

from annuitas.arrays import Floats
from annuitas.compiled import compiled

_MANTISSA = 2.0**53
# As many rounds as NumPy uses to mix a seed.
WARM_UP_ROUNDS = 12


@compiled
def fill_uniforms(stream: Generator, uniforms: Floats) -> None:
    """Fill `uniforms` with draws from [0, 1)."""
    word = np.uint64
    a, b, c = (
        word(stream.random() * _MANTISSA),
        word(stream.random() * _MANTISSA),
        word(stream.random() * _MANTISSA),
    )
    for count in range(WARM_UP_ROUNDS + len(uniforms)):
        bits = a + b + word(count + 1)
        a, b, c = b ^ (b >> word(11)), c + (c << word(3)), ((c << word(24)) | (c >> word(40))) + bits
        if count >= WARM_UP_ROUNDS:
            uniforms[word(count - WARM_UP_ROUNDS)] = (bits >> word(11)) / _MANTISSA
