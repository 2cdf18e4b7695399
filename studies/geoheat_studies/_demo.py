"""The whole benchmark in a minute or two."""

import contextlib
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from geoheat_agents import SHIPPED_NAMES, load
from geoheat_baselines import Scoreboard, evaluate, solve
from geoheat_env._scenario import Scenario, ScenarioLike, load_scenario, one_week
from geoheat_env._support import (
    OtherScenarioError,
    PathLike,
    Track,
    check_writable,
    require_extra,
    untracked,
)
from geoheat_studies import plots
from geoheat_studies._report import Report, report
from geoheat_studies._study import usual_episodes
from geoheat_studies._sweep import Job, Sweep, SweepResult, plan_jobs, run_jobs
from geoheat_studies.plots._canvas import WIDE_INCHES

# Each agent gets a core for about a minute.
_TRAINING_STEPS = 1_200_000
# Enough points for a learning curve, without taking much of that minute.
_VALIDATIONS = 4
# These were chosen on validation episodes, for so short a run on `paper`. With less entropy, some
# seeds of PPO get stuck.
_HYPERPARAMETERS_ON_PAPER: dict[str, dict[str, Any]] = {
    "ppo": {"entropy": 0.03, "gae_lambda": 0.8},
    "dqn": {
        "layers": [64, 64, 64],
        "learning_rate": 5e-3,
        "envs": 512,
        "gradient_steps": 4,
        "target_rate": 0.3,
    },
}
# This touches every kernel and module that the jobs need, so that Python and Numba cache them.
_WARM_UP_PROGRAM = """
import gymnasium

envs = gymnasium.make_vec("geoheat_env:GeoHeat-v0", 2)
envs.reset()
envs.step([2, 2])

import geoheat_baselines

geoheat_baselines.solve("paper", "dp-paper")

import geoheat_agents._training.learning

geoheat_baselines.make_policy("rule")
"""


def demo(
    scenario: ScenarioLike = "paper",
    out: PathLike = "runs/demo",
    *,
    steps: int | None = None,
    episodes: int = 1000,
    seed: int = 0,
    workers: int | None = None,
    track: Track = untracked,
    show_shipped: Callable[[Scoreboard], None] | None = None,
) -> SweepResult:
    """Solve, train PPO and DQN, score them and the baselines, and write the report.

    Args:
        scenario: a preset's name, a TOML path, a dict or a `Scenario`.
        out: the folder to write. It also gets `episode.png`.
        steps: env steps for each agent. By default, about a million.
        episodes: to score on.
        seed: the training seed.
        workers: local processes. By default, one for each core.
        track: called with a task's name as it begins; returns a function that gets (done, total).
        show_shipped: called with the shipped agents' scores before training, if any fit.

    Returns:
        What became of each job, and the report if none failed.

    Raises:
        GeoHeatError: if an argument is invalid, or the `agents` extra is missing.
    """
    require_extra("agents", "geoheat demo")
    scenario = load_scenario(scenario)
    folder = Path(out)
    if steps is None:
        steps = _TRAINING_STEPS
    plan = Sweep(
        algorithms=("ppo", "dqn"),
        baselines=("dp-paper", "rule", "greedy", "random"),
        seeds=(seed,),
        episodes=episodes,
        hyperparameters={"steps": steps, "validations": _VALIDATIONS},
        per_algorithm=_HYPERPARAMETERS_ON_PAPER if scenario == load_scenario("paper") else {},
    )
    jobs = plan_jobs(plan, [scenario])
    check_writable(out, folder=True)
    with _warming_up():
        solve(scenario, progress=track(f"solving {scenario.name}"))
        if show_shipped:
            with contextlib.suppress(OtherScenarioError):  # No shipped agent fits the scenario.
                show_shipped(_score_shipped_agents(scenario, episodes, track))
    result = run_jobs(jobs, folder, workers, track=track)
    if not result.failed:
        result.report = _write_report(scenario, jobs[-1], folder)
    return result


def _score_shipped_agents(scenario: Scenario, most_episodes: int, track: Track) -> Scoreboard:
    agents = {name: load(name, scenario) for name in SHIPPED_NAMES}
    episodes = min(most_episodes, usual_episodes(scenario))
    return evaluate(agents, scenario, episodes, progress=track("shipped agents"))


def _write_report(scenario: Scenario, finished_job: Job, folder: Path) -> Report:
    """Write the report and `episode.png`. Any of the demo's jobs has `dp`'s score for that."""
    written = report(folder)
    board = Scoreboard.load(finished_job.result_path(folder))
    # The folder may hold other runs too. This run's section comes first.
    written.sections.sort(key=lambda section: not section.comparison.fits(board))
    figure = plots.episode(one_week(scenario), "dp", board["dp"], width=WIDE_INCHES)
    plots.save(figure, folder / "episode.png")
    return written


@contextlib.contextmanager
def _warming_up() -> Iterator[None]:
    """On a first run, a spare core compiles what the jobs would otherwise each compile."""
    command = [sys.executable, "-P", "-c", _WARM_UP_PROGRAM]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            yield
        finally:
            process.terminate()
