"""One known series, written in random mixes, comes back the same or is refused."""

import gzip
import random
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

from geoheat_env import GeoHeatError
from geoheat_env.data import read_meter
from geoheat_env.data._reading.files import delimited

# Per kWh, or per kW.
ENERGIES = {"kWh": 1, "Wh": 1e3, "MJ": 3.6, "J": 3.6e6, "therms": 0.034121416, "kBtu": 3.4121416}
POWERS = {"kW": 1, "W": 1e3, "Btu/h": 3412.1416}
DATES = ["%Y-%m-%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d %b %Y"]
# The hours by which standard time is ahead of UTC.
ZONES = {"Europe/Berlin": 1, "America/New_York": -5, "Asia/Tokyo": 9}
# Some of these have a change of the clocks, and some are in summer time throughout.
DAYS = ["2023-01-15", "2023-03-25", "2023-10-28", "2023-03-11", "2023-11-04", "2023-07-20"]


@dataclass(frozen=True)
class Mix:
    """A file and its options, and the first hour and the hourly power that it holds."""

    raw: bytes
    options: dict
    start: pd.Timestamp
    kw: np.ndarray


def mix(rng):
    zone = rng.choice(list(ZONES))
    per_hour = rng.choice([1, 1, 2, 4])
    first = pd.Timestamp(rng.choice(DAYS), tz=zone)
    clock = rng.choice(["local", "local", "offsets", "utc heading", "utc above", "unix"])
    if "utc" in clock:
        first = first.tz_localize(None).tz_localize("UTC")
    edges = pd.date_range(first, first + pd.DateOffset(days=3), freq=f"{60 // per_hour}min")
    hours = (len(edges) - 1) // per_hour
    kw = np.array([rng.choice([0, 1, 1]) * rng.uniform(0.3, 5) for _ in range(hours)]).round(2)
    kw[0] = 1.5
    kw[-1] = 2.5

    kind = rng.choice(["power", "energy", "energy", "counter"])
    units = POWERS if kind == "power" else ENERGIES
    unit, size = rng.choice(list(units.items()))
    values = size * np.repeat(kw, per_hour)
    if kind != "power":
        values /= per_hour

    options = {"timezone": zone}
    if kind == "counter":
        marks = "start"
        stamps = edges
        values = 4000 * size + np.append(0, values.cumsum())
        if rng.random() < 0.8:
            options["cumulative"] = True
    else:
        marks = rng.choice(["start", "start", "end", "said end"])
        stamps = edges[:-1] if marks == "start" else edges[1:]
    if marks == "end" and clock == "unix":
        options["stamp"] = "end"  # Nothing in such a file could show it.

    columns = time_columns(rng, stamps, clock, name="End" if marks == "said end" else "Time")
    above = ["Time zone: UTC", ""] if clock == "utc above" else rng.choice([[], ["My house", ""]])
    unit_place = rng.choice(["heading", "camel", "column", "flag", "nowhere"])
    headings = {"heading": f"Heat [{unit}]", "camel": f"heat{unit[0].upper()}{unit[1:]}"}
    columns[headings.get(unit_place, "Heat")] = values
    if unit_place == "column":
        columns["Unit"] = unit
    elif unit_place == "flag":
        options["unit"] = unit

    start = first.tz_convert(None) + pd.Timedelta(hours=ZONES[zone])
    return Mix(raw=saved(rng, above, pd.DataFrame(columns)), options=options, start=start, kw=kw)


def time_columns(rng, stamps, clock, name):
    """The stamps as one or several columns, by heading."""
    utc_suffix = rng.choice(["UTC", " (UTC)", "_utc"])
    if clock == "utc heading":
        name += utc_suffix
    date = rng.choice(DATES)
    time = rng.choice(["%H:%M", "%H:%M:%S", "%I:%M %p"])
    layouts = [
        {name: stamps.strftime(f"{date} {time}")},
        {"Date": stamps.strftime(date), name: stamps.strftime("%H:%M")},
        {name: stamps.strftime("%Y%m%d%H%M")},
    ]
    if name == "Time":
        parts = ("Year", "Month", "Day", "Hour", "Minute")
        layouts.append({part: getattr(stamps, part.lower()) for part in parts})
    columns = rng.choice(layouts)
    if clock == "offsets":
        return {name: [stamp.isoformat() for stamp in stamps]}
    if clock == "unix":
        return {f"{name} timestamp": [int(stamp.timestamp()) for stamp in stamps]}
    return columns


