"""The reference's episodes as a Minari data set."""

import contextlib
import os
import re
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np

from geoheat_baselines._datasets.teacher import Demonstrations, demonstrations
from geoheat_env._scenario import ENV_IDS, ScenarioLike, load_scenario
from geoheat_env._support import GeoHeatError, require_extra

_ROOT_VARIABLE = "MINARI_DATASETS_PATH"


def write_dataset(
    scenario: ScenarioLike = "paper",
    episodes: int = 1000,
    seed: int = 0,
    exploration: float = 0.0,
    dataset_id: str | None = None,
) -> dict[str, Any]:
    """Record episodes of `dp` as a Minari data set, with `action_mask` and `q_values_eur` as infos.

    Args:
        scenario: a preset's name, a TOML path, a dict or a `Scenario`.
        episodes: how many to record.
        seed: chooses them. They share no noise with the episodes of `evaluate`.
        exploration: the chance of a random feasible action in place of `dp`'s.
        dataset_id: by default, geoheat/SCENARIO-dp-v0.

    Returns:
        The data set's `id`, `path`, `episodes` and `mean_cost_eur`.

    Raises:
        GeoHeatError: if an argument is invalid, the id is taken, or the `minari` extra is missing.
    """
    scenario = load_scenario(scenario)
    dataset_id = dataset_id or f"geoheat/{re.sub(r'[^A-Za-z0-9]+', '_', scenario.name)}-dp-v0"
    path = _free_path(dataset_id)
    recorded = demonstrations(scenario, episodes, seed, exploration)
    _write(recorded, dataset_id, path)
    cost_eur = -float(recorded.rewards.sum(axis=1).mean())
    return {"id": dataset_id, "path": str(path), "episodes": episodes, "mean_cost_eur": cost_eur}


def _free_path(dataset_id: str) -> Path:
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


def _write(recorded: Demonstrations, dataset_id: str, target: Path) -> None:
    import minari
    from minari.data_collector import EpisodeBuffer
    from minari.namespace import create_namespace, list_local_namespaces

    scenario, steps = recorded.scenario, recorded.scenario.time.steps
    # No action follows the last observation, so it has no cost to go.
    q_values = np.pad(recorded.q_values_eur, ((0, 0), (0, 1), (0, 0)))
    episodes = [
        EpisodeBuffer(
            observations=recorded.observations[i],
            actions=recorded.actions[i],
            rewards=recorded.rewards[i].tolist(),
            terminations=[step == steps - 1 for step in range(steps)],
            truncations=[False] * steps,
            infos={"action_mask": recorded.masks[i].astype(np.int8), "q_values_eur": q_values[i]},
        )
        for i in range(len(recorded.actions))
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
