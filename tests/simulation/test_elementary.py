import numpy as np
import pytest

from annuitas.common import elementary


@pytest.mark.parametrize("name", ["exp", "expm1", "log"])
def test_each_function_is_numpys_to_rounding(name):
    stream = np.random.default_rng(0)
    values = np.concatenate(
        [
            stream.uniform(-700, 700, 50_000),
            stream.normal(size=50_000) * 10.0 ** stream.uniform(-12, 1, 50_000),
        ]
    )
    values = np.exp(values) if name == "log" else values
    np.testing.assert_allclose(
        getattr(elementary, name)(values.copy()), getattr(np, name)(values), rtol=1e-15
    )
