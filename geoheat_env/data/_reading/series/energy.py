"""One column of a log as kWh over intervals, be it a power, the use or a counter's readings."""

import re
from dataclasses import dataclass, replace

import numpy as np

from geoheat_env._support import GeoHeatError
from geoheat_env.data._reading.cells.durations import HOUR_S, MINUTE_S
from geoheat_env.data._reading.cells.stamps import show
from geoheat_env.data._reading.cells.text import words
from geoheat_env.data._reading.cells.units import UNIT_NAMES, is_power, kwh_per_unit, named_unit
from geoheat_env.data._reading.options import ReadOptions
from geoheat_env.data._reading.series.counter_signs import (
    counter_evidence,
    is_rise_of_a_counter,
    restarts,
)
from geoheat_env.data._reading.series.counters import between_readings, sum_of_counters
from geoheat_env.data._reading.series.silence import Kind, is_idle, with_idle_times
from geoheat_env.data._reading.tables.table import Column
from geoheat_env.data._reading.times.intervals import Intervals, held, over_periods
from geoheat_env.data._reading.times.log import Log, Series
from geoheat_env.data._reading.times.spacing import STEP_TOLERANCE, Spacing, quantile, spacing

_TODAY_WORD = re.compile(r"today|heute|vandaag|i ?dag\b|aujourd")
_MOST_LISTED_STEPS = 5
# An outlier is many times a high power, which no real peak reaches.
_HIGH_POWER_QUANTILE = 0.99
_OUTLIER_FACTOR = 50


@dataclass(frozen=True)
class Energy:
    """One column in kWh of heat.

    Attributes:
        column: the column.
        unit: the unit of its values.
        kind: whether they are a counter's readings, a power or the energy in each interval.
        steps: the spacing of its stamps.
        blanks: how many of its times have no value.
        intervals: the kWh in each interval.
        bridged: those of the intervals in which a counter's readings are missing.
        stamp: whether a stamp is the "start" or the "end" of its interval; None for a counter.
    """

    column: Column
    unit: str
    kind: Kind
    steps: Spacing
    blanks: int
    intervals: Intervals
    bridged: Intervals
    stamp: str | None


def read_energy(log: Log, column: Column, options: ReadOptions, flag: str = "--unit") -> Energy:
    """Read one column. `flag` is the one that sets its unit, for messages."""
    notes = log.notes
    series = log.series(column)
    unit = _unit(series, column, options, flag, notes)
    kind = _kind(series, column, unit, options, notes)

    unit_kwh = kwh_per_unit(unit, column.label, notes, options.kwh_per_m3, options.kwh_per_litre)
    heat_per_kwh = options.efficiency or options.cop
    if heat_per_kwh:
        notes.append(f"Each metered kWh counts as {heat_per_kwh:g} kWh of heat.")
    time_s = series.time_s
    steps = spacing(time_s, options.max_gap_hours)
    if kind == "energy" and options.cumulative is None:
        _refuse_counter(series, column, notes, kw_per_value=unit_kwh * HOUR_S / steps.step_s)
    metered = sum_of_counters(series.parts) if kind == "cumulative" else series.values
    values = metered * unit_kwh * (heat_per_kwh or 1.0)

    stamp = _meaning_of_stamps(log, column, series, kind, options)
    stamps_end = stamp == "end"
    if series.periods_s is None and is_idle(time_s, values, steps, kind, options, notes):
        time_s, values, steps = with_idle_times(time_s, values, kind, stamps_end)

    if kind == "cumulative":
        intervals = between_readings(time_s, values, notes)
    elif series.periods_s is not None:
        intervals = over_periods(series.periods_s, values, rate=kind == "power")
        steps = replace(steps, regular=True)
    else:
        intervals = held(time_s, values, steps, rate=kind == "power", stamps_end=stamps_end)
    if not len(intervals.amount):
        raise GeoHeatError(f"column {column.name!r} never rises; leave out --cumulative")

    energy = Energy(
        column=column,
        unit=unit,
        kind=kind,
        steps=steps,
        blanks=int(np.isnan(metered).sum()),
        intervals=intervals,
        bridged=_bridged(intervals, time_s, steps, kind),
        stamp=stamp,
    )
    _note_odd_times(energy, notes)
    _note_odd_values(energy, notes)
    return energy


