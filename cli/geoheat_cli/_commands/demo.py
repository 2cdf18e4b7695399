"""geoheat demo"""

from pathlib import Path
from typing import Annotated

import typer

from geoheat_cli._console import JsonFlag, ScenarioOption, WorkersOption, emit, progress_bar
from geoheat_env import load_scenario
from geoheat_env._errors import require_extra

# Each agent gets a core for two or three minutes.
_STEPS = {"ppo": 3_000_000, "dqn": 1_500_000}


def demo(
    scenario: ScenarioOption = "paper",
    out: Annotated[Path, typer.Option(help="The folder to write.")] = Path("runs/demo"),
    steps: Annotated[
        int | None,
        typer.Option(help="Env steps for each agent. Default: a few million.", show_default=False),
    ] = None,
    episodes: Annotated[int, typer.Option(help="Episodes to score on.")] = 4000,
    seed: Annotated[int, typer.Option(help="The training seed.")] = 0,
    workers: WorkersOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Solve, train PPO and DQN, score them against the reference, and write the report."""
    require_extra("agents", "geoheat demo")
    from geoheat_baselines import solve
    from geoheat_cli._plots.canvas import save_png
    from geoheat_cli._plots.policies import episode
    from geoheat_cli._report import terminal
    from geoheat_cli._report.page import write_report
    from geoheat_cli._sweep.plan import Sweep, plan_jobs
    from geoheat_cli._sweep.runner import run_jobs

    loaded = load_scenario(scenario)
    sweep = Sweep(
        algorithms=tuple(_STEPS),
        baselines=("dp-paper", "rule", "greedy", "random"),
        seeds=(seed,),
        episodes=episodes,
        per_algorithm={
            name: {"steps": own if steps is None else steps} for name, own in _STEPS.items()
        },
    )
    jobs = plan_jobs(sweep, [loaded])
    with progress_bar(f"solving {loaded.name}") as progress:
        solve(loaded, progress=progress)
    if run_jobs(jobs, out, workers).failed:
        raise typer.Exit(1)
    [section] = terminal.read_sections([out])
    page = write_report([section], out)[0]
    score = section.comparison.contenders["dp"].scores[0]
    picture = save_png(episode(loaded, "dp", score, width=9), out / "episode.png")
    emit(
        {**section.to_dict(), "report": str(page), "picture": str(picture)},
        as_json,
        *terminal.as_tables([section]),
        f"wrote {picture}",
        f"wrote {page}",
    )
