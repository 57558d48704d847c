import numpy as np
from scipy import stats
from scipy.special import betaln

from catre.transforms.distributions.beta_tails import chances_above


def test_upper_tails_are_scipys_for_any_shape_and_level():
    random = np.random.default_rng(1)
    alpha, beta = np.exp(random.uniform(-9, 12, (2, 20_000)))
    typical = stats.beta.isf(10 ** random.uniform(-12, 0, len(alpha)), alpha, beta)
    level = np.clip(np.where(random.random(len(alpha)) < 0.7, typical, random.random(len(alpha))), 1e-6, 1 - 1e-6)
    found = chances_above(alpha, beta, betaln(alpha, beta), level)
    np.testing.assert_allclose(found, stats.beta.sf(level, alpha, beta), rtol=2e-9, atol=1e-200)


def test_a_beta_with_alpha_of_one_has_a_power_for_its_tail():
    beta, level = np.array([0.5, 3, 40, 900]), np.array([0.9, 0.1, 0.3, 0.002])
    found = chances_above(np.ones(4), beta, -np.log(beta), level)
    np.testing.assert_allclose(found, (1 - level) ** beta, rtol=1e-12)
