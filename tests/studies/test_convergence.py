import numpy as np
import pytest
from pytest import approx

from geoheat_studies._converge import noise_effect


@pytest.mark.parametrize("steps", [4, 500])
def test_the_noise_effect_removes_what_is_linear_in_the_noise(steps):
    noise = np.random.default_rng(0).standard_normal((steps, 4000, 3))
    outcomes = np.array([[7.0], [-2.0]]) + noise.sum(axis=0) @ [3, 0, 1] / steps**0.5
    rest = outcomes - noise_effect(outcomes, noise)
    assert rest.mean(axis=1) == approx([7, -2], abs=0.01)
    assert rest.std(axis=1).max() < 0.02 * outcomes.std(axis=1).min()


def test_the_noise_effect_is_zero_on_average_even_for_skewed_outcomes():
    # Slopes from the same episodes would give 0.015 here.
    rng, means = np.random.default_rng(0), []
    for _ in range(1500):
        noise = rng.standard_normal((1, 400, 3))
        means.append(noise_effect((noise**2).sum(axis=2), noise).mean())
    assert np.mean(means) == approx(0, abs=0.004)


def test_few_episodes_are_left_as_they_are():
    noise = np.random.default_rng(0).standard_normal((72, 50, 3))
    assert not noise_effect(noise[..., 0], noise).any()
