"""However an export spells the same three days, they read as the same hourly power."""

import contextlib
import random

import numpy as np
import openpyxl
import pandas as pd
import pytest

from geoheat_env import GeoHeatError
from geoheat_env.data import read_meter
from geoheat_env.data._reading import ReadOptions, read_log
from geoheat_env.data._reading.files import limits

TIMES = pd.date_range("2024-02-03", periods=72, freq="h")
KW = np.random.default_rng(0).uniform(0.2, 4, 72).round(3)
HOUR = pd.Timedelta(hours=1)


def text(header="time,heat_kw", row=lambda t, v: f"{t},{v}", footer=""):
    """A file with the line `row(time, kw)` for each of the 72 hours."""
    return "\n".join([header, *map(row, TIMES, KW), footer])


def with_stamps_as(pattern):
    return text(row=lambda t, v: f'"{t:{pattern}}",{v}')


def comma(value):
    return str(value).replace(".", ",")


SPELLINGS = {
    "plain": text(),
    "old mac": text().replace("\n", "\r"),
    "tabs": text().replace(",", "\t"),
    "decimal comma": text("Zeit;Wärme [kW]", lambda t, v: f"{t:%d.%m.%Y %H:%M};{comma(v)}"),
    "quoted comma": text(row=lambda t, v: f'{t},"{comma(v)}"'),
    "thousands": text(
        "t;P (W)", lambda t, v: f"{t};" + f"{v * 1e3:_.1f}".replace(".", ",").replace("_", ".")
    ),
    "units in cells": text("time,heat", lambda t, v: f"{t},{v} kW"),
    "title and unit rows": text("sep=,\nMy house\nFrom,2024-02-03\n\ntime,heat\n,[kW]"),
    "group heading": text(",Heat [kWh]\nDate,Use"),
    "total": text(footer=f"Total,{KW.sum()}\nExported by the portal"),
    "dated total": text("time,kWh,note", footer=f"2024-02-06 00:00,{KW.sum()},Total"),
    "total of a period": text(footer=f"03.02.2024 - 05.02.2024,{KW.sum()}"),
    "summary above": text("From,Days\n2024-02-03,3\n\ntime,heat_kw"),
    "pasted twice": text() + text(),
    "newest first": "\n".join(["time,heat_kw", *reversed(text().split("\n")[1:])]),
    "columns reversed": text("heat_kw,time", lambda t, v: f"{v},{t}"),
    "date and time": text("date,time,kWh", lambda t, v: f"{t:%d/%m/%Y,%H:%M},{v}"),
    "time spans": text("date,time,kWh", lambda t, v: f"{t:%Y-%m-%d,%H:%M}-{t + HOUR:%H:%M},{v}"),
    "hours 0 to 23": text("date,hour,kWh", lambda t, v: f"{t:%Y-%m-%d},{t.hour},{v}"),
    "hours 1 to 24": text("date,hour,kWh", lambda t, v: f"{t:%Y-%m-%d},{t.hour + 1},{v}"),
    "end then start": text("end,start,kWh", lambda t, v: f"{t + HOUR},{t},{v}"),
    "midnight dropped": text().replace(" 00:00:00", ""),
    "american": with_stamps_as("%m/%d/%Y %I:%M %p"),
    "two-digit year": with_stamps_as("%d-%m-%y %H:%M"),
    "month name": with_stamps_as("%a, %b %d, %Y %H:%M"),
    "compact": with_stamps_as("%Y%m%d%H%M"),
    "milliseconds": with_stamps_as("%Y-%m-%dT%H:%M:%S.000Z"),
    "unix": text("timestamp,kW", lambda t, v: f"{t.timestamp():.0f},{v}"),
    "excel days": text("date,kW", lambda t, v: f"{t.timestamp() / 86400 + 25569:.8f},{v}"),
    "MWh": text("time,heat_mwh", lambda t, v: f"{t},{v / 1000:e}"),
    "GJ": text("time,heat (GJ)", lambda t, v: f"{t},{v * 0.0036}"),
    "quarters": text(
        "time,Wh", lambda t, v: "\n".join(f"{t + i * HOUR / 4},{250 * v}" for i in range(4))
    ),
}
STACKED = text("time,meter,kW", lambda t, v: f"{t},heat,{v}\n{t},light,1")
# For each: the file, the flag that its refusal must name, and the options that then read it.
NEEDS_A_FLAG = {
    "no unit": (text("time,heat"), "--unit", {"unit": "kW"}),
    "no header": (text(""), "--unit", {"unit": "kw"}),
    "not a power": (text("time,heat kW/h"), "--unit", {"unit": "kW"}),
    "two columns": (text("t,a_kw,b_kw", lambda t, v: f"{t},1,{v}"), "--column", {"column": "b"}),
    "added columns": (
        text("t,a_kw,b_w", lambda t, v: f"{t},{v / 2},{v * 500}"),
        "--column",
        {"column": ["a_kw", "3"]},
    ),
    "gas": (text("t,Gas (m³)", lambda t, v: f"{t},{v / 10}"), "--kwh-per-m3", {"kwh_per_m3": 10}),
    "stacked": (STACKED, '--where "meter=heat"', {"where": "meter=heat"}),
    "stacked units": (
        text("t,value,unit", lambda t, v: f"{t},{v / 11},m³\n{t},{v},kWh"),
        "--unit",
        {"unit": "kWh"},
    ),
}


