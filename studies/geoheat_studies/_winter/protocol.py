"""Puts learners through the first winter, and replays records of it."""

import contextlib
import dataclasses
import logging
import math
import shlex
import tempfile
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from geoheat_baselines import ScoreWarning
from geoheat_env._scenario import ScenarioLike
from geoheat_env._support import (
    GeoHeatError,
    PathLike,
    Track,
    check_writable,
    untracked,
    write_text,
)
from geoheat_studies._winter.arguments import (
    check_learner,
    checked_houses,
    checked_keys,
    checked_options,
    learners_by_label,
)
from geoheat_studies._winter.learners import BUILT_IN, REFERENCE, is_privileged
from geoheat_studies._winter.page import html_page
from geoheat_studies._winter.playing import Learner
from geoheat_studies._winter.records import HouseSet, Key, Origin, Record
from geoheat_studies._winter.references import shipped_reference
from geoheat_studies._winter.replaying import replayed
from geoheat_studies._winter.running import Entry, play_entries
from geoheat_studies._winter.scores import WinterResult, score_records
from geoheat_studies._winter.storing import keep_record

_STATED_TRACKS: dict[bool | None, Origin] = {
    None: "not stated",
    False: "from nothing",
    True: "pretrained",
}
_log = logging.getLogger("geoheat")


def winter(
    learners: Mapping[str, Learner | str] | Sequence[str] | str,
    houses: int | None = None,
    out: PathLike | None = None,
    *,
    split: str = "test",
    seeds: int = 1,
    house_seed: int = 0,
    scenario: ScenarioLike | None = None,
    pretrained: bool | None = None,
    resume: bool = False,
    timeout: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    track: Track = untracked,
) -> WinterResult:
    """Let each learner play one heating season in each house, and score it against `dp`.

    Args:
        learners: by name. `learner(env, seed)` plays `env` once, to its end, in this process. A
            built-in's name or "module:function" needs no name beside it, and plays each episode
            in a process of its own, so that nothing carries over from one to the next.
        houses: the first so many. By default all: 20 test houses, or 10 tuning houses.
        out: a folder for the records, the logs and the report. No record there is overwritten.
        split: "test" for final figures, or "tuning" for choosing settings.
        seeds: episodes in each house, in the same weather.
        house_seed: any other than 0 gives fresh houses, each of which `dp` must first solve.
        scenario: your own house, over its own time. `houses` then counts weathers, by default 3.
        pretrained: whether your own learners have learned anything before, for their records.
        resume: reuse the episodes that your learners finished in their latest run in `out`.
            Without it they play all again, as their weights or their code may have changed.
        timeout: the seconds after which an episode is stopped and counts as failed.
        workers: local processes. By default, one for each core.
        scheduler: a Dask scheduler's address, to run the named learners there.
        track: called with a task's name as it begins; returns a function that gets (done, total).

    Returns:
        The scores. An episode that fails raises nothing, and loses no other.

    Raises:
        GeoHeatError: if an argument is invalid, or `out` cannot be written.

    Examples:
        >>> def keeps_warm(env, seed):
        ...     observation, info = env.reset()
        ...     for _ in range(env.steps):
        ...         info = env.step(3 if info["tank_c"] < 35 else 2)[-1]
        >>> result = winter({"mine": keeps_warm}, houses=1, split="tuning")
        >>> 0 < result.learners["mine"]["regret_pct"] < 50
        True
    """
    by_label = learners_by_label(learners)
    house_set = checked_houses(split, house_seed, scenario)
    keys = checked_keys(house_set, houses, seeds)
    options = checked_options(track, workers, scheduler, resume, timeout)
    if resume and not out:
        raise GeoHeatError("resume = True: needs `out`, the folder of the run to go on with")
    _check_out(out)
    for label, learner in by_label.items():
        check_learner(label, learner, options)

    flags = _flags(houses, split, seeds, house_seed, pretrained)
    blank_records = {
        label: _blank_record(label, learner, house_set, _STATED_TRACKS[pretrained], flags)
        for label, learner in by_label.items()
    }
    indices = sorted({key.house for key in keys})
    with _working_folder(out) as folder:
        reference = _Reference(house_set, indices, folder)
        entries = {
            label: _entry(label, learner, house_set, keys, folder, options.resume)
            for label, learner in by_label.items()
            if learner != REFERENCE
        }
        try:
            play_entries([*entries.values(), *reference.entries], folder, options)
        except (KeyboardInterrupt, GeoHeatError):
            if out:
                _keep_unfinished(entries, blank_records, folder)
            raise
        finally:
            for entry in [] if out else entries.values():
                entry.print_logs()
        records = {
            label: (entries.get(label) or reference).filled_in(blank)
            for label, blank in blank_records.items()
        }
        # The records are safe before anything else can go wrong.
        files = {
            label: Path(out, keep_record(records[label], folder).name) for label in records if out
        }
        result = score_records(records, reference.record(), indices)
    result = dataclasses.replace(
        result,
        records=files,
        logs={label: entry.folder.path for label, entry in entries.items() if out},
        reused={label: entry.reused for label, entry in entries.items()},
    )
    return _reported(result, out)


