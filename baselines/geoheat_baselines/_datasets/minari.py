"""The reference's episodes as a Minari data set."""

import io
import json
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from geoheat_baselines._datasets.teacher import (
    Demonstrations,
    demonstrations,
    mean_random_return_eur,
)
from geoheat_baselines._scoring import evaluate
from geoheat_env._mdp import pool_for
from geoheat_env._scenario import ScenarioLike, load_scenario
from geoheat_env._support import GeoHeatError, check_writable, require_extra

_ROOT_VARIABLE = "MINARI_DATASETS_PATH"


def write_dataset(
    scenario: ScenarioLike = "paper",
    episodes: int = 1000,
    seed: int = 0,
    exploration: float = 0.0,
    dataset_id: str | None = None,
) -> dict[str, Any]:
    """Record episodes of `dp` as a Minari data set, with `action_mask` and `q_values_eur` as infos.

    On `winter`, each house that is drawn takes one solve of about a minute.

    Args:
        scenario: a preset's name, a TOML path, a dict or a `Scenario`.
        episodes: how many to record.
        seed: chooses them. They share no noise with the episodes of `evaluate`.
        exploration: the chance of a random feasible action in place of `dp`'s.
        dataset_id: by default, geoheat/SCENARIO-dp-v0.

    Returns:
        The data set's `id`, `path`, `episodes` and `mean_cost_eur`.

    Raises:
        GeoHeatError: if an argument is invalid, the id is taken, the folder cannot be written, or
            the `minari` extra is missing.
    """
    scenario = load_scenario(scenario)
    dataset_id = dataset_id or f"geoheat/{re.sub(r'[^A-Za-z0-9]+', '_', scenario.name)}-dp-v0"
    path = _free_path(dataset_id)
    recorded = demonstrations(scenario, episodes, seed, exploration)
    random_return_eur, dp_return_eur = _reference_returns_eur(recorded, seed)
    metadata = {
        "algorithm_name": "dp" + f", with {exploration:.0%} random actions" * bool(exploration),
        "description": f"Episodes on geoheat's scenario {scenario.fingerprint}.",
        "exploration": float(exploration),
        "seed": int(seed),
        # Minari's normalised score is 0 for the first return, and 1 for the second.
        "ref_min_score": random_return_eur,
        "ref_max_score": dp_return_eur,
    }
    _write(recorded, dataset_id, metadata, path)
    cost_eur = -float(recorded.rewards.sum(axis=1).mean())
    return {"id": dataset_id, "path": str(path), "episodes": episodes, "mean_cost_eur": cost_eur}


def _reference_returns_eur(recorded: Demonstrations, seed: int) -> tuple[float, float]:
    """The mean returns of random actions and of `dp`."""
    scenario = recorded.scenario
    if scenario.houses:
        # Bills differ widely between houses, so these are of the recorded ones. The first step's
        # least Q-value is what dp expects to pay, whatever was explored, and needs no new solve.
        assert recorded.seeds is not None
        dp_cost_eur = recorded.q_values_eur[:, 0].min(axis=1).mean()
        return mean_random_return_eur(scenario, recorded.seeds, seed), -float(dp_cost_eur)
    board = evaluate(["random"], scenario, 20 if pool_for(scenario).drawn else None)
    return -board["random"].expected_cost_eur, -board["dp"].expected_cost_eur


def _free_path(dataset_id: str) -> Path:
    """Where Minari will keep `dataset_id`, which must be valid and new."""
    require_extra("minari", "writing a Minari data set")
    from minari.dataset.minari_dataset import parse_dataset_id
    from minari.storage import get_dataset_path

    try:
        parse_dataset_id(dataset_id)
    except (TypeError, ValueError):
        raise GeoHeatError(f"id = {dataset_id!r}: must look like geoheat/paper-dp-v0") from None
    try:
        path = Path(get_dataset_path(dataset_id))
    except OSError as error:
        raise _unwritable(error.filename, error.strerror) from None
    if path.exists():
        raise GeoHeatError(f"the data set {dataset_id} exists at {path}: choose another id")
    check_writable(path, folder=True)
    return path


def _write(
    recorded: Demonstrations, dataset_id: str, metadata: dict[str, Any], target: Path
) -> None:
    """HDF5 can crash its process when the disk fills, so another process does the writing.

    It builds the data set beside its place, so that nobody loads half of one.
    """
    header = {"id": dataset_id, "scenario": recorded.scenario.to_dict(), "metadata": metadata}
    arrays = {name: value for name, value in vars(recorded).items() if name != "scenario"}
    np.savez(sent := io.BytesIO(), header=json.dumps(header), **arrays)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".", dir=target.parent) as root:
            ended = subprocess.run(
                [sys.executable, "-P", Path(__file__).with_name("minari_writer.py")],
                input=sent.getvalue(),
                env=os.environ | {_ROOT_VARIABLE: root, "PYTHONPATH": os.pathsep.join(sys.path)},
                capture_output=True,
            )
            if ended.returncode:
                said = ended.stderr.decode(errors="replace")
                # HDF5 quotes the system's reason inside a long message of its own.
                reasons = re.findall(r"error message = '(.*?)'", said)
                reasons += re.findall(r"(?m)^\w*Error: .*", said)
                raise _unwritable(target, reasons[0] if reasons else "the disk may be full")
            _create_namespace(dataset_id.rpartition("/")[0])
            (Path(root) / dataset_id).replace(target)
    except OSError as error:
        raise _unwritable(target, error.strerror) from None


def _create_namespace(namespace: str) -> None:
    from minari.namespace import create_namespace, list_local_namespaces

    if namespace and namespace not in list_local_namespaces():
        create_namespace(namespace)


def _unwritable(path: object, reason: object) -> GeoHeatError:
    return GeoHeatError(f"cannot write {path}: {reason}. {_ROOT_VARIABLE} chooses another folder.")
