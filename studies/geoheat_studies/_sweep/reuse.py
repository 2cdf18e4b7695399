"""Which jobs a study's folder has results for, and whether those can still be used."""

import itertools
import warnings
from dataclasses import dataclass, field
from pathlib import Path

from geoheat_agents import load
from geoheat_baselines import Scoreboard
from geoheat_baselines._scoring import reference_is_current, reference_settings, scoring_digest
from geoheat_env._support import GeoHeatError, NewerFormatError
from geoheat_studies._sweep.job import Job


@dataclass
class Inventory:
    """The jobs by what the folder has of them. Each list keeps the order of the jobs.

    Attributes:
        stored: those that have a result.
        current: those of `stored` whose result stands. The others must be scored again.
        to_run: all that are not `current`.
        to_restart: those of `to_run` that must begin from an empty folder.
    """

    stored: list[Job] = field(default_factory=list)
    current: list[Job] = field(default_factory=list)
    to_run: list[Job] = field(default_factory=list)
    to_restart: list[Job] = field(default_factory=list)


def take_inventory(jobs: list[Job], study: Path, rerun: bool) -> Inventory:
    """With `rerun`, no result of the user's own code counts."""
    inventory = Inventory()
    for job in jobs:
        if rerun and job.source:
            inventory.to_restart.append(job)
        elif board := _stored_result(job, study):
            inventory.stored.append(job)
            if _result_stands(job, board, study):
                inventory.current.append(job)
                continue
        inventory.to_run.append(job)
    return inventory


def set_aside(job_folder: Path) -> None:
    """Rename a job's folder, so that a training function does not resume from its checkpoints.

    Those are the user's files, and not ours to delete.
    """
    if not job_folder.exists():
        return
    names = (Path(f"{job_folder}.replaced-{number}") for number in itertools.count(1))
    unused = next(name for name in names if not name.exists())
    try:
        job_folder.rename(unused)
    except OSError as error:
        raise GeoHeatError(f"cannot rename {job_folder}: {error.strerror or error}") from error


def warn_of_reuse(titles: list[str]) -> None:
    message = (
        f"these results of your own code were reused, and not run again: {', '.join(titles)}. "
        "Only a change to the named module itself is noticed. If weights, data or other modules "
        "have changed, pass --rerun (in Python, rerun=True)."
    )
    # `warnings.warn` would show it only the first time in a notebook or a loop.
    warnings.warn_explicit(message, UserWarning, filename="geoheat_studies.sweep", lineno=0)


def _stored_result(job: Job, study: Path) -> Scoreboard | None:
    """The job's result, if all of its files are whole."""
    try:
        board = Scoreboard.load(job.result_path(study))
        if job.has_agent:
            load(study / job.folder)
    except NewerFormatError:
        raise
    except GeoHeatError:
        return None
    return board


def _result_stands(job: Job, board: Scoreboard, study: Path) -> bool:
    """A result from other code is scored again, unless that would mean training again."""
    if job.source and job.training:
        if not reference_is_current(board, job.resolution):
            warnings.warn(
                f"{job.title} was scored against an older reference. Its policy was not kept, so "
                f"it would have to be trained again: to do that, delete {study / job.folder}",
                stacklevel=1,
            )
        return True
    # Other code may have another thermostat or score otherwise, even if its `dp` is the same.
    # Older results note only the solver's hash, and the oldest none.
    code = board.conditions.get("code", reference_settings(board).get("solver"))
    return code in (None, scoring_digest()) and reference_is_current(board, job.resolution)
