"""geoheat inspect"""

from typing import Annotated, Any

import typer

from geoheat_cli._console import JsonFlag, emit
from geoheat_cli._meter_options import FileFlags, with_flag_groups

_KINDS = {
    "power": "power",
    "energy": "energy per interval",
    "cumulative": "cumulative readings",
    "price": "prices",
}


@with_flag_groups
def inspect(
    data: FileFlags,
    kind: Annotated[
        str | None, typer.Option(help="demand or price. Default: what the heading says.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Read a demand or price file, and say how it was read."""
    from geoheat_env.data._inspect import inspect_file

    summary = inspect_file(data.file, kind, **data.options())
    lines = [f"{label:<8}{text}" for label, text in _facts(summary)]
    emit(summary, as_json, *lines)


def _facts(summary: dict[str, Any]) -> list[tuple[str, str]]:
    offset = summary["utc_offset_hours"]
    clock = "the file's clock" if offset is None else f"UTC{offset:+g}"
    layout = f"{summary['encoding']}, separated by {summary['separator']!r}"
    if summary["sheet"] is not None:
        layout = f"sheet {summary['sheet']!r}"
    gaps = "none"
    if summary["gaps"]:
        first = ", ".join(f"{g['start']} ({g['hours']:g} h)" for g in summary["first_gaps"][:3])
        more = ", ..." if summary["gaps"] > 3 else ""
        gaps = f"{summary['gaps']:,}, of {summary['gap_hours']:,g} hours in all: {first}{more}"
    facts = [
        ("file", f"{summary['rows']:,} rows, {summary['blanks']:,} blank; {layout}"),
        ("column", f"{summary['column']}, as {_KINDS[summary['kind']]}"),
        ("unit", summary["unit"] or "not stated"),
        (
            "time",
            f"{summary['start']} to {summary['end']} ({clock}), from {summary['time_column']}",
        ),
        ("step", f"{'' if summary['regular'] else 'about '}{summary['step_minutes']:g} minutes"),
        ("gaps", gaps),
    ]
    if summary["kind"] == "price":
        span = f"from {summary['lowest_price']:g} to {summary['highest_price']:g}"
        facts.append(("price", f"mean {summary['mean_price']:.4g}, {span}"))
    else:
        total = f"{summary['total_kwh']:,.3f} kWh in {summary['hours']:,g} hours"
        peak = "" if summary["peak_kw"] is None else f", highest hour {summary['peak_kw']:,.3f} kW"
        facts += [("total", total), ("power", f"mean {summary['mean_kw']:,.3f} kW{peak}")]
    return facts + [("note", note) for note in summary["notes"]]
