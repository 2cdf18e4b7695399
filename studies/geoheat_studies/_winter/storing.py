"""What a run writes into its output folder. Nothing that is finished is ever overwritten.

OUT/LEARNER.json                        a record; later ones are LEARNER-2.json, and so on
OUT/episodes/LEARNER-HASH/run-N/        a folder for each run of that learner in those houses
    result-house3-seed0.json            a finished episode, as a record of its own
    result-house3-seed0.failed          or why it failed
    house3-seed0.log                    what the learner printed, and any traceback
"""

import itertools
import logging
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock

from geoheat_env._support import (
    GeoHeatError,
    NewerFormatError,
    atomic_path,
    digest,
    file_name,
    physics_digest,
    write_text,
)
from geoheat_studies._winter.records import Episode, HouseSet, Key, Record

_log = logging.getLogger("geoheat")


@dataclass(frozen=True)
class RunFolder:
    """The episodes of one run of one learner. Each is written as soon as it ends."""

    path: Path

    @classmethod
    def begin(cls, out: Path, name: str, code: str, houses: HouseSet, resume: bool) -> "RunFolder":
        """A new folder, which no other run shares.

        With `resume`, it starts with the finished episodes of the latest run that had the same
        name, `code` and houses. Runs before that one may have had other weights, so they are
        never used.
        """
        identity = digest([name, code, houses.model_dump(), physics_digest()])
        runs = out / "episodes" / f"{file_name(name, 40)}-{identity[:10]}"
        numbers = [path.name.removeprefix("run-") for path in runs.glob("run-*")]
        latest = max((int(number) for number in numbers if number.isdecimal()), default=0)
        folder = cls(_new_folder(runs, first_number=latest + 1))
        if resume and latest:
            folder._copy_finished_episodes(runs / f"run-{latest}")
        return folder

    def log_file(self, key: Key) -> Path:
        return self.path / f"house{key.house}-seed{key.seed}.log"

    def save(self, name: str, code: str, houses: HouseSet, episode: Episode) -> None:
        record = Record(learner=name, code=code, houses=houses, episodes=(episode,))
        record.save(self._result_file(episode.key))

    def save_failure(self, key: Key, reason: str) -> None:
        write_text(self._failure_file(key), reason)

    def finished(self, key: Key) -> Record | None:
        """The record of that one episode. A damaged file counts as none."""
        try:
            record = Record.load(self._result_file(key))
        except NewerFormatError:
            raise
        except GeoHeatError:
            return None
        return record if record.episodes else None

    def failure(self, key: Key) -> str | None:
        file = self._failure_file(key)
        return file.read_text(encoding="utf-8") if file.exists() else None

    def has_outcome(self, key: Key) -> bool:
        return self.finished(key) is not None or self.failure(key) is not None

    def _result_file(self, key: Key) -> Path:
        return self.path / f"result-house{key.house}-seed{key.seed}.json"

    def _failure_file(self, key: Key) -> Path:
        return self._result_file(key).with_suffix(".failed")

    def _copy_finished_episodes(self, earlier: Path) -> None:
        for result in earlier.glob("result-*.json"):
            log = earlier / f"{result.stem.removeprefix('result-')}.log"
            for file in filter(Path.exists, (log, result)):
                with atomic_path(self.path / file.name) as scratch:
                    scratch.write_bytes(file.read_bytes())


def _new_folder(parent: Path, first_number: int) -> Path:
    number = first_number
    while True:
        folder = parent / f"run-{number}"
        try:
            parent.mkdir(parents=True, exist_ok=True)
            if not folder.exists():
                folder.mkdir()
                return folder
        except OSError as error:
            if not folder.exists():  # Otherwise, another run has just taken this number.
                raise GeoHeatError(f"cannot write {folder}: {error.strerror or error}") from error
        number += 1


def keep_record(record: Record, out: Path) -> Path:
    """Save `record` under the first name at which that loses nothing, and return the file."""
    stem = file_name(record.learner, 60).lower()
    if stem != record.learner:  # Names that differ only in case or in signs get other files.
        stem += f"-{digest(record.learner)[:6]}"
    first = out / f"{stem}.json"
    later = (out / f"{stem}-{number}.json" for number in itertools.count(2))
    with FileLock(out / ".records.lock"):
        file = next(each for each in itertools.chain([first], later) if _is_free(each, record))
        record.save(file)
    if file != first:
        _log.warning("%s holds an earlier record and is kept, so this one is %s", first, file.name)
    return file


def _is_free(file: Path, record: Record) -> bool:
    """Whether the file is absent, is this very record, or is an unfinished part of it."""
    if not file.exists():
        return True
    try:
        earlier = Record.load(file)
    except GeoHeatError:
        return False
    if earlier.model_dump() == record.model_dump():
        return True
    return (
        bool(earlier.failed)
        and earlier.learner == record.learner
        and earlier.houses.model_dump() == record.houses.model_dump()
        and set(earlier.episodes) <= set(record.episodes)
    )
