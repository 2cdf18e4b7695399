"""Several policies' scores on the same episodes, and their files."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from geoheat_baselines._scoring.notes import grouped_notes
from geoheat_baselines._scoring.score import REFERENCE, Score
from geoheat_env._scenario import Scenario, stored_scenario
from geoheat_env._support import (
    GeoHeatError,
    PathLike,
    read_archive,
    refusing_damage,
    write_archive,
    write_csv,
)

FORMAT_VERSION = 3
# A table is written in blocks, because all its cells as Python objects may not fit in memory.
_CSV_BLOCK_ROWS = 10_000
# A file holds these fields of a score as arrays. Its header holds the others, except `steps`.
_ARRAY_FIELDS = [
    score_field.name
    for score_field in fields(Score)
    if score_field.type in (np.ndarray, np.ndarray | None)
]


@dataclass(frozen=True, eq=False)
class Scoreboard(Mapping[str, Score]):
    """Each policy's `Score` by name, all on the same episodes. `dp` is always among them.

    Attributes:
        scenario, seed, plant: as given to `evaluate`.
        scores: the same mapping, as a dict.
        conditions: the `geoheat` version, `notes` on what was not done, and a hash of any `replay`.
    """

    scenario: Scenario
    seed: int
    plant: str
    scores: dict[str, Score]
    conditions: dict[str, Any] = field(default_factory=dict)

    def __getitem__(self, name: str) -> Score:
        return self.scores[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.scores)

    def __len__(self) -> int:
        return len(self.scores)

    @property
    def episodes(self) -> int:
        """How many episodes each policy played."""
        return len(self[REFERENCE].costs_eur)

    @property
    def notes(self) -> list[str]:
        """What a reader must know: what was not done, and the scores' warnings and caveats."""
        by_label = {name: [*score.warnings, *score.caveats] for name, score in self.items()}
        return [*self.conditions.get("notes", []), *grouped_notes(by_label)]

    def __repr__(self) -> str:
        width = max(map(len, self))
        lines = [
            f"{name:<{width}}  {score.expected_cost_eur:9.2f} EUR  regret {score.regret_text}  "
            f"infeasible requests {score.infeasible_requests}"
            for name, score in self.items()
        ]
        return "\n".join([*lines, *self.notes])

    def to_dict(self) -> dict[str, Any]:
        """Summarise all scores.

        Returns:
            What `geoheat evaluate --json` prints.
        """
        return {
            "scenario": self.scenario.name,
            "fingerprint": self.scenario.fingerprint,
            "plant": self.plant,
            "episodes": self.episodes,
            "seed": self.seed,
            **self.conditions,
            "policies": {name: score.to_dict() for name, score in self.items()},
        }

    def step_table(self) -> dict[str, np.ndarray]:
        """Every step of every episode and policy, as `pandas.DataFrame` takes it.

        Returns:
            A column for each quantity, (policies x episodes x steps,).

        Raises:
            GeoHeatError: if `evaluate` did not get `record_steps=True`.
        """
        tables = {name: score.steps for name, score in self.items() if score.steps}
        if len(tables) < len(self):
            raise GeoHeatError("no steps were recorded: pass record_steps=True to evaluate()")
        rows_per_policy = len(tables[REFERENCE]["step"])
        columns = {"policy": np.repeat(np.array(list(tables), object), rows_per_policy)}
        for name in tables[REFERENCE]:
            columns[name] = np.concatenate([table[name] for table in tables.values()])
        return columns

    def save_steps(self, path: PathLike) -> None:
        """Write `step_table` as CSV.

        Args:
            path: the file, which is replaced atomically.

        Raises:
            GeoHeatError: if `evaluate` did not get `record_steps=True`, or the file cannot be
                written.
        """
        write_csv(path, _csv_rows(self.step_table()))

    def save(self, path: PathLike) -> None:
        """Write everything, each episode's cost included.

        Args:
            path: the npz file, which is replaced atomically.

        Raises:
            GeoHeatError: if the file cannot be written.
        """
        header = {
            "scenario": self.scenario.to_dict(),
            "fingerprint": self.scenario.fingerprint,
            "seed": self.seed,
            "plant": self.plant,
            "conditions": self.conditions,
            "scores": {name: _header_fields(score) for name, score in self.items()},
        }
        arrays: dict[str, np.ndarray] = {}
        for position, score in enumerate(self.values()):
            arrays |= _stored_arrays(score, position)
        write_archive(path, "result", FORMAT_VERSION, header, arrays)

    @classmethod
    def load(cls, path: PathLike) -> "Scoreboard":
        """Open a saved scoreboard.

        Args:
            path: from `save`.

        Returns:
            The scoreboard.

        Raises:
            GeoHeatError: if the file is damaged, of another kind, or from a newer release.
        """
        header, arrays = read_archive(path, "result", FORMAT_VERSION)
        with refusing_damage(path, "result"):
            scores = {
                name: _stored_score(header_fields, arrays, position)
                for position, (name, header_fields) in enumerate(header["scores"].items())
            }
            return cls(
                scenario=stored_scenario(header),
                seed=header["seed"],
                plant=header["plant"],
                scores=scores,
                conditions=header.get("conditions", {}),
            )


def _csv_rows(table: dict[str, np.ndarray]) -> Iterator[Iterable[Any]]:
    """The headings, and then every row."""
    yield list(table)
    for start in range(0, len(table["step"]), _CSV_BLOCK_ROWS):
        block = [column[start : start + _CSV_BLOCK_ROWS].tolist() for column in table.values()]
        yield from zip(*block, strict=True)


def _array_key(position: int, field_name: str) -> str:
    """Arrays are named by their score's position, because a label may be any text."""
    return f"{position}_{field_name}"


def _header_fields(score: Score) -> dict[str, Any]:
    left_out = [*_ARRAY_FIELDS, "steps"]
    return {name: value for name, value in vars(score).items() if name not in left_out}


def _stored_arrays(score: Score, position: int) -> dict[str, np.ndarray]:
    arrays = {_array_key(position, name): getattr(score, name) for name in _ARRAY_FIELDS}
    return {key: array for key, array in arrays.items() if array is not None}


def _stored_score(
    header_fields: dict[str, Any], arrays: Mapping[str, np.ndarray], position: int
) -> Score:
    """Fields that an older format lacks keep their defaults."""
    values = header_fields.copy()
    values["warnings"] = tuple(str(text) for text in header_fields.get("warnings", ()))
    for name in _ARRAY_FIELDS:
        key = _array_key(position, name)
        if key in arrays:
            values[name] = arrays[key]
    return Score(**values)
