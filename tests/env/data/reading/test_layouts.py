"""Each kind of file that people bring gives its right value, or a message that leads to it."""

import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pytest import approx

from geoheat_env import GeoHeatError
from geoheat_env.data import inspect_file, read_meter
from geoheat_env.data._reading.files import limits

TIMES = pd.date_range("2023-01-15", periods=48, freq="h")
KW = np.random.default_rng(0).uniform(0.2, 4, 48).round(3)
HOUR = pd.Timedelta(hours=1)
MONTHLY = [3000, 2600, 2000, 1100, 500, 250, 200, 200, 400, 1200, 2200, 2900]


def text(header, row, footer=""):
    """A file with the line `row(time, kw)` for each of the 48 hours."""
    return "\n".join([header, *map(row, TIMES, KW), footer])


def wide(headings, total=False):
    """A file with a row for each of the two days, and perhaps a last column of totals."""
    rows = [["Day", *headings, "Total"] if total else ["Day", *headings]]
    for midnight, day_kw in zip(TIMES[::24], KW.reshape(2, 24), strict=True):
        row = [f"{midnight:%d/%m/%Y}", *day_kw]
        if total:
            row.append(sum(day_kw))
        rows.append(row)
    lines = [";".join(map(str, row)).replace(".", ",") for row in rows]
    return "Unit: kWh\n\n" + "\n".join(lines)


def green_button(series, offset_s=3600):
    """`series` has (unit code, power of ten, values) for each meter `n`."""
    entries = [f"<LocalTimeParameters><tzOffset>{offset_s}</tzOffset></LocalTimeParameters>"]
    for n, (code, power, values) in enumerate(series):
        readings = "".join(
            f"<e:IntervalReading><e:timePeriod><e:duration>3600</e:duration><e:start>"
            f"{t.timestamp() - offset_s:.0f}</e:start></e:timePeriod><e:value>{v:.0f}</e:value>"
            "</e:IntervalReading>"
            for t, v in zip(TIMES, values, strict=True)
        )
        entries += [
            f'<link rel="up" href="m/{n}/blocks"/><e:IntervalBlock>{readings}</e:IntervalBlock>',
            f'<link rel="related" href="m/{n}/blocks"/><link rel="related" href="type/{n}"/>',
            f'<link rel="self" href="type/{n}"/><e:ReadingType><e:uom>{code}</e:uom>'
            f"<e:powerOfTenMultiplier>{power}</e:powerOfTenMultiplier></e:ReadingType>",
        ]
    body = "".join(f"<entry>{entry}</entry>" for entry in entries)
    return f'<?xml version="1.0"?><feed xmlns="urn:atom" xmlns:e="urn:espi">{body}</feed>'