def _unit(series: Series, column: Column, options: ReadOptions, flag: str, notes: list[str]) -> str:
    unit = named_unit(options.unit, flag) if options.unit else series.unit
    if unit is None:
        remedy = f"Pass {flag} ({', '.join(UNIT_NAMES)})"
        if not options.cumulative and (evidence := counter_evidence(series.values)):
            remedy += f", and --cumulative, as it {evidence}"
        raise GeoHeatError(
            f"column {column.name!r} states no known unit of power or energy. {remedy}."
        )
    if series.unit not in (None, unit):
        notes.append(f"The file gives {column.name!r} in {series.unit}; {flag} made it {unit}.")
    if is_power(unit) and options.cumulative:
        raise GeoHeatError(f"--cumulative needs a unit of energy, not {unit}; pass {flag}")
    return unit


def _kind(
    series: Series, column: Column, unit: str, options: ReadOptions, notes: list[str]
) -> Kind:
    if options.cumulative:
        return "cumulative"
    if is_power(unit):
        return "power"
    says_today = _TODAY_WORD.search(words(column.label))
    if options.cumulative is None and says_today and restarts(series.values):
        notes.append(f"{column.name!r} was read as a counter that starts again each day.")
        return "cumulative"
    return "energy"


def _refuse_counter(series: Series, column: Column, notes: list[str], kw_per_value: float) -> None:
    """Refuse to sum values that look like a counter's readings."""
    for part in series.parts.T:
        if evidence := counter_evidence(part, column.label, kw_per_value):
            raise GeoHeatError(
                f"column {column.name!r} {evidence}, as meter readings do. Pass --cumulative, or "
                "--per-interval if each value is the use in its own interval."
            )
    known = series.values[np.isfinite(series.values)]
    if known[-1] > 0 and (known[1:] >= known[:-1]).all():
        notes.append("The values never fall. If they are meter readings, pass --cumulative.")


def _meaning_of_stamps(
    log: Log, column: Column, series: Series, kind: Kind, options: ReadOptions
) -> str | None:
    """Whether a stamp is the "start" or the "end" of its interval. A reading has no interval."""
    if kind == "cumulative":
        return None
    if kind == "energy" and not options.stamp and is_rise_of_a_counter(log, column, series):
        log.notes.append(
            "Each value is a counter's rise up to its stamp, which so ends its interval."
        )
        return "end"
    if log.marks.ambiguity:
        raise GeoHeatError(f"{log.marks.ambiguity}. Pass --stamp end or --stamp start.")
    if log.marks.note:
        log.notes.append(log.marks.note)
    return "end" if log.marks.stamps_end else "start"


def _bridged(intervals: Intervals, time_s: np.ndarray, steps: Spacing, kind: Kind) -> Intervals:
    """A counter's intervals of over an hour in which readings are missing."""
    if kind != "cumulative":
        return intervals.only(np.zeros(len(intervals.amount), bool))
    long = intervals.only(intervals.hours > 1)
    start_rows = np.searchsorted(time_s, long.start_s)
    end_rows = np.searchsorted(time_s, long.end_s)
    lacks_rows = steps.is_gap.take(start_rows, mode="clip")
    skips_rows = end_rows - start_rows > 1  # Those rows were blank or faulty.
    return long.only(lacks_rows | skips_rows)


def _note_odd_times(energy: Energy, notes: list[str]) -> None:
    bridged = energy.bridged
    if len(bridged.amount):
        notes.append(
            f"Readings are missing within {bridged.hours.sum():,.0f} hours, first after "
            f"{show(bridged.start_s[0])}. The use is known ({bridged.amount.sum():,.1f} kWh), "
            "and was spread evenly."
        )
    steps = energy.steps
    if not steps.regular:
        notes.append(
            "The stamps are irregular. Each value lasts to the next stamp, unless that is over "
            "an hour and over five usual steps away; --max-gap-hours sets the limit."
        )
    elif np.ptp(steps.usual_s) > STEP_TOLERANCE * steps.step_s:
        steps_s = np.unique(steps.usual_s)[:_MOST_LISTED_STEPS]
        minutes = ", ".join(f"{step_s / MINUTE_S:g}" for step_s in steps_s)
        notes.append(f"The step changes within the file: {minutes} minutes.")


def _note_odd_values(energy: Energy, notes: list[str]) -> None:
    intervals = energy.intervals
    power_kw = intervals.amount / intervals.hours
    # Where nearly all values are zero, the rest are no outliers.
    high_kw = quantile(np.abs(power_kw), _HIGH_POWER_QUANTILE) or np.inf
    oddities = {
        "negative values": power_kw < 0,
        "values far above the rest": np.abs(power_kw) > _OUTLIER_FACTOR * high_kw,
    }
    for oddity, is_odd in oddities.items():
        if is_odd.any():
            notes.append(
                f"{energy.column.name!r} has {oddity}, which were kept: {is_odd.sum():,}, the "
                f"first at {show(intervals.start_s[np.argmax(is_odd)])}."
            )