def replay_winter(
    records: PathLike | Sequence[PathLike], out: PathLike | None = None, *, track: Track = untracked
) -> WinterResult:
    """Score records anew from their actions. That checks their arithmetic, not their honesty.

    Args:
        records: files that `winter` wrote, all for one split and `house_seed`, or one own house.
        out: a folder for the report.
        track: as for `winter`.

    Returns:
        The scores, over every house that one of the records has.

    Raises:
        GeoHeatError: if a record is damaged, or its actions do not cost what it states.
    """
    paths: list = list(records) if isinstance(records, list | tuple) else [records]
    loaded, path_of = _load_records(paths)
    _check_out(out)
    house_set = next(iter(loaded.values())).houses
    outcomes = {label: record.outcomes for label, record in loaded.items()}
    episodes = [(episode, label) for label, record in loaded.items() for episode in record.episodes]
    # House by house, so that each one's tables are made once.
    episodes.sort(key=lambda pair: pair[0].house)
    progress = track("replaying")
    for done, (episode, label) in enumerate(episodes, 1):
        outcomes[label][episode.key] = replayed(episode, house_set, path_of[label])
        progress(done, len(episodes))
    checked = {label: record.with_outcomes(outcomes[label]) for label, record in loaded.items()}

    indices = sorted({key.house for record in checked.values() for key in record.outcomes})
    with _working_folder(out) as folder:
        reference = _Reference(house_set, indices, folder)
        play_entries(reference.entries, folder, checked_options(track))
        reference_record = reference.record()
    if REFERENCE in checked:
        _check_is_reference(checked[REFERENCE], reference_record, path_of[REFERENCE])
    return _reported(score_records(checked, reference_record, indices), out)


class _Reference:
    """`dp`'s episodes: those that ship, and an entry that solves the other houses."""

    def __init__(self, houses: HouseSet, indices: list[int], folder: Path) -> None:
        self._houses = houses
        self._shipped = {episode.key: episode for episode in shipped_reference(houses, indices)}
        unsolved = [Key(index, 0) for index in indices if Key(index, 0) not in self._shipped]
        self.entries: list[Entry] = []
        if unsolved:
            self.entries.append(Entry(REFERENCE, None, houses, unsolved, folder, resume=False))

    def filled_in(self, record: Record) -> Record:
        for entry in self.entries:
            record = entry.filled_in(record)
        return record.with_outcomes(record.outcomes | self._shipped)

    def record(self) -> Record:
        return self.filled_in(Record(learner=REFERENCE, track="privileged", houses=self._houses))


def _entry(
    label: str, learner: Learner | str, houses: HouseSet, keys: list[Key], out: Path, resume: bool
) -> Entry:
    if not isinstance(learner, str):
        return Entry(label, learner, houses, keys, out, resume)
    if is_privileged(learner):  # It draws no random number, so one seed tells all.
        keys = [key for key in keys if key.seed == 0]
    return Entry(learner, None, houses, keys, out, resume)


