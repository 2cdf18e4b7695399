"""A program that reads episodes from its standard input, and has Minari store them.

`minari.py` starts it, and sends it the arrays of `Demonstrations` and a JSON header as an npz file.
"""

import io
import json
import sys
import warnings
from typing import Any

import gymnasium
import minari
import numpy as np
from minari.data_collector import EpisodeBuffer

from geoheat_env._scenario import ENV_IDS


def main() -> None:
    arrays = dict(np.load(io.BytesIO(sys.stdin.buffer.read())))
    header = json.loads(str(arrays["header"]))
    episodes, steps = arrays["actions"].shape
    buffers = [_episode_buffer(arrays, episode) for episode in range(episodes)]
    env = _make_env(header["scenario"], steps)
    warnings.simplefilter("ignore")  # Minari warns of every optional field that is left out.
    dataset = minari.create_dataset_from_buffers(header["id"], buffers, env)
    dataset.storage.update_metadata(header["metadata"])


def _episode_buffer(arrays: dict[str, np.ndarray], episode: int) -> EpisodeBuffer:
    q_values_eur = arrays["q_values_eur"][episode]
    steps, actions = q_values_eur.shape
    # Minari wants an info for the last observation too. No action follows it, so it costs nothing.
    final_q_values_eur = np.zeros((1, actions), q_values_eur.dtype)
    return EpisodeBuffer(
        seed=int(arrays["seeds"][episode]),
        observations=arrays["observations"][episode],
        actions=arrays["actions"][episode],
        rewards=arrays["rewards"][episode].tolist(),
        terminations=[step == steps - 1 for step in range(steps)],
        truncations=[False] * steps,
        infos={
            "action_mask": arrays["masks"][episode].astype(np.int8),
            "q_values_eur": np.vstack([q_values_eur, final_q_values_eur]),
        },
    )


def _make_env(scenario: dict[str, Any], steps: int) -> gymnasium.Env:
    """The env that the data set's `recover_environment` will make again."""
    preset = "winter" if "houses" in scenario else scenario["name"]
    env_id = ENV_IDS.get(preset, ENV_IDS["paper"])
    # d3rlpy needs a time limit. One that is never reached truncates no episode.
    return gymnasium.make(f"geoheat_env:{env_id}", max_episode_steps=steps + 1, scenario=scenario)


if __name__ == "__main__":
    main()
