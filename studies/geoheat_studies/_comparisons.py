"""Sorting stored results into tables and rows, so that unlike things are never averaged."""

import json
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

import geoheat_agents
from geoheat_baselines import Score, Scoreboard
from geoheat_baselines._scoring import (
    REFERENCE,
    reference_is_current,
    reference_settings,
    same_reference,
)
from geoheat_env._support import GeoHeatError, NewerFormatError, refusing_damage
from geoheat_studies._study import INDEX_FILE, Entry, read_index

# A longer label would crowd the numbers out of a table.
_MOST_SETTINGS_IN_A_LABEL = 3


@dataclass
class Contender:
    """One row of a scoreboard: a policy, or one configuration with a score for each seed.

    Attributes:
        label: the row's name.
        configuration: the policy's kind and its settings.
        seeds: the training seed of each score, or `None` for a policy that was not trained.
        scores: one for each seed.
        agents: those of the seeds' agents whose files could be read.
    """

    label: str
    configuration: dict[str, Any] = field(default_factory=dict)
    seeds: list[int | None] = field(default_factory=list)
    scores: list[Score] = field(default_factory=list)
    agents: list[geoheat_agents.Agent] = field(default_factory=list)

    @property
    def median_index(self) -> int:
        """The index of the seed with the median cost, which stands for all in pictures."""
        by_cost = sorted(range(len(self.scores)), key=lambda i: self.scores[i].expected_cost_eur)
        return by_cost[len(by_cost) // 2]

    @property
    def is_shipped(self) -> bool:
        return bool(self.configuration.get("shipped"))

    def has_configuration(self, configuration: dict[str, Any], seed: int | None) -> bool:
        # A baseline in the first result format does not say what it is, so it matches any.
        kind_is_unknown = (
            self.configuration.get("policy") is None or configuration["policy"] is None
        )
        return self.configuration == configuration or (seed is None and kind_is_unknown)

    def index_of_run(self, score: Score, seed: int | None) -> int | None:
        """Where this row has the very same run already, as when a result is read twice."""
        if seed not in self.seeds:
            return None
        index = self.seeds.index(seed)
        return index if np.array_equal(self.scores[index].costs_eur, score.costs_eur) else None

    def has_room_for(self, seed: int | None) -> bool:
        """Only trained policies share a row, and each seed counts once."""
        return seed is not None and None not in self.seeds and seed not in self.seeds


class Comparison:
    """All contenders that met the same episodes and the same reference, which comes first."""

    def __init__(self, board: Scoreboard) -> None:
        self.scenario = board.scenario
        self.plant = board.plant
        self.episodes = board.episodes
        self.seed = board.seed
        self.replay = board.conditions.get("replay")
        self.resolution = reference_settings(board).get("resolution", 1.0)
        self.reference_is_current = reference_is_current(board, self.resolution)
        self._reference_costs_eur = board[REFERENCE].costs_eur
        self._reference = Contender(REFERENCE, seeds=[None], scores=[board[REFERENCE]])
        self._rows = [self._reference]

    def fits(self, board: Scoreboard) -> bool:
        """Whether the scores of `board` can be compared with these."""
        return (
            board.scenario.fingerprint == self.scenario.fingerprint
            and board.scenario.start == self.scenario.start
            and board.plant == self.plant
            and board.episodes == self.episodes
            and board.seed == self.seed
            and board.conditions.get("replay") == self.replay
            and same_reference(self._reference_costs_eur, board[REFERENCE].costs_eur)
        )

    def merge_reference(self, score: Score) -> None:
        """Take what another result adds to the reference's score."""
        self._reference.scores = [_merged(self._reference.scores[0], score)]

    def add(self, label: str, score: Score, agent: geoheat_agents.Agent | None) -> None:
        """Add a score as another seed of a row with its label and settings, or as a new row."""
        if agent and not score.origin:
            score = replace(score, origin=agent.origin)
        configuration = _configuration(score)
        seed = score.origin.get("seed")
        matching = [
            row
            for row in self._rows
            if row.label == label and row.has_configuration(configuration, seed)
        ]
        for row in matching:
            index = row.index_of_run(score, seed)
            if index is not None:
                row.scores[index] = _merged(score, row.scores[index])
                return

        with_room = [row for row in matching if row.has_room_for(seed)]
        if with_room:
            row = with_room[0]
        else:
            row = Contender(label, configuration)
            self._rows.append(row)
        row.seeds.append(seed)
        row.scores.append(score)
        if agent:
            row.agents.append(agent)

    @property
    def contenders(self) -> dict[str, Contender]:
        """The rows by label. Where rows share a label, what sets them apart is added to it."""
        by_label: dict[str, Contender] = {}
        for row in self._rows:
            namesakes = [other for other in self._rows if other.label == row.label]
            described = " ".join([row.label, *_distinguishing_words(row, namesakes)])
            label = described
            number = 1
            while label in by_label:
                number += 1
                label = f"{described} ({number})"
            by_label[label] = replace(row, label=label)
        return by_label


def _configuration(score: Score) -> dict[str, Any]:
    """What made the policy, as a file would hold it, so that a tuple equals a stored list."""
    configuration = {"policy": score.origin.get("policy"), **score.origin.get("settings", {})}
    return json.loads(json.dumps(configuration))


def _merged(first: Score, second: Score) -> Score:
    """Of two scores of one run, keep the one with a control variate, and the warnings of both."""
    better = second if second.luck_removed and not first.luck_removed else first
    return replace(better, warnings=tuple(dict.fromkeys(first.warnings + second.warnings)))


def _distinguishing_words(row: Contender, namesakes: list[Contender]) -> list[str]:
    """What tells `row` from the others of `namesakes`, which includes it."""
    if len(namesakes) > 1 and row.is_shipped:
        return ["(shipped)"]
    others = [namesake.configuration for namesake in namesakes if not namesake.is_shipped]
    differing = [
        f"{key}={json.dumps(value)}"
        for key, value in row.configuration.items()
        if value is not None and any(other.get(key) != value for other in others)
    ]
    return differing[:_MOST_SETTINGS_IN_A_LABEL]


def read_comparisons(paths: Sequence[Path]) -> list[Comparison]:
    """Read studies' folders and single result files, and sort their scores into comparisons."""
    comparisons: list[Comparison] = []
    for folder, entry in _entries(paths):
        board = Scoreboard.load(folder / entry.result)
        comparison = next((known for known in comparisons if known.fits(board)), None)
        if comparison is None:
            comparison = Comparison(board)
            comparisons.append(comparison)
        comparison.merge_reference(board[REFERENCE])
        if entry.policy == REFERENCE:
            continue
        with refusing_damage(folder / INDEX_FILE, "study"):
            score = board[entry.policy]
        agent = _load_agent(folder / entry.agent) if entry.agent else None
        comparison.add(entry.label, score, agent)
    if not comparisons:
        raise GeoHeatError(f"there are no results in {', '.join(map(str, paths))}")
    return comparisons


def _entries(paths: Sequence[Path]) -> Iterator[tuple[Path, Entry]]:
    """Every entry, with the folder that its paths are relative to."""
    for path in paths:
        if path.is_dir():
            for entry in read_index(path):
                yield path, entry
        else:
            for name in Scoreboard.load(path):
                yield path.parent, Entry(label=name, result=path.name, policy=name)


def _load_agent(path: Path) -> geoheat_agents.Agent | None:
    try:
        return geoheat_agents.load(path)
    except NewerFormatError:
        raise
    except GeoHeatError as error:
        warnings.warn(f"{error}. Its score stands, without its pictures.", stacklevel=1)
        return None