def _flags(
    houses: int | None, split: str, seeds: int, house_seed: int, pretrained: bool | None
) -> list[str]:
    """Those that `geoheat winter` needs to repeat a run."""
    flags = []
    if houses is not None:
        flags.append(f"--houses {houses}")
    if split != "test":
        flags.append(f"--split {split}")
    if seeds > 1:
        flags.append(f"--seeds {seeds}")
    if house_seed:
        flags.append(f"--house-seed {house_seed}")
    if pretrained is not None:
        flags.append("--pretrained" if pretrained else "--from-nothing")
    return flags


def _blank_record(
    label: str, learner: Learner | str, houses: HouseSet, stated_track: Origin, flags: list[str]
) -> Record:
    track = stated_track
    command = ""
    if isinstance(learner, str):
        if learner in BUILT_IN:
            track = BUILT_IN[learner].track
        if not houses.scenario:
            command = " ".join(["geoheat winter --learner", shlex.quote(learner), *flags])
    return Record(learner=label, track=track, command=command, houses=houses)


def _check_out(out: PathLike | None) -> None:
    if out:
        check_writable(Path(out), folder=True)


@contextlib.contextmanager
def _working_folder(out: PathLike | None) -> Iterator[Path]:
    with contextlib.nullcontext(out) if out else tempfile.TemporaryDirectory() as folder:
        yield Path(folder).absolute()  # A learner in this process may change the directory.


def _keep_unfinished(entries: dict[str, Entry], blanks: dict[str, Record], out: Path) -> None:
    for label, entry in entries.items():
        record = entry.filled_in(blanks[label])
        if record.episodes:
            _log.warning(
                "%s: %d of %d episodes are kept in %s, and --resume goes on from them",
                label,
                len(record.episodes),
                len(entry.keys),
                keep_record(record, out),
            )


def _load_records(paths: list[PathLike]) -> tuple[dict[str, Record], dict[str, PathLike]]:
    """The records and their files, by learner."""
    if not paths:
        raise GeoHeatError("there is no record to replay")
    records: dict[str, Record] = {}
    path_of: dict[str, PathLike] = {}
    for path in paths:
        record = Record.load(path)
        if not record.episodes:
            raise GeoHeatError(f"{path} holds no finished episode")
        if record.learner in records:
            raise GeoHeatError(
                f"{path}: {path_of[record.learner]} is named {record.learner!r} too. To compare "
                'the two, change "learner" in one of them.'
            )
        first = next(iter(records.values()), record)
        if record.houses.model_dump() != first.houses.model_dump():
            raise GeoHeatError(f"{paths[0]} and {path} are of different houses")
        records[record.learner] = record
        path_of[record.learner] = path
    return records, path_of


def _check_is_reference(record: Record, reference: Record, path: PathLike) -> None:
    """Only the reference's own episodes may bear its name."""
    reference_eur = {episode.house: episode.paid_eur for episode in reference.episodes}
    pays_the_same = all(
        math.isclose(episode.paid_eur, reference_eur.get(episode.house, math.nan), rel_tol=1e-6)
        for episode in record.episodes
    )
    if record.track != "privileged" or not pays_the_same:
        raise GeoHeatError(
            f"{path}: the name {REFERENCE!r} is the reference's, and these are not its episodes. "
            'Change "learner" in the record.'
        )


def _reported(result: WinterResult, out: PathLike | None) -> WinterResult:
    """Say what failed and what is doubtful, and write the page."""
    episodes_by_reason: dict[str, list[str]] = {}
    for episode, reason in result.failed.items():
        episodes_by_reason.setdefault(reason, []).append(episode)
    for reason, (first, *others) in episodes_by_reason.items():
        more = f" and {len(others)} more" if others else ""
        _log.warning("failed: %s%s: %s", first, more, reason)
    for name, row in result.learners.items():
        for warning in row["warnings"]:
            warnings.warn(f"{name}: {warning}", ScoreWarning, stacklevel=3)
    if not out:
        return result
    page = Path(out, "winter.html")
    write_text(page, html_page(result))
    return dataclasses.replace(result, page=page)
