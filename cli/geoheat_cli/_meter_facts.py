"""What `inspect` and `fit` print, made from the summaries that they give as JSON."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from geoheat_env._scenario import HOURS_PER_DAY, Spread

_KIND_NAMES = {
    "power": "power",
    "energy": "energy per interval",
    "cumulative": "cumulative readings",
    "price": "prices",
}
# As many gaps as fit on one line.
_SHOWN_GAPS = 3
# These leave a gap after the command's longest label.
_INSPECT_LABEL_WIDTH = 8
_FIT_LABEL_WIDTH = 11


class _Fact(NamedTuple):
    label: str
    text: str


def inspect_lines(summary: dict[str, Any]) -> list[str]:
    """How a file was read, and what it holds."""
    if summary["kind"] == "weather":
        facts = _weather_facts(summary)
    elif summary["kind"] == "price":
        facts = _file_facts(summary) + _price_facts(summary)
    else:
        facts = _file_facts(summary) + _energy_facts(summary)
    facts += [_Fact("note", note) for note in summary["notes"]]
    return _aligned(facts, _INSPECT_LABEL_WIDTH)


def _aligned(facts: list[_Fact], label_width: int) -> list[str]:
    return [fact.label.ljust(label_width) + fact.text for fact in facts]


def _weather_facts(summary: dict[str, Any]) -> list[_Fact]:
    air_c = summary["mean_air_c"]
    hours = f"{summary['hours']:,} hours between {summary['start']} and {summary['end']}"
    return [
        _Fact("weather", f"from {summary['source']}"),
        _Fact("time", hours),
        _Fact("sun", f"mean {summary['mean_ghi_w_per_m2']:.2f} W/m2 on the horizontal"),
        _Fact("air", "not found" if air_c is None else f"mean {air_c:.3f} C"),
    ]


def _file_facts(summary: dict[str, Any]) -> list[_Fact]:
    return [
        _Fact("file", f"{summary['rows']:,} rows, {summary['blanks']:,} blank; {_layout(summary)}"),
        _Fact("column", f"{summary['column']}, as {_KIND_NAMES[summary['kind']]}"),
        _Fact("unit", summary["unit"] or "not stated"),
        _Fact("time", _time_span(summary)),
        _Fact("step", _step(summary)),
        _Fact("gaps", _gaps(summary)),
    ]


def _layout(summary: dict[str, Any]) -> str:
    if summary["separator"] is not None:
        return f"{summary['encoding']}, separated by {summary['separator']!r}"
    return summary["encoding"] or f"sheet {summary['sheet']!r}"


def _time_span(summary: dict[str, Any]) -> str:
    offset = summary["utc_offset_hours"]
    clock = "the file's clock" if offset is None else f"UTC{offset:+g}"
    return f"{summary['start']} to {summary['end']} ({clock}), from {summary['time_column']}"


def _step(summary: dict[str, Any]) -> str:
    text = f"{summary['step_minutes']:g} minutes"
    if not summary["regular"]:
        text = f"about {text}"
    if summary.get("stamp"):
        text += f"; each stamp {summary['stamp']}s its interval"
    return text


def _gaps(summary: dict[str, Any]) -> str:
    if not summary["gaps"]:
        return "none"
    shown = [f"{gap['start']} ({gap['hours']:g} h)" for gap in summary["first_gaps"][:_SHOWN_GAPS]]
    if summary["gaps"] > _SHOWN_GAPS:
        shown.append("...")
    return f"{summary['gaps']:,}, of {summary['gap_hours']:,g} hours in all: {', '.join(shown)}"


def _price_facts(summary: dict[str, Any]) -> list[_Fact]:
    span = f"from {summary['lowest_price']:g} to {summary['highest_price']:g}"
    return [_Fact("price", f"mean {summary['mean_price']:.4g}, {span}")]


def _energy_facts(summary: dict[str, Any]) -> list[_Fact]:
    total = f"{summary['total_kwh']:,.3f} kWh in {summary['hours']:,g} hours"
    power = f"mean {summary['mean_kw']:,.3f} kW"
    if summary["peak_kw"] is not None:
        power += f", highest hour {summary['peak_kw']:,.3f} kW"
    return [_Fact("total", total), _Fact("power", power)]


def fit_lines(summary: dict[str, Any], spreads: Sequence[Spread]) -> list[str]:
    """What a fit found, how well its spreads match the data, and what it wrote."""
    facts = _demand_facts(summary)
    if summary["price"]:
        facts.append(_Fact("price", _fitted_price(summary["price"])))
    facts += [_Fact("spread", _compared(spread)) for spread in spreads]
    facts += [_Fact("note", note) for note in summary["notes"]]
    facts.append(_Fact("wrote", f"{summary['scenario']} and {summary['plot']}"))
    return _aligned(facts, _FIT_LABEL_WIDTH)


def _demand_facts(summary: dict[str, Any]) -> list[_Fact]:
    residual = summary["residual"]
    seasons = (
        f"mean {residual['mean_kw']:,.2f} kW, yearly amplitude "
        f"{residual['yearly_amplitude_kw']:,.2f} kW; {residual['cycles']} cycles explain "
        f"{summary['explained_share']:.0%} of the variance"
    )
    fading_hours = 1 / residual["reversion_per_hour"]
    deviation = f"{residual['deviation_kw']:,.2f} kW, fading over {fading_hours:,.1f} hours"
    return [
        _Fact("data", f"{summary['hours']:,} hours from {summary['start']} to {summary['end']}"),
        _Fact("demand", f"mean {summary['mean_demand_kw']:,.2f} kW"),
        _Fact("solar", f"mean {summary['mean_solar_kw']:,.2f} kW"),
        _Fact("residual", seasons),
        _Fact("deviation", deviation),
    ]


def _fitted_price(price: dict[str, Any]) -> str:
    fading_days = 1 / HOURS_PER_DAY / price["reversion_per_hour"]
    return (
        f"mean {price['mean_eur_per_kwh']:.4f} EUR/kWh, deviation "
        f"{price['deviation_eur_per_kwh']:.4f}, fading over {fading_days:,.0f} days"
    )


def _compared(spread: Spread) -> str:
    return (
        f"{spread.title}: {spread.scenario:.3g} {spread.unit} in the scenario, "
        f"{spread.data:.3g} in the data ({spread.error:+.0%})"
    )