PLAIN = text("time,kWh", lambda t, v: f"{t},{v}")
SAME_HOURS = {
    "date in parts": text(
        "Year;Month;Day;Hour;P (kW)", lambda t, v: f"2023;1;{t.day};{t.hour};{v:e}"
    ),
    "parts with minutes": text(
        "Tag,Monat,Jahr,Stunde,Minute,kW", lambda t, v: f"{t.day},Januar,2023,{t.hour},0,{v}"
    ),
    "parts without a year": text("Month,Day,Hour,kW", lambda t, v: f"1,{t.day},{t.hour + 1},{v}"),
    "hours with a word": text(
        "Datum,Zeit,kWh", lambda t, v: f"{t:%d.%m.%Y},{t.hour} bis {t.hour + 1} Uhr,{v}"
    ),
    "hours in the stamp": text(
        "Zeit,kWh", lambda t, v: f"{t:%d.%m.%Y} {t.hour} bis {t.hour + 1},{v}"
    ),
    "spans with a word": text("d,t,kWh", lambda t, v: f"{t:%F,%R} to {t + HOUR:%R},{v}"),
    "spans of hours": text("d,t,kWh", lambda t, v: f"{t:%F},kl. {t:%H}-{t + HOUR:%H},{v}"),
    "French hours": text("d;t;kWh", lambda t, v: f"{t:%F;%Hh%M};{v}"),
    "Danish spans": text("d;t;kWh", lambda t, v: f"{t:%F;%H.%M}-{t + HOUR:%H.%M};{v}"),
    "nanoseconds": text("time,kWh", lambda t, v: f"{t.value},{v}"),
    "simulation": text(
        "Date/Time,Heating:NaturalGas [J](Hourly) ",
        lambda t, v: f" {t:%m/%d}  {t.hour + 1:02}:00:00,{v * 3.6e6} ",
    ),
    "a day in a row": wide([f"{h:02}:00-{h + 1:02}:00" for h in range(24)], total=True),
    "a day by its hours' ends": wide([f"{(h + 1) % 24:02}:00" for h in range(24)]),
    "a day by numbered hours": wide([f"H{h + 1}" for h in range(24)]),
    "stamps in a row": f"time,{','.join(map(str, TIMES))}\nkWh,{','.join(map(str, KW))}",
    "a bar in a cell": text("time,area,kWh", lambda t, v: f"{t} - {t + HOUR},BZN|XX,{v}"),
    "a semicolon in a cell": text("time,kWh,note", lambda t, v: f"{t},{v},read; checked"),
    "wide details": text(
        "Meter;Kind;From;Quantity;Unit\nX1;Load;15/01/2023;Power;W\nStamp;Value",
        lambda t, v: f"{t};{v * 1000:.0f}",
    ),
    "two columns of units": text("t,Use,Unit,Air,Unit", lambda t, v: f"{t},{v},kWh,{t.hour},C"),
    "an unlabelled total": text(
        "from,to,kWh",
        lambda t, v: f"{t},{t + HOUR},{v}",
        f"{TIMES[0]},{TIMES[-1] + HOUR},{KW.sum()}",
    ),
    "a total with the next date": PLAIN + f"2023-01-17 00:00,{KW.sum():.1f}",
    "the heading says end": text("Interval end,kWh", lambda t, v: f"{t + HOUR},{v}"),
    "midnight closes the day": text("d,t,kWh", lambda t, v: f"{t:%F},{t + HOUR:%R},{v}"),
    "quarters by their ends": text(
        "t,kW", lambda t, v: "\n".join(f"{t + i * HOUR / 4},{v}" for i in range(1, 5))
    ),
    "camel case": text("time,heatConsumptionKWh", lambda t, v: f"{t},{v}"),
    "camel case, small k": text("time,consumptionkWh", lambda t, v: f"{t},{v}"),
    "camel case, watts": text("time,avgPowerW", lambda t, v: f"{t},{v * 1000}"),
    "therms": text("DATE,USAGE,UNITS,COST", lambda t, v: f"{t},{v / 29.307107},therms,${v}"),
    "cost before the unit": text("DATE,USAGE,COST,UNITS", lambda t, v: f"{t},{v},${v},kWh"),
    "a prefix apart": text("time,Heat (k Wh)", lambda t, v: f"{t},{v}"),
    "kBtu/h": text("time,Load (kBtu/hr)", lambda t, v: f"{t},{v * 3.4121416}"),
    "kJ/h": text("time,Q [kJ/h]", lambda t, v: f"{t},{v * 3600}"),
    "oil": text("time,Heating oil (litres)", lambda t, v: f"{t},{v / 10}"),
    "water beside heat": text("time,Water (l),Heat (kWh)", lambda t, v: f"{t},{t.hour},{v}"),
    "green button": green_button([(72, -1, KW * 1e4)]),
}
REGISTERS = text(
    "From,Register,kWh",
    lambda t, v: f"{t},{'Day' if 7 <= t.hour < 22 else 'Night'},{v}\n{t},Injection,0.2",
)
# For each: the file, the flag that its refusal must name, and the options that then read it.
NEEDS_A_FLAG = {
    "CCF": (
        text("t,Gas (CCF)", lambda t, v: f"{t},{v / 28.316847}"),
        "--kwh-per-m3",
        {"kwh_per_m3": 10},
    ),
    "gallons": (
        text("t,Fuel (gal)", lambda t, v: f"{t},{v / 24.983718}"),
        "--kwh-per-litre",
        {"kwh_per_litre": 6.6},
    ),
    "a word that ends in k": (
        text("t,peakWh", lambda t, v: f"{t},{v * 1000}"),
        "--unit",
        {"unit": "Wh"},
    ),
    "hours by their ends": (
        text("t,kWh", lambda t, v: f"{t + HOUR},{v}"),
        "--stamp",
        {"stamp": "end"},
    ),
    "the same with offsets": (
        text("t,kWh", lambda t, v: f"{t + HOUR}+01:00,{v}"),
        "--stamp",
        {"stamp": "end"},
    ),
    "two labels": (REGISTERS, "--where", {"where": ["Register=Day", "Register=Night"]}),
    "two labels at once": (
        text("t,Rate,kWh", lambda t, v: f"{t},low,{v / 4}\n{t},high,{3 * v / 4}"),
        "--where",
        {"where": ["Rate=low", "Rate=high"]},
    ),
    "hours beside quarters": (
        text(
            "Start,Hourly,Units,Quarter,Units",
            lambda t, v: (
                f"{t},{v},kwh,{v / 4},kwh"
                + "".join(f"\n{t + i * HOUR / 4},-,-,{v / 4},kwh" for i in (1, 2, 3))
            ),
        ),
        "--column",
        {"column": "Hourly"},
    ),
    "two meters in XML": (
        green_button([(169, -3, KW), (72, 0, KW * 1e3)]),
        "--unit",
        {"unit": "Wh"},
    ),
}


