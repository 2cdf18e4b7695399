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
# The reference returns use fewer weeks than `evaluate` would, because every week takes a solve.
_REFERENCE_WEEKS = 20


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
    if not dataset_id:
        safe_name = re.sub(r"[^A-Za-z0-9]+", "_", scenario.name)
        dataset_id = f"geoheat/{safe_name}-dp-v0"
    path = _free_path(dataset_id)
    recorded = demonstrations(scenario, episodes, seed, exploration)
    random_return_eur, dp_return_eur = _reference_returns_eur(recorded, seed)
    algorithm_name = "dp"
    if exploration:
        algorithm_name += f", with {exploration:.0%} random actions"
    metadata = {
        "algorithm_name": algorithm_name,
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
    episodes = _REFERENCE_WEEKS if pool_for(scenario).drawn else None
    board = evaluate(["random"], scenario, episodes)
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
    """Build the data set beside `target` and then move it there, so that nobody loads half."""
    message = _message_for_writer(recorded, dataset_id, metadata)
    namespace, _, _ = dataset_id.rpartition("/")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".", dir=target.parent) as scratch:
            writer = _run_writer(message, root=scratch)
            if writer.returncode != 0:
                raise _unwritable(target, _failure_reason(writer.stderr.decode(errors="replace")))
            _create_namespace(namespace)
            (Path(scratch) / dataset_id).replace(target)
    except OSError as error:
        raise _unwritable(target, error.strerror) from None


def _message_for_writer(
    recorded: Demonstrations, dataset_id: str, metadata: dict[str, Any]
) -> bytes:
    """An npz file of the episodes' arrays and a JSON header."""
    header = {"id": dataset_id, "scenario": recorded.scenario.to_dict(), "metadata": metadata}
    arrays = {name: value for name, value in vars(recorded).items() if name != "scenario"}
    buffer = io.BytesIO()
    np.savez(buffer, header=json.dumps(header), **arrays)
    return buffer.getvalue()


def _run_writer(message: bytes, root: str) -> subprocess.CompletedProcess[bytes]:
    """HDF5 can crash its process when the disk fills, so another process does the writing."""
    program = Path(__file__).with_name("minari_writer.py")
    return subprocess.run(
        # -P keeps this folder off the import path, where this module would hide Minari itself.
        [sys.executable, "-P", program],
        input=message,
        env=os.environ | {_ROOT_VARIABLE: root, "PYTHONPATH": os.pathsep.join(sys.path)},
        capture_output=True,
    )


def _failure_reason(stderr: str) -> str:
    """The most useful words in what the failed writer printed."""
    # HDF5 quotes the system's reason inside a long message of its own.
    if quoted_reason := re.search(r"error message = '(.*?)'", stderr):
        return quoted_reason.group(1)
    if exception_line := re.search(r"^\w*Error: .*", stderr, re.MULTILINE):
        return exception_line.group()
    return "the disk may be full"


def _create_namespace(namespace: str) -> None:
    from minari.namespace import create_namespace, list_local_namespaces

    if namespace and namespace not in list_local_namespaces():
        create_namespace(namespace)


def _unwritable(path: object, reason: object) -> GeoHeatError:
    return GeoHeatError(f"cannot write {path}: {reason}. {_ROOT_VARIABLE} chooses another folder.")
