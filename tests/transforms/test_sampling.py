import numpy as np
import pytest
from scipy import stats

from catre.transforms.draws.sampling import (
    LANES,
    exponentials,
    exponentiate,
    from_polar,
    minus_logs,
    sfc64_lanes,
    standard_normals,
    stream,
    uniforms,
)

RANDOM = np.random.default_rng(0)
EDGES = [2.0**-53, 1 - 2.0**-53, 0.5, 0.25, 0.75, 0.5**0.5, np.nextafter(0.5**0.5, 0)]
FRACTIONS = np.concatenate([RANDOM.random(100_000), 2.0 ** RANDOM.uniform(-53, 0, 100_000), EDGES])


def test_each_lane_is_numpys_sfc64():
    seeds = RANDOM.bit_generator.random_raw((3, 5))
    for lane, drawn in enumerate(sfc64_lanes(*seeds.copy(), 1000).reshape(1000, 5).T):
        numpys = np.random.SFC64()
        numpys.state = numpys.state | {"state": {"state": np.append(seeds[:, lane], np.uint64(1))}}
        assert np.array_equal(drawn, ((numpys.random_raw(1000) >> 12) + 0.5) / 2**52)


def test_log_and_exp_are_within_two_units_in_the_last_place():
    np.testing.assert_array_max_ulp(minus_logs(FRACTIONS.copy()), -np.log(FRACTIONS), 2)
    logs = np.append(RANDOM.uniform(-700, 700, 100_000), RANDOM.normal(size=100_000))
    np.testing.assert_array_max_ulp(exponentiate(logs.copy()), np.exp(logs), 2)


def test_a_turn_gives_its_cosine_and_sine():
    x, y, angle = np.full(len(FRACTIONS), 2.0), FRACTIONS.copy(), (FRACTIONS - 0.5) * 2 * np.pi
    from_polar(x, y)
    assert np.abs([x - 2 * np.cos(angle), y - 2 * np.sin(angle)]).max() < 4e-15


@pytest.mark.parametrize(
    ("draw", "law"), [(uniforms, stats.uniform), (exponentials, stats.expon), (standard_normals, stats.norm)]
)
def test_draws_follow_their_law_into_the_tails_and_are_unrelated_at_every_lag(draw, law):
    count = 2_000_001
    chances = law.cdf(draw(stream(1), count))
    assert len(chances) == count
    assert stats.kstest(chances, "uniform").pvalue > 0.001
    for tail in (chances, 1 - chances):
        assert abs((tail < 1e-4).sum() - 200) < 4 * 200**0.5
    # A normal shares its radius with the one half the draws away, so sizes are compared as well as values.
    for values in (chances, np.abs(chances - 0.5)):
        for lag in (1, 2, LANES, count // 2 + 1):
            assert abs(np.corrcoef(values[lag:], values[:-lag])[0, 1]) < 4 / (count - lag) ** 0.5
    assert not len(draw(stream(1), 0))