def assert_clean(meter):
    assert meter.start == np.datetime64("2024-02-03T00")
    np.testing.assert_allclose(meter.hourly_kw, KW)
    assert meter.total_kwh == pytest.approx(KW.sum())


@pytest.mark.parametrize("name", SPELLINGS)
def test_spelling(write, name):
    assert_clean(read_meter(write(SPELLINGS[name])))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encoding(write, encoding):
    path = write(SPELLINGS["decimal comma"], encoding=encoding)
    assert_clean(read_meter(path, column="Wärme"))


@pytest.mark.parametrize("name", NEEDS_A_FLAG)
def test_the_error_names_the_flag_that_settles_it(write, name):
    content, flag, options = NEEDS_A_FLAG[name]
    with pytest.raises(GeoHeatError, match=flag):
        read_meter(write(content))
    assert_clean(read_meter(write(content), **options))


def test_a_point_among_semicolons_may_separate_thousands(write):
    path = write("t;Wh\n2024-01-01 00:00;1.250\n2024-01-01 01:00;750")
    with pytest.raises(GeoHeatError, match="--decimal"):
        read_meter(path)
    assert read_meter(path, decimal="comma").total_kwh == pytest.approx(2)
    assert read_meter(path, decimal="point").total_kwh == pytest.approx(0.75125)


def test_days_and_months_are_not_guessed(write):
    path = write("date,kWh\n01/02/2024,5\n02/02/2024,4\n03/02/2024,6")
    with pytest.raises(GeoHeatError, match="--date-order"):
        read_meter(path)
    assert read_meter(path, date_order="day-first").summary["hours"] == 72


def test_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Heat")
    sheet.append(["Date", "Time", "Heat (kW)"])
    for time, value in zip(TIMES, KW, strict=True):
        sheet.append([time.date(), time.time(), value])
    path = tmp_path / "meter.xlsx"
    book.save(path)
    assert_clean(read_meter(path))
    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.raises(GeoHeatError, match="--sheet"):
        read_meter(path)
    assert_clean(read_meter(path, sheet="Heat"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("time,heat_kw\n", "no rows"),
        (b"PK\x03\x04 cut", "damaged"),
        (text(footer="2024-02-06 00:00,inf"), "row 74: 'inf' is not a number"),
        (text(footer="2024-02-30 00:00,1"), "row 74: .* not a valid date"),
        (text("time,heat_kw\n2024-02-00 00:00,1"), "row 2: .* not a valid date"),
        (text(footer="2024-02-03 00:00,9"), "rows 2 and 74 have the same time"),
        (text(row=lambda t, v: f"{t},{comma(v)}"), "more cells than the header"),
        (text(footer='2024-02-06 00:00,"1,5"'), "decimal mark"),
        (text(footer='"open'), "quote never closes"),
    ],
    ids=lambda value: value[:24] if len(value) < 50 else "file",
)
def test_a_fault_is_named(write, content, message):
    with pytest.raises(GeoHeatError, match=message):
        read_meter(write(content))


@pytest.mark.parametrize("limit", ["MOST_ROWS", "MOST_BYTES"])
def test_size_limit(write, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 50)
    with pytest.raises(GeoHeatError, match="limit of 50"):
        read_meter(write(text()))


def mutated(rng):
    """A damaged file, and options to read it with."""
    lines = rng.choice([*SPELLINGS.values(), STACKED]).encode().splitlines(keepends=True)
    raw = bytearray(b"".join(lines[: rng.choice([3, 9, 30])]))
    pieces = [*'",;\t\n-:./ 09e+TZ\0³٣', "1e999", "9" * 30, "24:00", "kWh", "m3", "nan", "+99:99"]
    for _ in range(rng.choice([1, 1, 2, 6])):
        start = rng.randrange(len(raw) + 1)
        text_before = raw[max(start - 30, 0) : start]
        piece = rng.choice([rng.choice(pieces).encode(), rng.randbytes(1), b"", text_before])
        raw[start : start + rng.choice([0, 1, 5])] = piece
    choices = {"unit": "kWh", "cumulative": True, "timezone": "Europe/Oslo", "stamp": "end"}
    return bytes(raw), {key: value for key, value in choices.items() if rng.random() < 0.15}


def test_a_damaged_file_reads_or_is_refused(write):
    rng = random.Random(0)
    totals = []
    for _ in range(300):
        raw, options = mutated(rng)
        with contextlib.suppress(GeoHeatError):
            totals.append(read_meter(write(raw), **options).total_kwh)
    assert len(totals) > 10
    assert np.isfinite(totals).all()


def test_numbers_are_read_as_python_reads_them(write):
    rng = np.random.default_rng(3)
    values = rng.normal(size=500) * 10.0 ** rng.integers(-6, 9, 500)
    texts = [f"{v:{rng.choice(['.0f', '.3f', '+.2f', '.12f', 'e', ''])}}" for v in values]
    times = pd.date_range("2024", periods=500, freq="h")
    logs = [
        read_log(write({"t": times, "kW": texts}), ReadOptions()),
        read_log(write({"t": times, "kW": map(comma, texts)}), ReadOptions()),
    ]
    for log in logs:
        read = log.series(log.table.columns[0]).values
        np.testing.assert_allclose(read, [float(number) for number in texts], rtol=1e-15)
