"""One job: train an agent if it is one, then score it."""

import re
from collections.abc import Generator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar

from geoheat_env import Scenario
from geoheat_env._support import digest

# Names are kept short, as some systems limit the length of a path. Stored studies are found by
# these names, so neither length can change.
_LONGEST_SCENARIO_NAME = 40
_HASH_LENGTH = 10


@dataclass(frozen=True)
class Job:
    """A job is plain data, as it travels between processes and machines.

    Attributes:
        label: the name of its row in the report.
        policy: a baseline, an algorithm, or a user's `module:function`.
        scenario: from `Scenario.to_dict`.
        training: the `seed` and all `hyperparameters`, or `None` for a baseline.
        episodes, evaluation_seed: what the policy is scored on.
        resolution: of the reference's grid.
        source: for a user's function, the hash of its module.
        code_folders: where that module is looked for first.
        earlier_training, earlier_episodes: what the defaults of earlier releases would have made
            of `training` and `episodes`, so that a study which they began can be carried on.
        work: the function that does such a job.
    """

    label: str
    policy: str
    scenario: dict[str, Any]
    training: dict[str, Any] | None
    episodes: int
    evaluation_seed: int
    resolution: float = 1.0
    source: str | None = None
    code_folders: Sequence[str] = ()
    earlier_training: dict[str, Any] | None = None
    earlier_episodes: int | None = None

    work: ClassVar = "geoheat_studies._sweep.work:do_job"

    @property
    def has_agent(self) -> bool:
        """Whether the job leaves an agent's file. The policy that a user's code trains does not."""
        return bool(self.training and not self.source)

    @property
    def title(self) -> str:
        seed = f" seed {self.training['seed']}" if self.training else ""
        return f"{self.scenario['name']} {self.label}{seed}"

    @property
    def folder(self) -> str:
        """Its name hashes all that decides the policy, so a changed sweep finds what is done."""
        name = f"{self.scenario['name'][:_LONGEST_SCENARIO_NAME]}-{self.policy}"
        if self.training:
            name += f"-seed{self.training['seed']}"
        safe_name = re.sub(r"[^\w-]+", "_", name, flags=re.ASCII)
        problem = [Scenario(**self.scenario).fingerprint, self.scenario["start"]]
        identity: list[Any] = [problem, self.policy, self.training]
        if self.source:
            identity.append(self.source)
        return f"jobs/{safe_name}-{digest(identity)[:_HASH_LENGTH]}"

    @property
    def result_file(self) -> str:
        """Its name hashes how the policy is scored, so one folder can hold several results."""
        scoring = [self.episodes, self.evaluation_seed, self.resolution]
        return f"result-{digest(scoring)[:_HASH_LENGTH]}.npz"

    def result_path(self, study: Path) -> Path:
        return study / self.folder / self.result_file


def without_duplicates(jobs: Sequence[Job]) -> list[Job]:
    """Of the jobs that would share a folder, only the last is kept."""
    return list({job.folder: job for job in jobs}.values())


def with_defaults_as_begun(jobs: Sequence[Job], study: Path) -> list[Job]:
    """Where an earlier release began these jobs in `study`, give them that release's defaults.

    All jobs of a scenario get the same episodes, or they could not be compared.
    """
    jobs = [_with_training_as_begun(job, study) for job in jobs]
    begun_scenarios = [
        job.scenario for job in jobs if _with_earlier_episodes(job).result_path(study).exists()
    ]
    return [_with_earlier_episodes(job) if job.scenario in begun_scenarios else job for job in jobs]


def _with_training_as_begun(job: Job, study: Path) -> Job:
    earlier = replace(job, training=job.earlier_training or job.training)
    return earlier if (study / earlier.folder).exists() else job


def _with_earlier_episodes(job: Job) -> Job:
    return replace(job, episodes=job.earlier_episodes or job.episodes)


# Any dataclass can be dispatched that has a `Job`'s `policy`, `source`, `code_folders`, `work`,
# `has_agent`, `title`, `folder` and `result_file`. The winter's episodes are such jobs.
AnyJob = Any
# Jobs as they end, each with its warnings or its error.
Finished = Generator[tuple[AnyJob, list[str] | Exception], None, None]
