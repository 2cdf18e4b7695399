"""What a job does: make its policy, and score it."""

import functools
import inspect
from pathlib import Path
from typing import Any

import geoheat_agents
from geoheat_agents._training import discard_damaged
from geoheat_baselines import evaluate, solve
from geoheat_baselines._adapters import seeded
from geoheat_env._scenario import Scenario
from geoheat_env._support import GeoHeatError, Progress
from geoheat_studies._lookup import find_policy
from geoheat_studies._sweep.job import Job
from geoheat_studies._user_code import blaming, importable, load_function, source_digest


def do_job(job: Job, folder: Path, progress: Progress) -> None:
    scenario = Scenario(**job.scenario)
    with importable(job.code_folders):
        policy = _policy(job, scenario, folder, progress)
        board = evaluate(
            {job.policy: policy, "dp": functools.partial(solve, resolution=job.resolution)},
            scenario,
            job.episodes,
            job.evaluation_seed,
            progress=None if job.training else progress,
        )
    if job.source:
        training = job.training or {"seed": None, "hyperparameters": {}}
        settings = training["hyperparameters"] | {"source": job.source}
        board[job.policy].origin.update(policy=job.policy, settings=settings, seed=training["seed"])
    board.save(folder / job.result_file)


def _policy(job: Job, scenario: Scenario, folder: Path, progress: Progress) -> Any:
    if job.source:
        function = load_function(job.policy)
        if source_digest(job.policy) != job.source:
            raise GeoHeatError(
                f"the module of {job.policy} is not the one that the sweep began with"
            )
    if not job.training:
        return find_policy(job.policy, scenario)
    seed, settings = job.training["seed"], job.training["hyperparameters"]
    if not job.source:
        discard_damaged(folder)
        settings = geoheat_agents.Hyperparameters(**settings)
        return geoheat_agents.train(
            job.policy, scenario, seed, settings, folder=folder, progress=progress
        )
    if "folder" in inspect.signature(function).parameters:
        folder.mkdir(parents=True, exist_ok=True)
        settings = settings | {"folder": folder}
    with blaming(job.policy), seeded(seed % 2**32):
        policy = function(scenario, seed, **settings)
    if policy is None:
        raise GeoHeatError(f"{job.policy} returned None: it must return a policy")
    return policy