def assert_same_hours(meter):
    assert meter.start == np.datetime64("2023-01-15T00")
    np.testing.assert_allclose(meter.hourly_kw, KW, rtol=1e-6)


@pytest.mark.parametrize("name", SAME_HOURS)
def test_layout(write, name):
    assert_same_hours(read_meter(write(SAME_HOURS[name])))


@pytest.mark.parametrize("name", NEEDS_A_FLAG)
def test_the_message_leads_to_the_right_value(write, name):
    content, flag, options = NEEDS_A_FLAG[name]
    with pytest.raises(GeoHeatError, match=flag):
        read_meter(write(content))
    assert_same_hours(read_meter(write(content), **options))


def test_the_second_of_two_columns_with_units(write):
    content, _, _ = NEEDS_A_FLAG["hours beside quarters"]
    assert_same_hours(read_meter(write(content), column="Quarter", unit="kWh"))


def test_two_counters_under_two_labels(write):
    day = (TIMES.hour >= 7) & (TIMES.hour < 22)
    readings = np.where(day, 900 + (KW * day).cumsum(), 50 + (KW * ~day).cumsum())
    rows = [f"{TIMES[0]},day,900", f"{TIMES[0]},night,50"]
    rows += [
        f"{t + HOUR},{'day' if d else 'night'},{r}"
        for t, d, r in zip(TIMES, day, readings, strict=True)
    ]
    path = write("\n".join(["t,rate,kWh", *rows]))
    labels = ["rate=day", "rate=night"]
    with pytest.raises(GeoHeatError, match="--cumulative"):
        read_meter(path, where=labels)
    assert_same_hours(read_meter(path, where=labels, cumulative=True))


def zipped(raw, names=("meter.csv",)):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in names:
            archive.writestr(name, raw)
    return buffer.getvalue()


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress, zipped])
def test_a_compressed_file_reads_within_the_same_limits(write, monkeypatch, compress):
    raw = compress(PLAIN.encode())
    assert_same_hours(read_meter(write(raw)))
    with pytest.raises(GeoHeatError, match="cut short"):
        read_meter(write(raw[:-20]))
    for limit, size in (("MOST_ROWS", 40), ("MOST_BYTES", len(PLAIN) - 1)):
        monkeypatch.setattr(limits, limit, size)
        with pytest.raises(GeoHeatError, match=f"limit of {size:,}"):
            read_meter(write(raw))


def test_xml_has_the_same_limit(write, monkeypatch):
    monkeypatch.setattr(limits, "MOST_ROWS", 40)
    with pytest.raises(GeoHeatError, match="limit of 40 rows"):
        read_meter(write(SAME_HOURS["green button"]))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("week,kWh\nfirst,3\nsecond,4", "row 1 has 'week', 'kWh'; row 2 .* No column holds dates"),
        ("kW\n" + "1.5\n" * 100, "8,760 hours"),
        ("date kWh\n" + "2023-01-01 is 5 kWh\n" * 5, "Each row is one cell"),
        (text("time,state", lambda t, v: f"{t},on"), "No number stands beside the dates"),
        ('{"readings": []}', "JSON"),
        ("<html><body>Please log in</body></html>", "XML or HTML, which begins '<html>"),
        ('<!DOCTYPE x [<!ENTITY a "b">]><x><IntervalReading/></x>', "no DOCTYPE"),
        (SAME_HOURS["green button"][:-30], "cut short"),
        (green_button([(5, 0, KW)]), "unit code 5"),
        (zipped(b"1", ["a.csv", "b.csv"]), "holds 'a.csv', 'b.csv'"),
        (b"%PDF-1.4 a bill", "binary data"),
    ],
    ids=range(11),
)
def test_a_refusal_shows_what_was_found(write, content, message):
    with pytest.raises(GeoHeatError, match=message):
        read_meter(write(content))


