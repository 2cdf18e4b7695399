"""Training an agent."""

import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from geoheat_agents._agent import AGENT_FILE, Agent, load
from geoheat_agents._hyperparameters import Hyperparameters
from geoheat_agents._training.folder import claim_folder
from geoheat_agents._training.run import Run, plan_run
from geoheat_env._scenario import ScenarioLike
from geoheat_env._support import PathLike, Progress, check_writable, require_extra


def train(
    algorithm: str,
    scenario: ScenarioLike = "paper",
    seed: int = 0,
    settings: Hyperparameters | Mapping[str, Any] | None = None,
    *,
    folder: PathLike | None = None,
    progress: Progress | None = None,
) -> Agent:
    """Train an agent on one thread.

    Args:
        algorithm: "ppo", "dqn", or the unmasked "ppo-plain" and "dqn-plain".
        scenario: a preset's name, a TOML path, a dict or a `Scenario`.
        seed: the same seed gives the same agent.
        settings: the hyperparameters, or changes to the tuned ones.
        folder: where to keep logs, the best agent and the checkpoint. Calling again with the same
            arguments resumes an unfinished run there, and gives the agent of an unbroken one.
        progress: called with (env steps done, env steps).

    Returns:
        The checkpoint with the least validation cost.

    Raises:
        GeoHeatError: if an argument is invalid, the folder holds another run, or the `agents` extra
            is missing.

    Examples:
        >>> short = {"time": {"steps": 12}, "storage": {"order": 2}}
        >>> quick = {"steps": 768, "envs": 32, "validations": 1, "validation_episodes": 20}
        >>> [row["steps"] for row in train("ppo", short, 0, quick).metadata["history"]]
        [0, 768]
    """
    run = plan_run(algorithm, scenario, seed, settings)
    if folder is None:
        with tempfile.TemporaryDirectory() as scratch:
            return _train_in(Path(scratch), run, progress)
    return _train_in(Path(folder), run, progress)


def _train_in(folder: Path, run: Run, progress: Progress | None) -> Agent:
    require_extra("agents", "training")
    run.check_fits_in_memory()
    run = claim_folder(folder, run)
    if (folder / AGENT_FILE).exists():
        agent = load(folder)
        if agent.metadata["finished"]:
            return agent
    check_writable(folder / AGENT_FILE)

    # This loads torch, which takes seconds and which only training needs.
    from geoheat_agents._training.learning import learn

    return learn(run, folder, progress)
