"""What a training run is, and the folder that it keeps."""

import csv
import io
import json
import shlex
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from geoheat_agents._hyperparameters import Hyperparameters, hyperparameters
from geoheat_env._scenario import ENV_IDS, Scenario, load_scenario
from geoheat_env._support import (
    GeoHeatError,
    check_format,
    digest,
    file_name,
    format_header,
    read_bytes,
    refusing_damage,
    write_text,
)

FORMAT_VERSION = 1
CHECKPOINT_FILE = "checkpoint.npz"
_RUN_FILE, _PROGRESS_FILE, _SCENARIO_FILE = "run.json", "progress.csv", "scenario.toml"


@dataclass(frozen=True)
class Run:
    """Everything that decides the trained agent."""

    algorithm: str
    scenario: Scenario
    seed: int
    settings: Hyperparameters

    @property
    def rollouts(self) -> int:
        return max(1, self.settings.steps // self.rollout_size)

    @property
    def rollout_size(self) -> int:
        return self.settings.envs * self.settings.rollout_steps

    @property
    def name(self) -> str:
        """For a folder that no other run would choose."""
        scenario = file_name(self.scenario.name, 40)
        return f"{scenario}-{self.algorithm}-seed{self.seed}-{digest(self.identity())[:6]}"

    def identity(self) -> dict[str, Any]:
        return {
            "algorithm": self.algorithm,
            "seed": self.seed,
            "fingerprint": self.scenario.fingerprint,
            "start": self.scenario.to_dict()["start"],
            "hyperparameters": self.settings.model_dump(mode="json"),
        }

    def command(self) -> str:
        """The command that trains this agent again."""
        name = self.scenario.name
        is_preset = name in ENV_IDS and load_scenario(name) == self.scenario
        scenario = name if is_preset else _SCENARIO_FILE
        words = [
            "geoheat",
            "train",
            self.algorithm,
            "--scenario",
            scenario,
            "--seed",
            str(self.seed),
        ]
        tuned = hyperparameters(self.algorithm, self.scenario).model_dump(mode="json")
        for key, value in self.settings.model_dump(mode="json").items():
            if value != tuned[key]:
                words += ["--set", f"{key}={json.dumps(value)}"]
        return shlex.join(words)


def claim_folder(folder: Path, run: Run) -> None:
    """Mark `folder` as this run's, and refuse one that holds another's work."""
    path, identity = folder / _RUN_FILE, run.identity()
    if not path.exists():
        for name in ("agent.npz", CHECKPOINT_FILE, _PROGRESS_FILE):
            if (folder / name).exists():
                raise GeoHeatError(f"{folder / name} is not from this run: choose another folder")
        if not (folder / _SCENARIO_FILE).exists():
            run.scenario.save(folder / _SCENARIO_FILE)
        write_text(path, json.dumps(format_header("run", FORMAT_VERSION) | identity, indent=1))
        return
    with refusing_damage(path, "run"):
        found = check_format(json.loads(read_bytes(path)), "run", FORMAT_VERSION, path)
        # Through the class, so that a hyperparameter added since then takes its default.
        theirs = found | Hyperparameters(**found["hyperparameters"]).model_dump(mode="json")
    for key, value in (identity | identity["hyperparameters"]).items():
        if key != "hyperparameters" and theirs.get(key) != value:
            raise GeoHeatError(
                f"{folder} holds a run with {key} = {theirs.get(key)!r}, not {value!r}. "
                "Repeat its settings to resume it, or choose another folder."
            )


def write_progress(folder: Path, history: list[dict[str, Any]]) -> None:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(history[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(history)
    write_text(folder / _PROGRESS_FILE, text.getvalue())
