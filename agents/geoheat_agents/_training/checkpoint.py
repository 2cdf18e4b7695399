"""All that a half-done training depends on, so that resuming changes no bit of the result.

A checkpoint is an archive with a JSON header and named arrays. The arrays' names are paths, such as
`policy/action_net.weight`.
"""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3 import DQN
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from geoheat_agents._sb3 import NetworkArrays
from geoheat_agents._training.folder import CHECKPOINT_KIND, CHECKPOINT_VERSION
from geoheat_env._support import read_archive, refusing_damage, write_archive

Arrays = dict[str, np.ndarray]

# The model's attributes that training depends on. Only DQN has an exploration rate.
_COUNTERS = ("num_timesteps", "exploration_rate")
# These are private to Stable-Baselines3, and are kept only if it has them. With our settings they
# change no weight: they go into its logs, or are worked out again before they are used.
_OPTIONAL_COUNTERS = ("_n_updates", "_n_calls", "_current_progress_remaining")


@dataclass
class Validations:
    """The validations so far: a row of scores for each, and the network of the best."""

    history: list[dict[str, Any]] = field(default_factory=list)
    best_network: NetworkArrays | None = None


def save_checkpoint(path: Path, model: Any, validations: Validations) -> None:
    """Call this between an update and the next rollout, and after the first validation."""
    assert validations.best_network is not None
    # Stable-Baselines3 draws from the global generators of NumPy and torch.
    _, numpy_key, position, has_gauss, gauss = np.random.get_state()  # noqa: NPY002
    counters = [name for name in _COUNTERS + _OPTIONAL_COUNTERS if hasattr(model, name)]
    header = {
        "extra": {"history": validations.history},
        "numpy_rng": [position, has_gauss, gauss],
        "action_rng": model.action_space.np_random.bit_generator.state,
        "env": _vector_env(model).snapshot(),
        "counters": {name: getattr(model, name) for name in counters},
        "buffer": None,
    }
    arrays = {
        "numpy_rng": np.asarray(numpy_key),
        "torch_rng": torch.get_rng_state().numpy(),
        # The format requires these flags, but no result depends on them: PPO's advantages never
        # read the flags of a rollout's first step.
        "episode_starts": np.ones(model.n_envs, bool),
    }
    arrays |= _with_prefix("best/", _best_arrays(validations.best_network))
    arrays |= _with_prefix("policy/", _to_numpy(model.policy.state_dict()))
    for index, moments in model.policy.optimizer.state_dict()["state"].items():
        arrays |= _with_prefix(f"optimizer/{index}/", _to_numpy(moments))
    if isinstance(model, DQN):
        buffer: Any = model.replay_buffer
        header["buffer"] = [buffer.pos, buffer.full]
        arrays |= _with_prefix("buffer/", _columns(buffer))
    write_archive(path, CHECKPOINT_KIND, CHECKPOINT_VERSION, header, arrays)


def restore_checkpoint(path: Path, model: Any) -> Validations:
    """Put a new model from `build_model` into the saved state, so that `learn` goes on from it."""
    header, arrays = read_archive(path, CHECKPOINT_KIND, CHECKPOINT_VERSION)
    with refusing_damage(path, CHECKPOINT_KIND):
        _restore_policy(model.policy, arrays)
        if isinstance(model, DQN):
            _restore_buffer(model.replay_buffer, header, arrays)
        _restore_counters(model, header["counters"])
        _restore_envs(model, header["env"])
        _restore_generators(model, header, arrays)
        scaling, *layers = _under_prefix("best/", arrays).values()
        return Validations(header["extra"]["history"], NetworkArrays(scaling, layers))


def _restore_policy(policy: Any, arrays: Arrays) -> None:
    weights = _under_prefix("policy/", arrays)
    policy.load_state_dict({name: torch.tensor(array) for name, array in weights.items()})

    optimizer_state = policy.optimizer.state_dict()
    for name, array in _under_prefix("optimizer/", arrays).items():
        index, moment = name.split("/")
        moments = optimizer_state["state"].setdefault(int(index), {})
        moments[moment] = torch.tensor(array)
    policy.optimizer.load_state_dict(optimizer_state)


def _restore_buffer(buffer: Any, header: dict[str, Any], arrays: Arrays) -> None:
    for name, column in _columns(buffer).items():
        column[:] = arrays[f"buffer/{name}"]
    buffer.pos, buffer.full = header["buffer"]


def _restore_counters(model: Any, saved: dict[str, Any]) -> None:
    for name in _COUNTERS:
        if hasattr(model, name):
            setattr(model, name, saved[name])
    for name in _OPTIONAL_COUNTERS:
        if hasattr(model, name) and name in saved:
            setattr(model, name, saved[name])


def _restore_envs(model: Any, snapshot: dict[str, Any]) -> None:
    observations = _vector_env(model).restore(snapshot)
    shaped_envs = model.env
    shaped_envs.continue_from(observations)
    model.set_env(_ResumedEnvs(shaped_envs, observations))


def _restore_generators(model: Any, header: dict[str, Any], arrays: Arrays) -> None:
    model.action_space.np_random.bit_generator.state = header["action_rng"]
    position, has_gauss, gauss = header["numpy_rng"]
    numpy_state = ("MT19937", arrays["numpy_rng"], position, has_gauss, gauss)
    np.random.set_state(numpy_state)  # noqa: NPY002
    torch.set_rng_state(torch.tensor(arrays["torch_rng"]))


class _ResumedEnvs(VecEnvWrapper):
    """Envs in mid-episode, whose first `reset` only tells the observations where they stand.

    A model resets its envs when it begins to learn, and has no public way to be given observations.
    """

    def __init__(self, venv: VecEnv, observations: np.ndarray) -> None:
        super().__init__(venv)
        self._first_observations: np.ndarray | None = observations

    def reset(self) -> Any:
        observations = self._first_observations
        self._first_observations = None
        if observations is None:
            return self.venv.reset()
        return observations

    def step_wait(self) -> VecEnvStepReturn:
        return self.venv.step_wait()


def _vector_env(model: Any) -> Any:
    """The native vector env, which lies inside the model's `GeoHeatVecEnv`."""
    return model.env.unwrapped.env


def _columns(buffer: Any) -> Arrays:
    """The arrays in which a replay buffer keeps its transitions."""
    return {name: value for name, value in vars(buffer).items() if isinstance(value, np.ndarray)}


def _best_arrays(network: NetworkArrays) -> Arrays:
    """The scaling and then the layers, numbered from 0."""
    in_order = [network.scaling, *network.layers]
    return {str(index): array for index, array in enumerate(in_order)}


def _to_numpy(tensors: dict[str, torch.Tensor]) -> Arrays:
    return {name: tensor.numpy() for name, tensor in tensors.items()}


def _with_prefix(prefix: str, arrays: Arrays) -> Arrays:
    return {prefix + name: array for name, array in arrays.items()}


def _under_prefix(prefix: str, arrays: Arrays) -> Arrays:
    names = [name for name in arrays if name.startswith(prefix)]
    return {name.removeprefix(prefix): arrays[name] for name in names}
