"""A study: a folder of results, with an index that gives each its label."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

import filelock

from geoheat_baselines._scoring import default_episodes
from geoheat_env._scenario import Scenario
from geoheat_env._support import (
    GeoHeatError,
    check_format,
    check_writable,
    format_header,
    read_json,
    refusing_damage,
    write_text,
)

FORMAT_VERSION = 1
INDEX_FILE = "study.json"
# How many steps can be scored in a minute or two.
_AFFORDABLE_STEPS_BY_PLANT = {"reduced": 900_000, "pde": 7200}
# An interval needs two samples.
_FEWEST_EPISODES = 2


@dataclass(frozen=True)
class Entry:
    """The score named `policy` in the file `result`. Paths are relative to the study's folder."""

    label: str
    result: str
    policy: str
    agent: str | None = None


def usual_episodes(scenario: Scenario, plant: str = "reduced") -> int:
    """The default number of episodes. Sweeps and evaluations agree, so that they share a table."""
    affordable_steps = _AFFORDABLE_STEPS_BY_PLANT.get(plant, 0)  # Scoring refuses an unknown plant.
    affordable = max(_FEWEST_EPISODES, affordable_steps // scenario.time.steps)
    return min(default_episodes(scenario), affordable)


def check_index(folder: Path) -> None:
    """Refuse, before any work, a folder whose index this release could not carry on."""
    check_writable(folder / INDEX_FILE)
    if (folder / INDEX_FILE).exists():
        read_index(folder)


def add_to_index(folder: Path, entries: Sequence[Entry]) -> None:
    """Add entries, and drop those whose files are gone. Several commands may do so at once."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with filelock.FileLock(folder / f".{INDEX_FILE}.lock"):
            earlier = read_index(folder) if (folder / INDEX_FILE).exists() else []
            newest = {(entry.result, entry.policy): entry for entry in [*earlier, *entries]}
            kept = [asdict(entry) for entry in newest.values() if (folder / entry.result).exists()]
            index = format_header("study", FORMAT_VERSION) | {"entries": kept}
            write_text(folder / INDEX_FILE, json.dumps(index, indent=1))
    except OSError as error:
        raise GeoHeatError(f"cannot write to {folder}: {error.strerror or error}") from error


def read_index(folder: Path) -> list[Entry]:
    path = folder / INDEX_FILE
    with refusing_damage(path, "study"):
        index = check_format(read_json(path), "study", FORMAT_VERSION, path)
        return [Entry(**entry) for entry in index["entries"]]
