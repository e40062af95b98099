import numpy as np
import pytest
from scipy import special, stats

from annuitas.common.gamma import gamma_from_normal
from annuitas.simulation.samplers import draw_counts
from annuitas.simulation.uniforms import WARM_UP_ROUNDS, fill_uniforms

DRAWS = 400_000
# Some thirty chi-square tests stand here, so all pass by chance 997 times in 1,000.
SIGNIFICANCE = 1e-4


def draw(stream, trials, chance, poisson):
    counts = np.empty(DRAWS)
    draw_counts(stream, np.full(DRAWS, trials), np.full(DRAWS, chance), poisson, counts)
    return counts


def assert_follows(values, law):
    edges = np.unique(law.ppf(np.concatenate([[1e-4, 1e-3], np.linspace(0.01, 0.99, 60), [0.999, 0.9999]])))
    edges = edges[law.sf(edges) * DRAWS > 5]
    observed = np.bincount(np.searchsorted(edges, values), minlength=len(edges) + 1)
    expected = DRAWS * np.diff(law.cdf(edges), prepend=0, append=1)
    assert stats.chisquare(observed, expected).pvalue > SIGNIFICANCE


@pytest.mark.parametrize(
    ("trials", "chance"),
    [
        *[(1, 0.3), (5, 0.5), (19, 0.5), (20, 0.5), (21, 0.52), (100, 0.0999), (100, 0.1), (1000, 0.007)],
        *[(1000, 0.03), (16_400, 0.01), (10**5, 0.4), (10**9, 0.3), (10**9, 3e-9), (10**9, 2e-8), (50, 1e-4)],
        *[(40, 0.97), (10**6, 1 - 1e-6), (10**6, 1 - 5e-5)],
    ],
)
def test_binomial_draws_follow_scipys_law(trials, chance):
    assert_follows(draw(np.random.default_rng(1), float(trials), chance, False), stats.binom(trials, chance))


@pytest.mark.parametrize("mean", [0.002, 0.7, 9.99, 10, 14.5, 300, 16_384, 1e6, 1e9])
def test_poisson_draws_follow_scipys_law(mean):
    assert_follows(draw(np.random.default_rng(2), float(mean), 1.0, True), stats.poisson(mean))


@pytest.mark.parametrize(("trials", "chance", "deaths"), [(0, 0.4, 0), (70, 0.0, 0), (70, 1.0, 70)])
def test_certain_outcomes_are_certain(trials, chance, deaths):
    assert (draw(np.random.default_rng(3), float(trials), chance, False) == deaths).all()


def test_paths_with_different_laws_each_get_their_own():
    laws = [(3.0, 0.9), (5000.0, 0.2), (0.0, 0.5), (60.0, 0.05), (90.0, 0.7)]
    trials, chances = np.tile(np.array(laws).T, DRAWS)
    counts = np.empty_like(trials)
    draw_counts(np.random.default_rng(4), trials, chances, False, counts)
    for law, values in zip(laws, counts.reshape(DRAWS, -1).T, strict=True):
        assert_follows(values, stats.binom(*law)) if law[0] else np.testing.assert_equal(values, 0)


@pytest.mark.parametrize("shape", [0.5, 3, 75, 1000, 1e6])
def test_gamma_variates_are_the_quantiles_at_the_normals_probabilities(shape):
    normals = np.linspace(-5, 5, 1001)
    exact = stats.gamma(shape).ppf(special.ndtr(normals))
    assert gamma_from_normal(shape, normals) == pytest.approx(exact, rel=1e-7)


def test_bulk_uniforms_are_numpys_own_from_the_same_seed():
    uniforms, reference = np.empty(1000), np.random.SFC64()
    fill_uniforms(np.random.default_rng(5), uniforms)
    words = np.append(np.random.default_rng(5).random(3) * 2**53, 1).astype(np.uint64)
    reference.state = reference.state | {"state": {"state": words}}
    assert (uniforms == np.random.Generator(reference).random(WARM_UP_ROUNDS + 1000)[WARM_UP_ROUNDS:]).all()
