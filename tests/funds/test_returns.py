import numpy as np
import pytest
from pydantic import ValidationError
from scipy.integrate import quad

from annuitas.finance.investment import Investment
from annuitas.finance.vasicek import Vasicek

PAPER = {"speed": 0.07, "long_term_rate": 0.02, "volatility": 0.04, "initial_rate": 0.025}
STOCKS = {"drift": 0.07, "volatility": 0.2}


def bond_price(rate, years, speed, long_term_rate, volatility, **_):
    """The textbook's A·exp(−B·r)."""
    b = (1 - np.exp(-speed * years)) / speed
    log_a = (long_term_rate - volatility**2 / (2 * speed**2)) * (b - years) - volatility**2 * b**2 / (
        4 * speed
    )
    return np.exp(log_a - b * rate)


def test_the_yield_curve_gives_the_textbook_bond_prices():
    years = np.array([1 / 12, 1, 7.5, 30, 55])
    prices = Vasicek(**PAPER).yield_curve.discount(years)
    assert prices == pytest.approx(bond_price(0.025, years, **PAPER), rel=1e-11)
    assert (round(prices[3], 1), round(prices[4])) == (3.6, 82)


@pytest.mark.parametrize("speed", [1e-4, 0.07, 5.0])
def test_the_covariance_of_earned_interest_is_that_of_its_stochastic_integral(speed):
    def weight(time, until):
        return 0.04 * -np.expm1(-speed * (until - time)) / speed

    times = np.array([2.0, 10.0, 35.5])
    exact = [
        [quad(lambda u, s=s, t=t: weight(u, s) * weight(u, t), 0, min(s, t))[0] for t in times] for s in times
    ]
    assert Vasicek(**PAPER | {"speed": speed}).covariance(times, times) == pytest.approx(
        np.array(exact), rel=1e-6
    )


@pytest.mark.parametrize(
    ("changes", "years", "warned"),
    [
        ({}, 55, True),
        ({}, 10, False),
        ({"speed": 0.2, "volatility": 0.01}, 130, False),
        ({"volatility": 0.0, "initial_rate": -0.005, "long_term_rate": -0.005}, 50, False),
        ({"volatility": 0.0, "initial_rate": -0.05, "long_term_rate": -0.05}, 50, True),
    ],
)
def test_only_discount_factors_that_explode_get_a_warning(changes, years, warned):
    assert bool(Vasicek(**PAPER | changes).notices(years)) == warned


@pytest.mark.parametrize("maturity", [1.0, 8.0])
def test_yearly_steps_have_the_law_of_a_fine_simulation(maturity):
    stream, paths, years, steps = np.random.default_rng(1), 20_000, 3, 100
    rates = {"speed": 1.5, "long_term_rate": 0.05, "volatility": 0.06, "initial_rate": 0.01}
    rate, fine = np.full(paths, 0.01), []
    for _ in range(years):
        bought, motion = bond_price(rate, maturity, **rates), np.zeros(paths)
        for _ in range(steps):
            own, other = stream.standard_normal((2, paths)) / np.sqrt(steps)
            rate = rate + 1.5 * (0.05 - rate) / steps + 0.06 * own
            motion += -0.8 * own + 0.6 * other
        bonds = bond_price(rate, maturity - 1, **rates) / bought
        fine.append(0.8 * bonds + 0.2 * np.exp(0.07 - 0.02 + 0.2 * motion))
    mix = Investment(
        bonds=rates | {"weight": 0.8, "maturity_years": maturity},
        stocks=STOCKS | {"weight": 0.2},
        correlation=[[1, -0.8], [-0.8, 1]],
    )
    exact, fine = mix.growth(stream.standard_normal((2, years, 10 * paths))), np.array(fine)
    spread = fine.std(axis=1)
    assert (np.abs(mix.expected_growth(years) - fine.mean(axis=1)) < 4 * spread / np.sqrt(paths)).all()
    assert (np.abs(mix.expected_growth(years) - exact.mean(axis=1)) < 4 * spread / np.sqrt(10 * paths)).all()
    assert (np.abs(np.cov(exact) - np.cov(fine)) < 4 * np.outer(spread, spread) * np.sqrt(2.2 / paths)).all()


def test_perfectly_correlated_assets_move_as_one():
    half = STOCKS | {"weight": 0.5}
    mix = Investment(cash=half, stocks=half, correlation=[[1, 0, 1], [0, 1, 0], [1, 0, 1]])
    logs = np.log(mix.growth(np.random.default_rng(2).standard_normal((2, 1, 100_000))))
    assert logs.std() == pytest.approx(0.2, rel=4 / np.sqrt(200_000))


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"stocks": STOCKS | {"weight": 0.4}}, "add up to 1, not 1.1"),
        ({"correlation": [[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]]}, "positive semi-definite"),
        ({"correlation": [[1, 0.5, 0], [0.4, 1, 0], [0, 0, 1]]}, "symmetric"),
        ({"correlation": [[0.5, 0, 0], [0, 1, 0], [0, 0, 1]]}, "1 on its diagonal"),
        ({"correlation": [[1, 0], [0, 1]]}, "square"),
        ({"correlation": []}, "square"),
    ],
)
def test_an_impossible_mix_is_refused(changes, reason):
    mix = {
        "cash": {"weight": 0.2, "drift": 0.01},
        "bonds": PAPER | {"weight": 0.5},
        "stocks": STOCKS | {"weight": 0.3},
    }
    with pytest.raises(ValidationError, match=reason):
        Investment(**mix | changes)
