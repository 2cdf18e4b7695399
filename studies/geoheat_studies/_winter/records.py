"""Records: the actions that a learner asked for in each house, and what they cost."""

import base64
import functools
import json
import zlib
from collections.abc import Iterable
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Field

from geoheat_env import GeoHeatError, Scenario
from geoheat_env._scenario import draw_house, weather_seed
from geoheat_env._support import (
    Number,
    PathLike,
    Settings,
    check_format,
    digest,
    format_header,
    read_json,
    readable,
    refusing_damage,
    write_text,
)

KIND = "record"
FORMAT_VERSION = 2
_EPISODES_KEY = "lives"  # What a file calls them.
Index = Annotated[int, Field(strict=True, ge=0, le=2**63)]
Origin = Literal["from nothing", "pretrained", "privileged", "not stated"]


class Key(NamedTuple):
    """Which episode of a run: the house's number, and the number of the learner's seed."""

    house: int
    seed: int


class HouseSet(Settings):
    """Numbered houses, each with one weather. With a `scenario`, all are that one house."""

    split: Literal["validation", "evaluation"] = "evaluation"
    seed: Index = 0
    scenario: dict[str, Any] | None = None

    @functools.cached_property
    def _own(self) -> Scenario | None:
        return None if self.scenario is None else Scenario(**self.scenario)

    @functools.cached_property
    def _fingerprints(self) -> dict[int, str]:
        return {}

    def house(self, index: int) -> Scenario:
        return self._own or draw_house(self.split, index, self.seed)

    def weather(self, index: int) -> int:
        return weather_seed(self.split, index, self.seed)

    def fingerprint(self, index: int) -> str:
        """A hash of the house, its start and its weather."""
        if index not in self._fingerprints:
            house = self.house(index)
            start = house.start.model_dump(mode="json")
            self._fingerprints[index] = digest([house.fingerprint, start, self.weather(index)])
        return self._fingerprints[index]

    def title(self, index: int) -> str:
        name = self.house(index).name
        return f"{name}, weather {index}" if self.scenario else name


class Episode(Settings):
    """One season of one learner in one house.

    Attributes:
        infeasible_requests: how many of its actions the mask replaced. Format 1 does not say,
            and its `actions` are those that were applied.
        cold_kelvin_hours: the sum over all hours of how far the tank ended below its limit.
            Format 1 does not say, and a replay works it out.
        weekly_tank_c: the tank's temperature at the end of each whole week.
        actions: those that the learner asked for, from `encode_actions`.
    """

    house: Index
    seed: Index
    fingerprint: str
    paid_eur: Number
    hours_too_cold: Index
    cold_kelvin_hours: Number | None = None
    heat_pump_starts: Index
    infeasible_requests: Index | None = None
    warnings: tuple[str, ...] = ()
    weekly_eur: tuple[Number, ...]
    weekly_tank_c: tuple[Number, ...]
    actions: str

    @property
    def key(self) -> Key:
        return Key(self.house, self.seed)


# For each episode that was asked for, its result or why it has none.
Outcomes = dict[Key, Episode | str]


class Record(Settings):
    """One run of one learner.

    Attributes:
        code: a hash of the learner's own source file, where that is known. It decides nothing.
        warnings: what must be said wherever the score is shown.
        failed: the house, the seed and the reason, for each episode that has no result.
        episodes: the finished ones.
    """

    learner: str
    track: Origin = "not stated"
    command: str = ""
    code: str = ""
    houses: HouseSet = HouseSet()
    warnings: tuple[str, ...] = ()
    failed: tuple[tuple[Index, Index, str], ...] = ()
    episodes: tuple[Episode, ...] = ()

    @property
    def outcomes(self) -> Outcomes:
        failed: Outcomes = {Key(house, seed): reason for house, seed, reason in self.failed}
        return failed | {episode.key: episode for episode in self.episodes}

    def with_outcomes(self, outcomes: Outcomes) -> "Record":
        ordered = sorted(outcomes.items())
        finished = tuple(outcome for _, outcome in ordered if isinstance(outcome, Episode))
        failed = tuple((*key, outcome) for key, outcome in ordered if isinstance(outcome, str))
        return self.model_copy(update={"episodes": finished, "failed": failed})

    def save(self, path: PathLike) -> None:
        """Write JSON with a line for each episode."""
        fields = format_header(KIND, FORMAT_VERSION) | self.model_dump(exclude_none=True)
        episodes = ",\n".join(map(json.dumps, fields.pop("episodes")))
        unclosed = json.dumps(fields).removesuffix("}")
        write_text(path, f'{unclosed}, "{_EPISODES_KEY}": [\n{episodes}\n]}}\n')

    @classmethod
    def load(cls, path: PathLike) -> "Record":
        with refusing_damage(path, KIND):
            fields = check_format(read_json(path), KIND, FORMAT_VERSION, path)
            del fields["format"], fields["format_version"]
            episodes = fields.pop(_EPISODES_KEY, ())
            try:
                record = cls(**fields, episodes=episodes)
            except GeoHeatError as error:
                raise ValueError(error) from None
            if len(record.outcomes) < len(record.episodes) + len(record.failed):
                raise ValueError("it holds an episode twice")
            json.dumps(
                [fields, episodes], ensure_ascii=False
            ).encode()  # This refuses a lone surrogate.
        return record


def check_label(label: str) -> None:
    """Refuse a learner's name that no page, picture or file could hold."""
    if readable(label) != label:
        raise GeoHeatError(f"the learner's name {label!a} is not valid Unicode: choose another")


def encode_actions(actions: Iterable[int]) -> str:
    """A byte for each hour, through zlib and then base64."""
    return base64.b64encode(zlib.compress(bytes(actions), level=9)).decode()


def decode_actions(text: str, steps: int) -> bytes:
    # Unpacking stops one byte after the season, however much the text holds.
    actions = zlib.decompressobj().decompress(base64.b64decode(text), steps + 1)
    if len(actions) != steps:
        raise GeoHeatError(f"it must hold {steps:,} actions")
    return actions
