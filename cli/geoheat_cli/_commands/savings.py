"""Commands that say what heating a house costs."""

import math
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from geoheat_cli import _flags as flags
from geoheat_cli._console import Readable, emit, table
from geoheat_cli._flag_groups import with_flag_groups
from geoheat_cli._meter_options import HouseFlags
from geoheat_cli._money_options import CostFlags, SpotFlags, TariffFlags
from geoheat_cli._progress import progress_bars
from geoheat_env import GeoHeatError, load_scenario
from geoheat_env._scenario import HOURS_PER_YEAR

if TYPE_CHECKING:
    from geoheat_studies import Backtest, Sizing


@with_flag_groups
def backtest(
    data: HouseFlags,
    tariff: TariffFlags,
    scenario: flags.Scenario = "house",
    policy: Annotated[
        list[str] | None,
        typer.Option(
            help="Beside dp: a policy's name or path. Default: rule; with hourly prices also mpc."
        ),
    ] = None,
    fixed_price: Annotated[
        float | None,
        typer.Option(help="EUR/kWh to compare hourly prices with. Default: their mean."),
    ] = None,
    as_json: flags.Json = False,
) -> None:
    """Replay recorded demand and prices through policies, and through the house with no storage.

    A policy learns each hour's demand only once that hour is over.
    """
    import geoheat_studies

    if fixed_price is not None and not 0 <= fixed_price < math.inf:
        raise GeoHeatError(f"--fixed-price {fixed_price:g}: must be EUR/kWh, and not negative")
    with progress_bars() as track:
        priced = tariff.priced(
            load_scenario(scenario), spot_file=data.spot_prices, fuel_file=data.price
        )
        result = geoheat_studies.backtest(
            data.file, priced, policy, fixed_eur_per_kwh=fixed_price, track=track, **data.options()
        )
    emit(result.to_dict(), as_json, _backtest_output(result))


def _backtest_output(result: "Backtest") -> list[Readable]:
    summary = result.to_dict()
    headings = {
        "cost_eur": "cost, EUR",
        "saving_eur": "saving, EUR",
        "fuel_units": f"fuel, {summary['fuel_unit']}",
        "electricity_kwh": "electricity, kWh",
        "hours_out_of_limits": "hours out of limits",
    }
    rows = []
    for name, figures in summary["policies"].items():
        label = f"{name} (knows all prices)" if name in result.foreseeing else name
        cells = [f"{figures[key]:,.0f}" for key in headings]
        rows.append([label, *cells])
    title = f"{summary['scenario']}: {summary['hours']:,} hours from {summary['start']}"

    readable: list[Readable] = [table(["policy", *headings.values()], rows, title)]
    if result.tariff_savings_eur:
        saved = {part: f"{round(eur):,} EUR" for part, eur in result.tariff_savings_eur.items()}
        readable.append(
            "Against the fixed tariff, and under mpc, the grid charge's hours save "
            f"{saved['grid_charge']}, and the hourly wholesale price saves "
            f"{saved['wholesale_price']}. A control that ignores prices would pay "
            f"{saved['control']} more."
        )
    readable += [f"note: {note}" for note in result.notes]
    return readable


@with_flag_groups
def size(
    spot: SpotFlags,
    costs: CostFlags,
    scenario: flags.Scenario = "house",
    storage_m3: Annotated[
        list[float] | None,
        typer.Option(
            help="A size of the storage. Repeat it for more. "
            "Default: half, once and twice the scenario's."
        ),
    ] = None,
    tank_l: Annotated[list[float] | None, typer.Option(help="The same for the tank.")] = None,
    episodes: Annotated[int, typer.Option(help="Simulated years for each size.")] = 20,
    resolution: Annotated[
        float | None,
        typer.Option(
            help="The resolution of dp's grid; 1 is the reference's. Default: 0.45 or 0.6."
        ),
    ] = None,
    out: flags.Out = Path("runs/size"),
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    as_json: flags.Json = False,
) -> None:
    """How should I heat this house? A boiler, two heat pumps and the storage, by yearly cost."""
    import geoheat_studies

    house = load_scenario(scenario)
    with progress_bars() as track:
        result = geoheat_studies.size(
            spot.applied_to_house(house),
            storage_m3=storage_m3,
            tank_l=tank_l,
            costs=geoheat_studies.UnitCosts(**costs.options()),
            episodes=episodes,
            resolution=resolution,
            out=out,
            workers=workers,
            scheduler=scheduler,
            track=track,
        )
    if not result.sizes:
        raise typer.Exit(1)
    for warning in result.warnings:
        warnings.warn(warning, stacklevel=1)
    emit(result.to_dict(), as_json, _size_output(result, out))
    if result.failed:
        raise typer.Exit(1)


def _size_output(result: "Sizing", out: Path) -> list[Readable]:
    from geoheat_studies._size import OPTION_COLUMNS, SIZE_COLUMNS, cell_texts

    options_table: Readable = ""
    if result.options:
        options_table = table(
            list(OPTION_COLUMNS.values()), cell_texts(result.options, OPTION_COLUMNS)
        )

    house = result.scenario
    title = f"{house.name}: one year"
    simulated_hours = house.time.steps * house.time.step_hours
    if simulated_hours != HOURS_PER_YEAR:
        title += f", scaled up from {simulated_hours:,.0f} hours"
    return [
        result.answer,
        options_table,
        table(list(SIZE_COLUMNS.values()), cell_texts(result.sizes, SIZE_COLUMNS), title),
        "That is the scenario's own plant, against the same with no storage and no heat pump.",
        result.verdict,
        f"wrote {result.page}, {result.plot}, {out / 'options.csv'} and {out / 'size.csv'}",
    ]