def saved(rng, above, frame):
    """The bytes of the table below the lines `above`, in any order, spelling and encoding."""
    if rng.random() < 0.2:
        frame = frame[::-1]
    separator, decimal = rng.choice([(",", "."), (";", ","), ("\t", "."), ("|", ".")])
    table = frame.to_csv(index=False, sep=separator, decimal=decimal, float_format="%.9f")
    raw = "\n".join([*above, table]).encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"]))
    return gzip.compress(raw) if rng.random() < 0.2 else raw


@pytest.mark.parametrize(
    "long_rows", [delimited.LONG_ROWS, 10], ids=["as short files", "as long files"]
)
def test_the_same_hours_or_a_refusal(write, monkeypatch, long_rows):
    monkeypatch.setattr(delimited, "LONG_ROWS", long_rows)
    rng = random.Random(long_rows)
    tried = 100
    read = 0
    for _ in range(tried):
        case = mix(rng)
        try:
            meter = read_meter(write(case.raw), **case.options)
        except GeoHeatError as error:
            assert "--" in str(error), error
            continue
        description = f"{case.raw[:200]} {case.options}"
        assert meter.start == case.start, description
        np.testing.assert_allclose(meter.hourly_kw, case.kw, atol=1e-5, err_msg=description)
        read += 1
    assert read > 0.55 * tried


@pytest.fixture(scope="module")
def busy_hours():
    """A boiler that runs in a third of the hours, for a mean of about 1 kW."""
    rng = np.random.default_rng(0)
    kw = (rng.random(2000) < 1 / 3) * rng.uniform(1, 5, 2000).round(2)
    kw[[0, -1]] = 2
    return pd.date_range("2023-01-01", periods=2001, freq="h", tz="UTC"), kw


def test_a_counter_that_logs_only_on_change(write, busy_hours):
    times, kw = busy_hours
    log = pd.DataFrame({"t": times, "kWh": 500 + np.append(0, kw.cumsum())})
    meter = read_meter(write(dict(log[np.append(True, kw > 0)])), cumulative=True)
    np.testing.assert_allclose(meter.hourly_kw, kw, atol=1e-9)
    # The same number of rows, lost at random, are outages.
    lost = read_meter(
        write(dict(log.sample(frac=1 / 3, random_state=0).sort_index())), cumulative=True
    )
    assert "spread evenly" in " ".join(lost.summary["notes"])


def test_a_power_that_logs_only_on_change(write, busy_hours):
    times, kw = busy_hours
    changed = np.append(True, np.diff(kw) != 0)
    meter = read_meter(write({"t": times[:-1][changed], "kW": kw[changed]}))
    np.testing.assert_allclose(meter.hourly_kw, kw, atol=1e-9)


def test_use_without_its_idle_hours_is_not_guessed(write, busy_hours):
    times, kw = busy_hours
    path = write({"t": times[:-1][kw > 0], "kWh": kw[kw > 0]})
    with pytest.raises(GeoHeatError, match="--silence idle"):
        read_meter(path)
    np.testing.assert_allclose(read_meter(path, silence="idle").hourly_kw, kw, atol=1e-9)
    np.testing.assert_allclose(read_meter(path, silence="gap").hourly_kw, np.where(kw, kw, np.nan))


def test_a_long_file_keeps_a_cell_that_is_wider_than_its_first_ones(write):
    times = pd.date_range("2023", periods=20_000, freq="h")
    values = np.full(len(times), "1", object)
    values[15_000] = "0000000000000000000002"
    assert read_meter(write({"t": times, "kW": values})).total_kwh == 20_001
