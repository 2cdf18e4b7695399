"""A program that reads episodes from its input, and has Minari store them."""

import io
import json
import sys
import warnings

import gymnasium
import numpy as np

from geoheat_env._scenario import ENV_IDS


def main() -> None:
    import minari
    from minari.data_collector import EpisodeBuffer

    given = dict(np.load(io.BytesIO(sys.stdin.buffer.read())))
    header, steps = json.loads(str(given["header"])), given["actions"].shape[1]
    # No action follows the last observation, so it has no cost to go.
    q_values = np.pad(given["q_values_eur"], ((0, 0), (0, 1), (0, 0)))
    episodes = [
        EpisodeBuffer(
            seed=int(given["seeds"][i]),
            observations=given["observations"][i],
            actions=given["actions"][i],
            rewards=given["rewards"][i].tolist(),
            terminations=[step == steps - 1 for step in range(steps)],
            truncations=[False] * steps,
            infos={"action_mask": given["masks"][i].astype(np.int8), "q_values_eur": q_values[i]},
        )
        for i in range(len(q_values))
    ]
    scenario = header["scenario"]
    preset = "winter" if "houses" in scenario else scenario["name"]
    env_id = f"geoheat_env:{ENV_IDS.get(preset, ENV_IDS['paper'])}"
    # d3rlpy needs a time limit. One that is never reached truncates no episode.
    env = gymnasium.make(env_id, max_episode_steps=steps + 1, scenario=scenario)
    warnings.simplefilter("ignore")
    dataset = minari.create_dataset_from_buffers(header["id"], episodes, env)
    dataset.storage.update_metadata(header["metadata"])


if __name__ == "__main__":
    main()
