"""The command that scores learners in a first winter."""

from pathlib import Path
from typing import Annotated

import typer

from geoheat_cli import _flags as flags
from geoheat_cli._console import emit, progress_bars
from geoheat_cli._flag_groups import with_flag_groups
from geoheat_cli._money_options import SpotFlags
from geoheat_env import GeoHeatError, load_scenario
from geoheat_env._scenario import whole_year

_NAMES = (
    "do-nothing, thermostat, cheapest-hours, mpc-learned, ppo, dqn, ppo-pretrained, ppo-adapting, "
    "mpc"
)


@with_flag_groups
def winter(
    spot: SpotFlags,
    learner: Annotated[
        list[str] | None,
        typer.Option(help=f"{_NAMES}, or module:function. Default: thermostat and mpc-learned."),
    ] = None,
    replay: Annotated[
        list[Path] | None, typer.Option(help="A record to score anew from its actions.")
    ] = None,
    houses: Annotated[int | None, typer.Option(help="The first so many. Default: all.")] = None,
    split: Annotated[str, typer.Option(help="test, or tuning for choosing settings.")] = "test",
    seeds: Annotated[int, typer.Option(help="Runs of each learner in each house.")] = 1,
    house_seed: Annotated[int, typer.Option(help="Any other gives fresh houses.")] = 0,
    scenario: Annotated[
        str | None, typer.Option(help="Your own house. --houses then counts weathers.")
    ] = None,
    start_date: flags.StartDate = None,
    days: flags.Days = None,
    pretrained: Annotated[
        bool | None,
        typer.Option("--pretrained/--from-nothing", help="The track of your own learners."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(help="The folder to write. Default: runs/winter, unless replaying."),
    ] = None,
    resume: Annotated[
        bool,
        typer.Option("--resume", help="Reuse the episodes that your learner's last run finished."),
    ] = False,
    timeout: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="Stop an episode that takes longer. It then fails."),
    ] = None,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    as_json: flags.Json = False,
) -> None:
    """What does it cost to learn, in one heating season, in a house never seen before?

    Your own learner is played again on every run, unless you pass --resume.
    """
    import geoheat_studies
    from geoheat_cli._terminal import winter_tables

    own_house = (start_date, days, *vars(spot).values())
    optional = (houses, scenario, pretrained, timeout, workers, scheduler, *own_house)
    describes_a_run = (
        learner
        or resume
        or any(value is not None for value in optional)
        or (split, seeds, house_seed) != ("test", 1, 0)
    )
    if replay and describes_a_run:
        raise GeoHeatError("--replay goes only with --out and --json, as a record names the rest")
    if scenario is None and any(each is not None for each in own_house):
        raise GeoHeatError("dates and prices are for a house of your own: pass --scenario")
    house = None if scenario is None else load_scenario(scenario)
    if house:
        house = spot.applied_to(whole_year(house) if spot.spot_prices else house)
        house = house.window(start_date, days)
    with progress_bars() as track:
        if replay:
            result = geoheat_studies.replay_winter(replay, out, track=track)
        else:
            result = geoheat_studies.winter(
                learner or ["thermostat", "mpc-learned"],
                houses,
                out or "runs/winter",
                split=split,
                seeds=seeds,
                house_seed=house_seed,
                scenario=house,
                pretrained=pretrained,
                resume=resume,
                timeout=timeout,
                workers=workers,
                scheduler=scheduler,
                track=track,
            )
    written = [f"wrote {path}" for path in (*result.records.values(), result.page) if path]
    logs = [f"logs of {name}: {folder}" for name, folder in result.logs.items()]
    emit(result.to_dict(), as_json, *winter_tables(result), *written, *logs)
    if result.failed:
        raise typer.Exit(1)
