"""A study: a folder of results, with an index that says which policy and seed each is."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path

import geoheat_agents
from geoheat_baselines import Score, Scoreboard
from geoheat_baselines._scoring import REFERENCE
from geoheat_env import GeoHeatError, Scenario
from geoheat_env._support import (
    check_format,
    digest,
    format_header,
    read_bytes,
    refusing_damage,
    write_text,
)

FORMAT_VERSION = 1
INDEX_FILE = "study.json"


@dataclass(frozen=True)
class Entry:
    """The score named `policy` in the file `result`. Paths are relative to the study's folder."""

    label: str
    result: str
    policy: str
    agent: str | None = None


@dataclass
class Contender:
    """One row of a scoreboard: a policy, or an algorithm with a score for each seed."""

    label: str
    scores: list[Score] = field(default_factory=list)
    agents: list[geoheat_agents.Agent] = field(default_factory=list)

    @property
    def typical(self) -> int:
        """The seed with the median cost, which stands for all in pictures."""
        ranked = sorted(range(len(self.scores)), key=lambda i: self.scores[i].mean_cost_eur)
        return ranked[len(ranked) // 2]


@dataclass
class Comparison:
    """All contenders that met the same episodes. The reference comes first."""

    scenario: Scenario
    plant: str
    episodes: int
    seed: int
    contenders: dict[str, Contender]


def check_index(folder: Path) -> None:
    """Refuse, before any work, a folder whose index this release could not carry on."""
    if (folder / INDEX_FILE).exists():
        read_index(folder)


def write_index(folder: Path, entries: Sequence[Entry]) -> None:
    index = format_header("study", FORMAT_VERSION) | {"entries": list(map(asdict, entries))}
    write_text(folder / INDEX_FILE, json.dumps(index, indent=1))


def read_index(folder: Path) -> list[Entry]:
    path = folder / INDEX_FILE
    with refusing_damage(path, "study"):
        index = check_format(json.loads(read_bytes(path)), "study", FORMAT_VERSION, path)
        return [Entry(**entry) for entry in index["entries"]]


def read_comparisons(paths: Sequence[Path]) -> list[Comparison]:
    """From study folders and bare result files."""
    comparisons: dict[str, Comparison] = {}
    for path in paths:
        if path.is_dir():
            folder, entries = path, read_index(path)
        else:
            folder = path.parent
            entries = [Entry(name, path.name, name) for name in Scoreboard.load(path)]
        for entry in entries:
            _add(comparisons, folder, entry)
    if not comparisons:
        raise GeoHeatError(f"there are no results in {', '.join(map(str, paths))}")
    return list(comparisons.values())


def _add(comparisons: dict[str, Comparison], folder: Path, entry: Entry) -> None:
    board = Scoreboard.load(folder / entry.result)
    episodes = (board.plant, board.episodes, board.seed)
    key = digest([board.scenario.fingerprint, board.scenario.to_dict()["start"], *episodes])
    first = {REFERENCE: Contender(REFERENCE, [board[REFERENCE]])}
    contenders = comparisons.setdefault(
        key, Comparison(board.scenario, *episodes, first)
    ).contenders
    if entry.policy == REFERENCE:
        return
    with refusing_damage(folder / INDEX_FILE, "study"):
        score = board[entry.policy]
    contender = contenders.setdefault(entry.label, Contender(entry.label))
    # The same run in two studies is one seed, not two.
    if any((score.costs_eur == known.costs_eur).all() for known in contender.scores):
        return
    contender.scores.append(score)
    if entry.agent:
        contender.agents.append(geoheat_agents.load(folder / entry.agent))
