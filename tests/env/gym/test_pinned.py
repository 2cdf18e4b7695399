"""An id's dynamics, observations and rewards never change. If this fails, register a new -vN."""

from pathlib import Path

import gymnasium
import numpy as np
import pytest

from geoheat_env._scenario.scenario import ENV_IDS

PINNED = Path(__file__).parents[2] / "fixtures/trajectories"


@pytest.mark.parametrize("env_id", ENV_IDS.values())
def test_the_trajectory_is_the_released_one(env_id):
    header, *lines = (PINNED / f"{env_id}.csv").read_text().splitlines()
    env = gymnasium.make(env_id)
    observation, info = env.reset(seed=0)
    rows, total, terminated = [], 0.0, False
    while True:
        rows.append([len(rows), total, info["applied_action"], *info["action_mask"], *observation])
        if terminated:
            break
        step = len(rows)
        observation, reward, terminated, _, info = env.step((step // 3 * 7 + step % 2) % 5)
        total += reward
    assert tuple(header.split(",")[8:]) == env.unwrapped.observation_names
    pinned = np.loadtxt(lines, delimiter=",")
    np.testing.assert_allclose(rows[:: len(rows) // 24], pinned, rtol=1e-6, atol=1e-6)