@pytest.mark.parametrize(
    ("header", "row", "per_hour"),
    [("Heating (kW)", "{v}", 1), ("hour,kW", "{i},{v}", 1), ("Last [kW]", "{c}", 4)],
)
def test_a_bare_profile_is_a_year(write, header, row, per_hour):
    kw = np.random.default_rng(1).uniform(0, 3, 8760 * per_hour).round(2)
    rows = (row.format(i=i + 1, v=v, c=str(v).replace(".", ",")) for i, v in enumerate(kw))
    meter = read_meter(write("\n".join([header, *rows, ""])), timezone="Europe/Berlin")
    assert str(meter.start).endswith("-01-01T00")
    np.testing.assert_allclose(meter.hourly_kw, kw.reshape(8760, -1).mean(axis=1))


@pytest.mark.parametrize(
    ("header", "stamp"),
    [
        *(
            ("Month", p)
            for p in ("{0:%Y-%m}", "{0:%m/%Y}", "{0:%b-%y}", "{0:%B %Y}", "{0:%B}", "{0:%Y%m}")
        ),
        ("Year,Month", "{0:%Y},{0.month}"),
        ("Date", "{0:%F}"),
        ("Date", "{1:%F}"),
        ("Read date", "{2:%F}"),
        ("From,To", "{0:%F},{1:%F}"),
        ("Billed,Period start,Period end", "{3:%F},{0:%F},{2:%F}"),
        ("Period", "{0:%d.%m.%Y} - {1:%d.%m.%Y}"),
    ],
)
def test_months(write, header, stamp):
    """A stamp has the month's first day (0), its last (1), the next (2) or a later one (3)."""
    firsts = pd.date_range("2023", periods=13, freq="MS")
    day = pd.Timedelta(days=1)
    rows = [
        f"{stamp.format(first, after - day, after, after + 9 * day)},{kwh}"
        for first, after, kwh in zip(firsts, firsts[1:], MONTHLY, strict=False)
    ]
    meter = read_meter(write("\n".join([f"{header},Gas (kWh)", *rows])))
    assert meter.start == np.datetime64("2023-01-01T00")
    hours = 24 * firsts[:12].days_in_month
    np.testing.assert_allclose(meter.hourly_kw, np.repeat(MONTHLY / hours, hours))


def test_bills_whose_dates_end_their_periods(write):
    dates = ["2023-01-18", "2023-02-17", "2023-03-20", "2023-04-19"]
    days = [31, 30, 31, 30]
    summary = inspect_file(write({"Date": dates, "kWh": MONTHLY[:4], "Number of Days": days}))
    assert (summary["start"], summary["end"]) == ("2022-12-18 00:00", "2023-04-19 00:00")
    assert inspect_file(write({"Read on": dates, "kWh": MONTHLY[:4]}))["end"] == summary["end"]
    with pytest.raises(GeoHeatError, match="--stamp"):
        inspect_file(write({"Date": dates, "kWh": MONTHLY[:4]}))


@pytest.mark.parametrize(
    ("header", "hours"),
    [
        ("HourUTC", 1),
        ("time_gmt", 1),
        ("Time (UTC+3)", -2),
        ("Time (EST)", 6),
        ("Time [America/Chicago]", 7),
        ("Time zone: UTC\n\ntime", 1),
        ("latitude,utc_offset_seconds,timezone\n50,7200,Europe/Berlin\n\ntime", -1),
    ],
)
@pytest.mark.parametrize("zone", ["UTC+1", "Europe/Copenhagen"])
def test_the_zone_in_or_above_the_heading(write, header, hours, zone):
    path = write(text(f"{header},kWh", lambda t, v: f"{t - hours * HOUR},{v}"))
    assert_same_hours(read_meter(path, timezone=zone, stamp="start"))


@pytest.mark.parametrize("heading", ["MTU (CET/CEST)", "MTU"])
@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
def test_an_empty_row_for_the_skipped_hour(write, heading, zone):
    times = pd.date_range("2023-03-26", periods=24, freq="h")
    rows = [
        f"{t:%d.%m.%Y %R} - {t + HOUR:%d.%m.%Y %R},{'' if t.hour == 2 else t.hour}" for t in times
    ]
    summary = inspect_file(write("\n".join([f"{heading},EUR/MWh", *rows])), timezone=zone)
    assert (summary["rows"], summary["gaps"], summary["end"]) == (23, 0, "2023-03-26 23:00")


