"""Simulates a year of each way to heat a house, and of its own storage at several sizes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from geoheat_baselines import Score, Scoreboard
from geoheat_baselines._solvers import bends_sharply, check_resolution
from geoheat_env._mdp import tables_for
from geoheat_env._scenario import HOURS_PER_YEAR, Scenario, ScenarioLike, load_scenario
from geoheat_env._support import (
    GeoHeatError,
    PathLike,
    Track,
    untracked,
    whole_number,
    write_csv,
    write_text,
)
from geoheat_studies import plots
from geoheat_studies._ground import ground_warnings
from geoheat_studies._size.answer import answer
from geoheat_studies._size.assumptions import assumptions, study_warnings
from geoheat_studies._size.page import html_page
from geoheat_studies._size.payback import Size, resized, size_row, verdict
from geoheat_studies._size.plants import BOILER, Design, plants_for
from geoheat_studies._size.ranking import Ranking, may_prefer_fuel, rank, with_expensive_fuel
from geoheat_studies._size.result import Row, Sizing
from geoheat_studies._size.unit_costs import UnitCosts, with_scenario_defaults
from geoheat_studies._size.year import why_not_a_year
from geoheat_studies._sweep import Job, run_jobs

# The default sizes, as multiples of the scenario's own.
_SIZE_FACTORS = (0.5, 1.0, 2.0)
# Both grids are coarser than the reference's, to save time. The usual one adds up to 0.6% to a
# season's bill (docs/reference.md).
_USUAL_RESOLUTION = 0.6
_COARSEST_RESOLUTION = 0.45


class _OptionRun(NamedTuple):
    """The simulation of one way of heating, at the house's fuel price or at a higher one."""

    option: str
    expensive_fuel: bool = False


# What a simulation is for: the ranking, or the payback of the scenario's own storage.
_Run = _OptionRun | Size


@dataclass(frozen=True)
class _Options:
    """The ways of heating that are compared. If there are none, `obstacle` says why."""

    designs: dict[str, Design]
    obstacle: str | None = None


def size(
    scenario: ScenarioLike = "house",
    *,
    storage_m3: Sequence[float] | None = None,
    tank_l: Sequence[float] | None = None,
    costs: UnitCosts | None = None,
    episodes: int = 20,
    resolution: float | None = None,
    out: PathLike = "runs/size",
    workers: int | None = None,
    scheduler: str | None = None,
    track: Track = untracked,
) -> Sizing:
    """Rank four ways to heat the house under `dp`, and find what its own storage saves by size.

    Args:
        scenario: a preset's name, a TOML path, a dict or a `Scenario`.
        storage_m3, tank_l: the sizes. By default, half, once and twice the scenario's.
        costs: of the parts, of money and in CO2. By default, `UnitCosts()`.
        episodes: simulated for each size.
        resolution: of `dp`'s grid; 1 is the reference's. By default 0.6, or 0.45 where that
            adds little to the bill.
        out: the folder to write. A second call there does only what is missing.
        workers: local processes. By default, one for each core.
        scheduler: a Dask scheduler's address, to run there.
        track: called with a task's name as it begins; returns a function that gets (done, total).

    Returns:
        The costs and savings.

    Raises:
        GeoHeatError: if an argument is invalid.
    """
    house = load_scenario(scenario)
    folder = Path(out)
    _check_arguments(house, resolution, episodes)
    sizes = _sizes_to_try(house, tank_l, storage_m3)
    resized_plants: dict[_Run, Scenario] = {size: resized(house, size) for size in sizes}
    stated_costs = costs or UnitCosts()
    options = _design_options(house, stated_costs)
    costs = with_scenario_defaults(stated_costs, house)

    plants = _option_plants(options, costs) | resized_plants
    if resolution is None:
        option_plants = [design.scenario for design in options.designs.values()]
        resolution = _default_resolution(house, option_plants)
    jobs = _dp_jobs(plants, episodes, resolution)
    failed = run_jobs(list(jobs.values()), folder, workers, scheduler, track).failed
    scores = _read_scores(jobs, failed, folder)

    rows = _size_rows(sizes, plants, scores, costs)
    if not rows:
        return Sizing(scenario=house, sizes=[], plot=None, failed=failed)
    ranking, paragraphs = _rank_options(options, plants, scores, costs)
    storage_verdict = verdict(house, rows, costs)
    warnings = study_warnings(house, rows + ranking.options, failed)
    warnings += _plant_warnings(sizes, plants, scores)

    _write_rows(folder / "size.csv", rows)
    _write_rows(folder / "options.csv", ranking.options)
    page = folder / "size.html"
    result = Sizing(
        scenario=house,
        sizes=rows,
        plot=plots.save(plots.sizes(rows), folder / "size.png"),
        failed=failed,
        page=page,
        pays=storage_verdict.pays,
        verdict=f"{storage_verdict.headline} {storage_verdict.reason}",
        warnings=tuple(warnings),
        answer=" ".join(paragraphs),
        options=ranking.options,
        price_cases=ranking.price_cases,
        storage_break_even_eur=ranking.storage_break_even_eur,
        assumptions=tuple(assumptions(house, costs, options.designs)),
    )
    write_text(page, html_page(result, paragraphs, costs))
    return result


def _check_arguments(house: Scenario, resolution: float | None, episodes: int) -> None:
    if house.weeks:
        raise GeoHeatError(
            f"scenario {house.name!r} has weeks of the heating season, which say little of a year. "
            "Make a year of it: geoheat fit FILE --base spot --spot-prices PRICES"
        )
    if resolution is not None:
        check_resolution(resolution)
    whole_number("episodes", episodes, 2)


