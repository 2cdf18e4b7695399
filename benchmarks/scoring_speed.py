"""Scoring beside a plain Gymnasium loop: python benchmarks/scoring_speed.py"""

import gymnasium
import torch
from sb3_contrib import MaskablePPO
from timing import median_seconds

from geoheat_baselines import WrappedPolicy, evaluate

EPISODES = 1000


def main() -> None:
    torch.set_num_threads(1)
    env = gymnasium.make("geoheat_env:GeoHeat-v0")
    model = MaskablePPO("MlpPolicy", env, seed=0)

    def plain_loop() -> None:
        for episode in range(EPISODES):
            observation, info = env.reset(seed=episode)
            terminated = False
            while not terminated:
                action, _ = model.predict(
                    observation, deterministic=True, action_masks=info["action_mask"]
                )
                observation, _, terminated, _, info = env.step(action)

    # The first call solves the reference and loads the kernels, which is not what is timed.
    evaluate({"warm-up": WrappedPolicy(model)}, episodes=2)
    contenders = {
        "a plain loop": plain_loop,
        "WrappedPolicy": lambda: evaluate({"mine": WrappedPolicy(model)}, episodes=EPISODES),
        "in batches": lambda: evaluate({"mine": model}, episodes=EPISODES),
    }
    times = median_seconds(*contenders.values(), rounds=1, warm_up=False)
    plain_seconds = times[0]
    print(f"{EPISODES:,} episodes of paper with MaskablePPO: seconds, and against the plain loop")
    for name, seconds in zip(contenders, times, strict=True):
        print(f"  {name:15} {seconds:7.2f} {seconds / plain_seconds:6.2f}x")


if __name__ == "__main__":
    main()