def test_a_price_among_other_columns(write):
    columns = {"Date": TIMES, "Price": KW, "Open": KW + 1, "High": KW + 2, "Low": KW / 2}
    summary = inspect_file(write(columns))
    assert (summary["kind"], summary["column"]) == ("price", "Price")
    assert summary["mean_price"] == approx(KW.mean())


@pytest.mark.parametrize("rise", [0, 7])
def test_a_counter_that_hardly_moves(write, rise):
    path = write({"time": TIMES, "Heat [Wh]": 8_400_000 + rise * (np.arange(48) > 20)})
    with pytest.raises(GeoHeatError, match="--cumulative"):
        read_meter(path)
    assert read_meter(path, cumulative=True).total_kwh == approx(rise / 1000)


@pytest.mark.parametrize("other_sheet", [False, True])
def test_a_stray_cell_in_the_last_row_and_column(tmp_path, other_sheet):
    book = openpyxl.Workbook()
    for row in [("time", "kWh"), *zip(TIMES, KW, strict=True)]:
        book.active.append(row)
    sheet = book.create_sheet() if other_sheet else book.active
    sheet["XFD1048576"] = "x"
    path = tmp_path / "meter.xlsx"
    book.save(path)
    meter = read_meter(path)
    assert_same_hours(meter)
    assert "XFD1048576" in " ".join(meter.summary["notes"])


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        (
            "aarhus_weather_2024.csv",
            {"hours": 8808, "mean_air_c": 9.668, "mean_ghi_w_per_m2": 120.69},
        ),
        (
            "pvgis_typical_year.csv",
            {"hours": 8760, "mean_air_c": 13.564, "mean_ghi_w_per_m2": 163.91},
        ),
        ("dk2_day_ahead_2018_2020.csv", {"hours": 26304, "mean_price": 38.141}),
        ("dk1_day_ahead_2021_2023.csv", {"hours": 26280, "mean_price": 131.334}),
    ],
)
def test_real_prices_and_weather(measured, name, expected):
    summary = inspect_file(measured(name))
    assert {key: summary[key] for key in expected} == approx(expected, rel=5e-5)


def test_design_days_are_no_part_of_a_simulated_year(write):
    rows = [
        f" {day}  {h + 1:02}:00:00,{watts}"
        for day, watts in (("07/21", 9000), ("01/01", 1000), ("01/02", 2000))
        for h in range(24)
    ]
    assert read_meter(write("\n".join(["Date/Time,Heating [W](Hourly)", *rows]))).total_kwh == 72


def test_a_year_in_a_row_and_quarters(write):
    months = pd.date_range("2023", periods=12, freq="MS")
    across = f"Gas (kWh),{','.join(months.strftime('%b'))}\n2023,{','.join(map(str, MONTHLY))}"
    quarters = {
        "Quarter": [f"2023-Q{n}" for n in range(1, 5)],
        "kWh": np.reshape(MONTHLY, (4, 3)).sum(axis=1),
    }
    for content in (across, quarters):
        meter = read_meter(write(content))
        assert (len(meter.hourly_kw), meter.total_kwh) == (8760, sum(MONTHLY))
        assert meter.hourly_kw[: 90 * 24].sum() == approx(sum(MONTHLY[:3]))


def test_a_few_readings_are_not_summed_in_silence(write):
    dates = pd.date_range("2023", periods=4, freq="MS")
    readings = [1000, 1280, 1480, 1590]
    with pytest.raises(GeoHeatError, match="--cumulative"):
        read_meter(write({"Date": dates, "Meter reading (kWh)": readings}))
    assert "never fall" in " ".join(inspect_file(write({"Date": dates, "kWh": readings}))["notes"])


def test_a_zone_on_the_repeated_hour_alone(write):
    times = pd.date_range("2023-10-29", periods=25, freq="h", tz="Europe/Berlin")
    stamps = [t.strftime("%d/%m/%Y %T (%Z)" if t.hour == 2 else "%d/%m/%Y %T") for t in times]
    meter = read_meter(write({"MTU (CET/CEST)": stamps, "kW": KW[:25]}))
    np.testing.assert_allclose(meter.hourly_kw, KW[:25])
