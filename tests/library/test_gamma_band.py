import mpmath
import numpy as np
import pytest

from annuitas.mortality.gamma_band import band_moments, log_band_mass

# Shape, rate and bounds.
BANDS = [
    (18.4, 18.5, 0, 1.04),
    (18.4, 18.5, 1.04, 1.31),
    (18.4, 18.5, 1.31, None),
    (18.4, 18.5, 0, None),
    (18.4, 18.5, 1, 1 + 1e-12),
    (18.4, 18.5, 0.99, 1.0),
    (18.4, 48.0, 1.2, 1.2001),
    (18.4, 48.0, 50, None),
    (18.4, 48.0, 1000, 1000.001),
    (18.4, 18.5, 0, 1e-30),
    (18.4, 18.5, 1e-20, 2e-20),
    (0.001, 0.001, 0, None),
    (0.001, 0.5, 0, 1e-5),
    (0.001, 0.001, 1e-9, 1e-8),
    (0.001, 3.0, 1e-6, None),
    (0.5, 0.5, 2000, None),
    (1.0, 1.0, 0, 1e-280),
    (101.0, 101.0, 0.9999, 1.0001),
    (9000.0, 9000.0, 0, 0.8),
    (9000.0, 9000.0, 1.2, None),
    (1e6, 1e6, 0, 0.995),
    (1e6, 1e6, 0.999, 1.002),
    (1e6, 1e6, 1.005, 1.006),
]


def exact_mass(shape, rate, lower, upper):
    """A difference of the smaller tails, with digits to spare."""

    def below(bound):
        x = mpmath.mpf(bound) * rate
        series = mpmath.hyp1f1(1, shape + 1, x, maxterms=10**6)
        return x**shape * mpmath.exp(-x - mpmath.loggamma(shape + 1)) * series

    def above(bound):
        if bound is None:
            return 0
        x = mpmath.mpf(bound) * rate
        return 1 - below(bound) if x < 1.1 * shape else mpmath.gammainc(shape, x, regularized=True)

    if upper is None or lower * rate > shape:
        return above(lower) - above(upper)
    return below(upper) - below(lower)


@pytest.mark.parametrize(("shape", "rate", "lower", "upper"), BANDS)
def test_a_band_has_the_mass_and_moments_of_exact_arithmetic(shape, rate, lower, upper):
    with mpmath.workdps(70):
        exact_shape = mpmath.mpf(shape)
        mass, first, second = (exact_mass(exact_shape + power, rate, lower, upper) for power in range(3))
        mean = exact_shape / rate * first / mass
        cv = mpmath.sqrt(
            exact_shape * (exact_shape + 1) / mpmath.mpf(rate) ** 2 * second / mass / mean**2 - 1
        )
        expected_log = float(mpmath.log(mass))

    rates = np.array([rate])
    assert log_band_mass(shape, rates, lower, upper)[0] == pytest.approx(expected_log, rel=1e-13, abs=1e-11)
    assert np.ravel(band_moments(shape, rates, lower, upper)) == pytest.approx(
        [float(mean), float(cv)], rel=1e-9, abs=0
    )
