"""All that a half-done training depends on, so that resuming changes no bit of the result."""

from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3 import DQN

from geoheat_agents._training.run import CHECKPOINT_VERSION
from geoheat_env._support import read_archive, refusing_damage, write_archive

_COUNTERS = (
    "num_timesteps",
    "_n_updates",
    "_n_calls",
    "exploration_rate",
    "_current_progress_remaining",
)


def save_checkpoint(path: Path, model: Any, extra: dict[str, Any], best: list[np.ndarray]) -> None:
    """`extra` and `best` come back from `restore_checkpoint`."""
    _, keys, *rest = np.random.get_state()  # noqa: NPY002 (SB3 draws from it)
    arrays = {
        "numpy_rng": np.asarray(keys),
        "torch_rng": torch.get_rng_state().numpy(),
        "episode_starts": model._last_episode_starts,
        **{f"best/{index}": array for index, array in enumerate(best)},
        **{f"policy/{name}": value.numpy() for name, value in model.policy.state_dict().items()},
        **{f"buffer/{name}": column for name, column in _buffer_columns(model).items()},
    }
    for index, moments in model.policy.optimizer.state_dict()["state"].items():
        arrays |= {f"optimizer/{index}/{name}": value.numpy() for name, value in moments.items()}
    buffer = getattr(model, "replay_buffer", None)
    header = {
        "extra": extra,
        "numpy_rng": rest,
        "action_rng": model.action_space.np_random.bit_generator.state,
        "env": model.env.unwrapped.env.snapshot(),
        "counters": {name: getattr(model, name) for name in _COUNTERS if hasattr(model, name)},
        "buffer": [buffer.pos, buffer.full] if buffer else None,
    }
    write_archive(path, "checkpoint", CHECKPOINT_VERSION, header, arrays)


def restore_checkpoint(path: Path, model: Any) -> tuple[dict[str, Any], list[np.ndarray]]:
    header, arrays = read_archive(path, "checkpoint", CHECKPOINT_VERSION)

    def under(folder: str) -> dict[str, np.ndarray]:
        return {
            name.removeprefix(folder): a for name, a in arrays.items() if name.startswith(folder)
        }

    with refusing_damage(path, "checkpoint"):
        model.policy.load_state_dict(
            {name: torch.tensor(a) for name, a in under("policy/").items()}
        )
        optimizer = model.policy.optimizer.state_dict()
        for name, value in under("optimizer/").items():
            index, moment = name.split("/")
            optimizer["state"].setdefault(int(index), {})[moment] = torch.tensor(value)
        model.policy.optimizer.load_state_dict(optimizer)
        for name, column in _buffer_columns(model).items():
            column[:] = arrays[f"buffer/{name}"]
        if header["buffer"]:
            model.replay_buffer.pos, model.replay_buffer.full = header["buffer"]
        for name in _COUNTERS:
            if hasattr(model, name):
                setattr(model, name, header["counters"][name])
        model._last_obs = model.env.continue_from(model.env.unwrapped.env.restore(header["env"]))
        model._last_episode_starts = arrays["episode_starts"]
        model.action_space.np_random.bit_generator.state = header["action_rng"]
        position, has_gauss, gauss = header["numpy_rng"]
        np.random.set_state(("MT19937", arrays["numpy_rng"], position, has_gauss, gauss))  # noqa: NPY002
        torch.set_rng_state(torch.tensor(arrays["torch_rng"]))
        return header["extra"], list(under("best/").values())


def _buffer_columns(model: Any) -> dict[str, np.ndarray]:
    columns = vars(model.replay_buffer) if isinstance(model, DQN) else {}
    return {name: column for name, column in columns.items() if isinstance(column, np.ndarray)}
