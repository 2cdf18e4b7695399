"""The folder in which a training run keeps its files. It holds one run only."""

import json
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from geoheat_agents._agent import AGENT_FILE, load
from geoheat_agents._hyperparameters import Hyperparameters
from geoheat_agents._training.run import SCENARIO_FILE, Run
from geoheat_env._support import (
    GeoHeatError,
    NewerFormatError,
    check_format,
    format_header,
    read_archive,
    read_json,
    refusing_damage,
    write_csv,
    write_text,
)

CHECKPOINT_FILE = "checkpoint.npz"
CHECKPOINT_KIND = "checkpoint"
CHECKPOINT_VERSION = 1

# This file holds the identity of the run that the folder belongs to.
_RUN_FILE = "run.json"
_RUN_KIND = "run"
_RUN_VERSION = 1

_PROGRESS_FILE = "progress.csv"
_RESULT_FILES = (AGENT_FILE, CHECKPOINT_FILE, _PROGRESS_FILE)


def claim_folder(folder: Path, run: Run) -> Run:
    """Mark `folder` as this run's, and refuse one that holds another's work.

    Returns:
        The run to carry out: `run`, or `run.earlier` if the folder holds that.
    """
    if not (folder / _RUN_FILE).exists():
        _claim_new_folder(folder, run)
        return run

    stored = _read_run(folder / _RUN_FILE)
    if run.earlier and _first_difference(stored, run.earlier) is None:
        return run.earlier
    difference = _first_difference(stored, run)
    if difference is not None:
        raise GeoHeatError(
            f"{folder} holds a run with {difference}. "
            "Repeat its settings to resume it, or choose another folder."
        )
    return run


def _claim_new_folder(folder: Path, run: Run) -> None:
    for name in _RESULT_FILES:
        if (folder / name).exists():
            raise GeoHeatError(f"{folder / name} is not from this run: choose another folder")
    if not (folder / SCENARIO_FILE).exists():
        run.scenario.save(folder / SCENARIO_FILE)
    document = format_header(_RUN_KIND, _RUN_VERSION) | run.identity()
    write_text(folder / _RUN_FILE, json.dumps(document, indent=1))


def _read_run(path: Path) -> dict[str, Any]:
    """The stored identity, with each hyperparameter as a key of its own."""
    with refusing_damage(path, _RUN_KIND):
        identity = check_format(read_json(path), _RUN_KIND, _RUN_VERSION, path)
        # The class gives its default to any hyperparameter that the file lacks.
        settings = Hyperparameters(**identity["hyperparameters"])
        return identity | settings.model_dump(mode="json")


def _first_difference(stored: dict[str, Any], run: Run) -> str | None:
    wanted = run.identity() | run.settings.model_dump(mode="json")
    del wanted["hyperparameters"]  # They are compared one by one, so that the message names one.
    for key, value in wanted.items():
        if stored.get(key) != value:
            return f"{key} = {stored.get(key)!r}, not {value!r}"
    return None


def write_progress(folder: Path, history: list[dict[str, Any]]) -> None:
    """Write a row for each validation."""
    # A run that an older release began may lack some columns in its first rows.
    columns = list(history[-1])
    rows = [[row.get(column) for column in columns] for row in history]
    try:
        write_csv(folder / _PROGRESS_FILE, [columns, *rows])
    except GeoHeatError as error:  # On Windows, a spreadsheet locks the file that it shows.
        warnings.warn(f"{error}. Training goes on, and the agent keeps the history.", stacklevel=1)


def discard_damaged(folder: Path) -> None:
    """Delete those of a run's files that cannot be read, so that training makes them again."""
    if _warn_if_damaged(folder / _RUN_FILE, _read_run):
        # Without the run's file, nothing says whose the others are.
        for name in (_RUN_FILE, *_RESULT_FILES):
            (folder / name).unlink(missing_ok=True)
    if _warn_if_damaged(folder / AGENT_FILE, load):
        (folder / AGENT_FILE).unlink(missing_ok=True)
    if _warn_if_damaged(folder / CHECKPOINT_FILE, _read_checkpoint):
        (folder / CHECKPOINT_FILE).unlink(missing_ok=True)


def _warn_if_damaged(path: Path, read: Callable[[Path], object]) -> bool:
    """Whether the file exists and is damaged. One from a newer release raises instead."""
    if not path.exists():
        return False
    try:
        read(path)
    except NewerFormatError:
        raise
    except GeoHeatError as error:
        warnings.warn(f"{error}. It is made again.", stacklevel=1)
        return True
    return False


def _read_checkpoint(path: Path) -> object:
    return read_archive(path, CHECKPOINT_KIND, CHECKPOINT_VERSION)
