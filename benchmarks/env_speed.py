"""The envs beside CartPole: python benchmarks/env_speed.py"""

import functools
import subprocess
import sys
from collections.abc import Callable

import gymnasium
import numpy as np
from timing import median_seconds

PEER = "CartPole-v1"
IDS = [f"geoheat_env:GeoHeat{name}-v0" for name in ("", "Market", "House", "Spot", "Winter")]
# Four whole winters, with their resets.
SINGLE_STEPS = 4 * 5088
# Four whole episodes of the short scenarios, with their resets.
VECTOR_STEPS = 4 * 73
ENVS = 4096


def single(env_id: str) -> Callable[[], None]:
    env = gymnasium.make(env_id)
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [int(env.action_space.sample()) for _ in range(SINGLE_STEPS)]

    def run() -> None:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return run


def vector(env_id: str) -> Callable[[], None]:
    envs = gymnasium.make_vec(env_id, ENVS, vectorization_mode="vector_entry_point")
    envs.reset(seed=0)
    envs.action_space.seed(0)
    actions = np.array([envs.action_space.sample() for _ in range(VECTOR_STEPS)])

    def run() -> None:
        for row in actions:
            envs.step(row)

    return run


def start(env_id: str) -> Callable[[], object]:
    program = f"import gymnasium; env = gymnasium.make({env_id!r}); env.reset(); env.step(0)"
    return functools.partial(subprocess.run, [sys.executable, "-c", program], check=True)


def main() -> None:
    names = [PEER, *IDS]
    for title, make, steps in (
        ("single env", single, SINGLE_STEPS),
        (f"vector env of {ENVS:,}", vector, ENVS * VECTOR_STEPS),
    ):
        print(f"{title}: steps a second, and against {PEER}")
        times = median_seconds(*map(make, names), rounds=15)
        for name, seconds in zip(names, times, strict=True):
            print(f"  {name:30} {steps / seconds:12,.0f} {times[0] / seconds:6.2f}x")
    print(f"a new process, up to its first step: seconds, and against {PEER}")
    times = median_seconds(*map(start, names), rounds=9)
    for name, seconds in zip(names, times, strict=True):
        print(f"  {name:30} {seconds:12.3f} {seconds / times[0]:6.2f}x")


if __name__ == "__main__":
    main()
