"""The reference's episodes as a Minari data set."""

import contextlib
import os
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import gymnasium
import numpy as np

from geoheat_baselines._demonstrations import Demonstrations
from geoheat_env import GeoHeatError
from geoheat_env._errors import require_extra
from geoheat_env._scenario import ENV_IDS

_ROOT_VARIABLE = "MINARI_DATASETS_PATH"


def free_dataset_path(dataset_id: str) -> Path:
    """Where Minari will keep `dataset_id`, which must be valid and new."""
    require_extra("minari", "writing a Minari data set")
    from minari.dataset.minari_dataset import parse_dataset_id
    from minari.storage import get_dataset_path

    try:
        parse_dataset_id(dataset_id)
    except (TypeError, ValueError):
        raise GeoHeatError(f"id = {dataset_id!r}: must look like geoheat/paper-dp-v0") from None
    path = Path(get_dataset_path(dataset_id))
    if path.exists():
        raise GeoHeatError(f"the data set {dataset_id} exists at {path}: choose another id")
    return path


def write_dataset(shown: Demonstrations, dataset_id: str) -> Path:
    """Infos hold `action_mask` and `q_values_eur`, for each observation."""
    target = free_dataset_path(dataset_id)
    import minari
    from minari.data_collector import EpisodeBuffer
    from minari.namespace import create_namespace, list_local_namespaces

    scenario, steps = shown.scenario, shown.scenario.time.steps
    # No action follows the last observation, so it has no cost to go.
    q_values = np.pad(shown.q_values_eur, ((0, 0), (0, 1), (0, 0)))
    episodes = [
        EpisodeBuffer(
            observations=shown.observations[i],
            actions=shown.actions[i],
            rewards=shown.rewards[i].tolist(),
            terminations=[step == steps - 1 for step in range(steps)],
            truncations=[False] * steps,
            infos={"action_mask": shown.masks[i].astype(np.int8), "q_values_eur": q_values[i]},
        )
        for i in range(len(shown.actions))
    ]
    env = gymnasium.make(ENV_IDS.get(scenario.name, ENV_IDS["paper"]), scenario=scenario.to_dict())
    namespace = dataset_id.rpartition("/")[0]
    if namespace and namespace not in list_local_namespaces():
        create_namespace(namespace)
    # Built beside its place and then moved, so that nobody loads half a data set.
    with _scratch_root(target.parent) as root, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "`.*` is set to None")
        description = f"Episodes of geoheat's reference policy on scenario {scenario.fingerprint}."
        minari.create_dataset_from_buffers(
            dataset_id, episodes, env, algorithm_name="dp", description=description
        )
        (root / dataset_id).replace(target)
    return target


@contextlib.contextmanager
def _scratch_root(parent: Path) -> Iterator[Path]:
    before = os.environ.get(_ROOT_VARIABLE)
    with tempfile.TemporaryDirectory(prefix=".", dir=parent) as root:
        os.environ[_ROOT_VARIABLE] = root
        try:
            yield Path(root)
        finally:
            if before is None:
                del os.environ[_ROOT_VARIABLE]
            else:
                os.environ[_ROOT_VARIABLE] = before