def _sizes_to_try(
    house: Scenario, tank_l: Sequence[float] | None, storage_m3: Sequence[float] | None
) -> list[Size]:
    """Every tank with every storage, and with none, in rising order."""
    tanks_l = tank_l or [factor * house.tank.mass_kg for factor in _SIZE_FACTORS]
    storages_m3 = storage_m3 or [factor * house.storage.volume_m3 for factor in _SIZE_FACTORS]
    for litres in tanks_l:
        _check_positive("--tank-l", litres)
    for volume_m3 in storages_m3:
        if volume_m3 != 0:
            _check_positive("--storage-m3", volume_m3)
    return [
        Size(tank_l=litres, storage_m3=volume_m3)
        for litres in sorted(set(tanks_l))
        for volume_m3 in sorted({0.0, *storages_m3})
    ]


def _check_positive(flag: str, value: float) -> None:
    if not math.isfinite(value) or value <= 0:
        raise GeoHeatError(f"{flag} {value:g}: must be a positive number")


def _design_options(house: Scenario, costs: UnitCosts) -> _Options:
    """An obstacle here is no error, since the scenario's own storage can still be sized."""
    if obstacle := why_not_a_year(house):
        return _Options({}, obstacle)
    try:
        return _Options(plants_for(house, costs))
    except GeoHeatError as error:
        return _Options({}, f"Their plants do not fit this house: {error}")


def _option_plants(options: _Options, costs: UnitCosts) -> dict[_Run, Scenario]:
    """What the ranking needs simulated."""
    plants: dict[_Run, Scenario] = {
        _OptionRun(option): design.scenario for option, design in options.designs.items()
    }
    for option, design in options.designs.items():
        has_boiler_as_backup = option != BOILER and not costs.boiler_due
        if has_boiler_as_backup and may_prefer_fuel(design.scenario):
            plants[_OptionRun(option, expensive_fuel=True)] = with_expensive_fuel(design.scenario)
    return plants


def _default_resolution(house: Scenario, option_plants: list[Scenario]) -> float:
    """A coarse grid adds less to a long episode's bill, unless ground heat is scarce and cheap."""
    if house.time.steps <= HOURS_PER_YEAR / 2:
        return _USUAL_RESOLUTION
    for plant in (house, *option_plants):
        if plant.storage.enabled and bends_sharply(tables_for(plant)):
            return _USUAL_RESOLUTION
    return _COARSEST_RESOLUTION


def _dp_jobs(plants: dict[_Run, Scenario], episodes: int, resolution: float) -> dict[_Run, Job]:
    """Plants with a storage are the slowest. They come first, so that the workers end together."""
    slowest_first = sorted(plants, key=lambda run: not plants[run].storage.enabled)
    return {
        run: Job(
            label="dp",
            policy="dp",
            scenario=plants[run].to_dict(),
            training=None,
            episodes=episodes,
            evaluation_seed=0,
            resolution=resolution,
        )
        for run in slowest_first
    }


def _read_scores(jobs: dict[_Run, Job], failed: dict[str, str], folder: Path) -> dict[_Run, Score]:
    """The score of every run that succeeded.

    Runs of the same plant share a job's folder, and only one of their titles is in `failed`.
    """
    failed_folders = {job.folder for job in jobs.values() if job.title in failed}
    return {
        run: Scoreboard.load(job.result_path(folder))["dp"]
        for run, job in jobs.items()
        if job.folder not in failed_folders
    }


def _size_rows(
    sizes: list[Size], plants: dict[_Run, Scenario], scores: dict[_Run, Score], costs: UnitCosts
) -> list[Row]:
    """A row for each size that can be compared with the same tank and no storage."""
    rows = []
    for size in sizes:
        no_storage = Size(tank_l=size.tank_l, storage_m3=0.0)
        if size in scores and no_storage in scores:
            rows.append(size_row(size, plants[size], scores[size], scores[no_storage], costs))
    return rows


def _rank_options(
    options: _Options, plants: dict[_Run, Scenario], scores: dict[_Run, Score], costs: UnitCosts
) -> tuple[Ranking, list[str]]:
    """The ranking, and the paragraphs that state it or say why there is none."""
    runs = [run for run in plants if isinstance(run, _OptionRun)]
    if not runs or any(run not in scores for run in runs):
        no_ranking = Ranking(options=[], price_cases={}, storage_break_even_eur=None)
        reason = options.obstacle or "Not all of them could be simulated."
        return no_ranking, ["This study cannot rank the ways of heating.", reason]
    ranking = rank(
        options.designs,
        scores={run.option: scores[run] for run in runs if not run.expensive_fuel},
        expensive_fuel_scores={run.option: scores[run] for run in runs if run.expensive_fuel},
        costs=costs,
    )
    return ranking, answer(ranking)


def _plant_warnings(
    sizes: list[Size], plants: dict[_Run, Scenario], scores: dict[_Run, Score]
) -> list[str]:
    """The warnings of each simulation, and of each ground that has to give too much."""
    # The tank hardly changes what the ground must give, so one tank stands for all.
    tanks_l = sorted({size.tank_l for size in sizes})
    middle_tank_l = tanks_l[len(tanks_l) // 2]
    warnings = []
    for run, plant in plants.items():
        if run not in scores:
            continue
        messages = list(scores[run].warnings)
        is_typical = (
            run.tank_l == middle_tank_l if isinstance(run, Size) else not run.expensive_fuel
        )
        if is_typical:
            messages += ground_warnings(plant, scores[run])
        warnings += [f"{plant.name}: {message}" for message in messages]
    return warnings


def _write_rows(path: Path, rows: list[Row]) -> None:
    """Write a CSV file, which is empty if there are no rows."""
    header = [list(rows[0])] if rows else []
    write_csv(path, header + [list(row.values()) for row in rows])
