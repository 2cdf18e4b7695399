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

# NumPy's global generator takes no larger seed.
_GLOBAL_SEEDS = 2**32


def do_job(job: Job, folder: Path, progress: Progress) -> None:
    """Do the job in this process, and write its result into its own `folder`."""
    scenario = Scenario(**job.scenario)
    with importable(job.code_folders):
        policy = _make_policy(job, scenario, folder, progress)
        board = evaluate(
            {job.policy: policy, "dp": functools.partial(solve, resolution=job.resolution)},
            scenario,
            job.episodes,
            job.evaluation_seed,
            progress=None if job.training else progress,  # Training has used the progress bar.
        )
    if job.source:
        board[job.policy].origin.update(_origin_of_users_policy(job))
    board.save(folder / job.result_file)


def _make_policy(job: Job, scenario: Scenario, folder: Path, progress: Progress) -> Any:
    if job.source:
        _check_module_is_unchanged(job)
    if not job.training:
        return find_policy(job.policy, scenario)
    seed = job.training["seed"]
    settings = job.training["hyperparameters"]
    if job.source:
        return _train_with_users_function(job.policy, scenario, seed, settings, folder)
    discard_damaged(folder)
    hyperparameters = geoheat_agents.Hyperparameters(**settings)
    return geoheat_agents.train(
        job.policy, scenario, seed, hyperparameters, folder=folder, progress=progress
    )


def _check_module_is_unchanged(job: Job) -> None:
    load_function(job.policy)  # Only an imported module can be hashed.
    if source_digest(job.policy) != job.source:
        raise GeoHeatError(f"the module of {job.policy} is not the one that the sweep began with")


def _train_with_users_function(
    name: str, scenario: Scenario, seed: int, settings: dict[str, Any], folder: Path
) -> Any:
    """A function that takes `folder` gets the job's, to keep its checkpoints in."""
    function = load_function(name)
    if "folder" in inspect.signature(function).parameters:
        folder.mkdir(parents=True, exist_ok=True)
        settings = settings | {"folder": folder}
    with blaming(name), seeded(seed % _GLOBAL_SEEDS):
        policy = function(scenario, seed, **settings)
    if policy is None:
        raise GeoHeatError(f"{name} returned None: it must return a policy")
    return policy


def _origin_of_users_policy(job: Job) -> dict[str, Any]:
    """A user's policy cannot say what made it, and the report needs that to pool its seeds."""
    training = job.training or {"seed": None, "hyperparameters": {}}
    return {
        "policy": job.policy,
        "settings": training["hyperparameters"] | {"source": job.source},
        "seed": training["seed"],
    }
