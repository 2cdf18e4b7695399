"""geoheat fit"""

import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from geoheat_cli._console import JsonFlag, emit
from geoheat_cli._meter_options import HouseFlags, with_flag_groups
from geoheat_env import GeoHeatError

_PLOT_SUFFIXES = (".png", ".svg", ".pdf")


@with_flag_groups
def fit(
    data: HouseFlags,
    out: Annotated[Path, typer.Option(help="The scenario to write, as TOML.", show_default=False)],
    base: Annotated[str, typer.Option(help="The plant: a preset or a TOML file.")] = "house",
    plot: Annotated[
        Path | None, typer.Option(help="The plot to write. Default: beside --out, as PNG.")
    ] = None,
    flat_year: Annotated[
        bool, typer.Option("--flat-year", help="Fit no seasons, for less than half a year of data.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Fit a scenario to your demand, and to solar yield and fuel prices if you have them."""
    from geoheat_cli._plots.fit import plot_fit
    from geoheat_env.data import fit_scenario

    plot = plot or out.parent / f"{out.stem}.png"
    _check_targets(out, plot, data)
    result = fit_scenario(
        data.file, base=base, name=out.stem, flat_year=flat_year, **data.options()
    )
    result.scenario.save(out)
    plot_fit(result, plot)
    for warning in result.warnings:
        warnings.warn(warning, stacklevel=1)
    summary = {"scenario": str(out), "plot": str(plot), **result.summary}
    emit(summary, as_json, *(f"{label:<11}{text}" for label, text in _facts(summary)))


def _check_targets(out: Path, plot: Path, data: HouseFlags) -> None:
    if plot.suffix.lower() not in _PLOT_SUFFIXES:
        raise GeoHeatError(f"--plot {plot}: must end in {', '.join(_PLOT_SUFFIXES)}")
    for other in (data.file, data.weather, data.price, plot):
        if other is not None and out.resolve() == other.resolve():
            raise GeoHeatError(f"--out {out} is also an input or the plot; name a TOML file")


def _facts(summary: dict[str, Any]) -> list[tuple[str, str]]:
    residual, price = summary["residual"], summary["price"]
    facts = [
        ("data", f"{summary['hours']:,} hours from {summary['start']} to {summary['end']}"),
        ("demand", f"mean {summary['mean_demand_kw']:,.2f} kW"),
        ("solar", f"mean {summary['mean_solar_kw']:,.2f} kW"),
        (
            "residual",
            f"mean {residual['mean_kw']:,.2f} kW, yearly amplitude "
            f"{residual['yearly_amplitude_kw']:,.2f} kW; {residual['cycles']} cycles explain "
            f"{summary['explained_share']:.0%} of the variance",
        ),
        (
            "deviation",
            f"{residual['deviation_kw']:,.2f} kW, fading over "
            f"{1 / residual['reversion_per_hour']:,.1f} hours",
        ),
    ]
    if price:
        text = (
            f"mean {price['mean_eur_per_kwh']:.4f} EUR/kWh, deviation "
            f"{price['deviation_eur_per_kwh']:.4f}, fading over "
            f"{1 / 24 / price['reversion_per_hour']:,.0f} days"
        )
        facts.append(("price", text))
    facts += [("note", note) for note in summary["notes"]]
    return [*facts, ("wrote", f"{summary['scenario']} and {summary['plot']}")]
