"""The command that scores learners in a first winter."""

from pathlib import Path
from typing import Annotated

import typer

from geoheat_cli import _flags as flags
from geoheat_cli._console import emit
from geoheat_cli._flag_groups import with_flag_groups
from geoheat_cli._money_options import SpotFlags
from geoheat_cli._progress import progress_bars
from geoheat_env import GeoHeatError, load_scenario

_BUILT_IN_LEARNERS = (
    "do-nothing, thermostat, cheapest-hours, mpc-learned, ppo, dqn, ppo-pretrained, ppo-adapting, "
    "mpc"
)
_DEFAULT_LEARNERS = ("thermostat", "mpc-learned")
_DEFAULT_SPLIT = "test"
_DEFAULT_SEEDS = 1
_DEFAULT_HOUSE_SEED = 0


@with_flag_groups
def winter(
    spot: SpotFlags,
    learner: Annotated[
        list[str] | None,
        typer.Option(
            help=f"{_BUILT_IN_LEARNERS}, or module:function. Default: thermostat and mpc-learned."
        ),
    ] = None,
    replay: Annotated[
        list[Path] | None, typer.Option(help="A record to score anew from its actions.")
    ] = None,
    houses: Annotated[
        int | None, typer.Option(help="Play only the first so many houses. Default: all.")
    ] = None,
    split: Annotated[
        str, typer.Option(help="test, or tuning: the validation houses, for choosing settings.")
    ] = _DEFAULT_SPLIT,
    seeds: Annotated[
        int, typer.Option(help="Runs of each learner in each house.")
    ] = _DEFAULT_SEEDS,
    house_seed: Annotated[
        int, typer.Option(help="The generator's seed. Any other gives fresh houses.")
    ] = _DEFAULT_HOUSE_SEED,
    scenario: Annotated[
        str | None, typer.Option(help="Your own house. --houses then counts weathers.")
    ] = None,
    start_date: flags.StartDate = None,
    days: flags.Days = None,
    pretrained: Annotated[
        bool | None,
        typer.Option(
            "--pretrained/--from-nothing",
            help="The track of your own learners: pretrained, or from scratch.",
        ),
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

    changes_own_house = start_date is not None or days is not None or bool(spot.options())
    optional_flags = (houses, scenario, pretrained, timeout, workers, scheduler)
    describes_a_run = (
        learner
        or resume
        or changes_own_house
        or any(value is not None for value in optional_flags)
        or split != _DEFAULT_SPLIT
        or seeds != _DEFAULT_SEEDS
        or house_seed != _DEFAULT_HOUSE_SEED
    )
    if replay and describes_a_run:
        raise GeoHeatError("--replay goes only with --out and --json, as a record names the rest")

    own_house = None
    if scenario is not None:
        own_house = spot.applied_to_house(load_scenario(scenario)).window(start_date, days)
    elif changes_own_house:
        raise GeoHeatError("dates and prices are for a house of your own: pass --scenario")

    with progress_bars() as track:
        if replay:
            result = geoheat_studies.replay_winter(replay, out, track=track)
        else:
            result = geoheat_studies.winter(
                learner or list(_DEFAULT_LEARNERS),
                houses,
                out or "runs/winter",
                split=split,
                seeds=seeds,
                house_seed=house_seed,
                scenario=own_house,
                pretrained=pretrained,
                resume=resume,
                timeout=timeout,
                workers=workers,
                scheduler=scheduler,
                track=track,
            )
    written = [f"wrote {path}" for path in (*result.records.values(), result.page) if path]
    logs = [f"logs of {name}: {folder}" for name, folder in result.logs.items()]
    emit(result.to_dict(), as_json, [*winter_tables(result), *written, *logs])
    if result.failed:
        raise typer.Exit(1)
