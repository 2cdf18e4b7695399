"""Files whose meaning is easy to miss: each reads right, or says which flag makes it."""

import io
import re
import shlex
import warnings

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from geoheat_env import GeoHeatError
from geoheat_env.data import (
    fit_scenario,
    inspect_file,
    load_recording,
    read_meter,
    with_spot_prices,
)

ISO = "%Y-%m-%d %H:%M"
SPELLINGS = [(",", ".", "utf-8"), (";", ",", "cp1252"), ("\t", ".", "utf-16")]


@pytest.fixture(params=SPELLINGS, ids=["plain", "german", "utf-16"])
def saved(request, write):
    """Write columns in each of three spellings."""
    separator, decimal, encoding = request.param

    def saved(columns, name="meter.csv", **options):
        text = pd.DataFrame(columns).to_csv(index=False, sep=separator, decimal=decimal, **options)
        return write(text.replace("\n", "\r\n" if decimal == "," else "\n"), name, encoding)

    return saved


def stamps(start, count, step="h", zone=None, form=ISO):
    """Evenly spaced stamps as text, on the clock of `zone`."""
    return list(pd.date_range(start, periods=count, freq=step, tz=zone).strftime(form))


def advice(error, flag):
    """The value that a message gives for a flag."""
    words = shlex.split(str(error.value).partition(f"{flag} ")[2].replace("'", ""))
    return words[0].rstrip(".")


def sun(hours):
    """The irradiance of a clear day, in W/m2."""
    return np.maximum(600 * np.cos(2 * np.pi * (np.asarray(hours) % 24 - 12) / 24), 0)


@pytest.mark.parametrize(
    ("unit", "per_watt"),
    [
        ("J/cm2", 0.18),
        ("kJ/m²", 1.8),
        ("MJ m-2", 0.0018),
        ("Wh/m2", 0.5),
        ("kW/m^2", 0.001),
        ("kJ/m2/h", 3.6),
    ],
)
def test_irradiance_is_read_in_its_stated_unit(saved, unit, per_watt):
    watts = sun(np.arange(96) / 2)
    columns = {
        "Time": stamps("2023-05-01", 96, "30min"),
        f"Global radiation ({unit})": watts * per_watt,
    }
    for column in ([], ["Global"]):
        summary = inspect_file(saved(columns), "weather", column=column)
        assert summary["mean_ghi_w_per_m2"] == approx(watts.mean())


def test_units_in_a_legend_above_the_weather_count(write):
    legend = "# Q : Global radiation (in J/cm2) per hour\n# T : Temperature (in 0.1 degrees C)\n\n"
    hours = np.arange(24 * 20)
    table = {"time": stamps("2023-05-01", len(hours), zone="UTC", form=f"{ISO}Z"), "heat_kw": 9.0}
    plain = table | {"ghi (W/m2)": sun(hours + 0.5), "air temp (°C)": 4.0}
    coded = pd.DataFrame(table | {"Q": 0.36 * sun(hours + 0.5), "T": 40}).to_csv(index=False)
    options = {"column": "heat", "collector_m2": 10, "latitude": 50, "longitude": 0}
    expected = load_recording(write(plain), **options).residual_kw
    recording = load_recording(write(legend + coded), ghi_column="Q", temp_column="T", **options)
    assert expected.min() < 8
    assert recording.residual_kw == approx(expected)


@pytest.mark.parametrize("unit", ["(lux)", "(umol/m2/s)", "(MJ/m2/day)", "(10 kJ/m2)", "[Ly]"])
def test_an_unknown_unit_of_irradiance_is_refused(write, unit):
    path = write({"time": stamps("2023-05-01", 48), f"Global {unit}": sun(range(48))})
    with pytest.raises(GeoHeatError, match="not known as irradiance"):
        inspect_file(path, "weather", column="Global")
    summary = inspect_file(path, "weather", column="Global", unit="W/m2")
    assert summary["mean_ghi_w_per_m2"] == approx(sun(range(48)).mean())


def test_a_counter_that_starts_again_each_day(saved):
    use = np.zeros((30, 24))
    use[:, [5, 6, 16]] = np.random.default_rng(0).uniform(1, 3, (30, 3)).round(1)
    time = stamps("2024-06-01", 720)
    counted = use.cumsum(axis=1).ravel().round(1)
    named = read_meter(saved({"time": time, "Heat produced today (kWh)": counted}))
    path = saved({"time": time, "Heat (kWh)": counted})
    with pytest.raises(GeoHeatError, match=r"starts again.*--cumulative"):
        read_meter(path)
    assert named.total_kwh == read_meter(path, cumulative=True).total_kwh == approx(use.sum())


@pytest.mark.parametrize(
    "heading", ["Heat pump electricity (kWh)", "Wärmepumpe (kWh)", "Heizstrom kWh", "ashp_kwh"]
)
def test_electricity_is_not_taken_for_heat(saved, heading):
    path = saved({"Date": stamps("2023", 365, "D"), heading: 17 + np.cos(np.arange(365))})
    assert "--cop" in " ".join(inspect_file(path)["notes"])
    for wrong in ({}, {"efficiency": 3.5}):
        with pytest.raises(GeoHeatError, match="--cop"):
            load_recording(path, **wrong)
    assert load_recording(path, cop=3.5).residual_kw.mean() == approx(3.5 * 17 / 24, rel=1e-3)


def test_measured_heat_needs_no_cop_and_unnamed_energy_gets_a_note(write):
    for heading, noted in (("Heat pump heat output (kWh)", False), ("Usage (kWh)", True)):
        recording = load_recording(
            write({"Date": stamps("2023", 9, "D"), heading: [24, 48, 0] * 3})
        )
        assert recording.residual_kw.mean() == 1
        assert ("--cop" in " ".join(recording.notes)) == noted


def test_each_of_two_tables_side_by_side_has_its_own_stamps(saved):
    days = {"Day from": stamps("2024-02-01", 4, "D"), "Daily use (kWh)": [23.5, 26, 21.5, 25]}
    quarters = {"Quarter from": stamps("2024-02-01", 384, "15min"), "Meter (kWh)": [0.2, 0.3] * 192}
    path = saved(pd.concat([pd.DataFrame(quarters), pd.DataFrame(days)], axis=1))
    with pytest.raises(GeoHeatError, match=r"side by side.*--column"):
        read_meter(path)
    for column in ("Daily", "Meter"):
        summary = inspect_file(path, column=column)
        assert (summary["total_kwh"], summary["hours"]) == (96, 96)


def test_a_counter_logged_on_change_keeps_its_meaning_beside_a_dense_end(write):
    hours = (24 * np.arange(30)[:, None] + [6, 7, 8, 18, 19, 20]).ravel()
    seconds = np.append(3600 * hours, 3600 * 720 + 20 * np.arange(300))
    rises = np.append(np.random.default_rng(0).uniform(1, 3, 180), np.full(300, 0.003))
    time = (pd.Timestamp("2024") + pd.to_timedelta(seconds, "s")).strftime("%Y-%m-%dT%H:%M:%SZ")
    rows = pd.DataFrame({"last_changed": time, "state (kWh)": rises.cumsum().round(3)})
    sparse = fit_scenario(rows[:180], cumulative=True, flat_year=True).summary
    both = fit_scenario(rows, cumulative=True, flat_year=True).summary
    assert "Bills" not in " ".join(both["notes"])
    assert both["residual"]["deviation_kw"] == approx(sparse["residual"]["deviation_kw"], abs=0.1)


@pytest.mark.parametrize(("unit", "kwh"), [("kWh", 1), ("MWh", 1000), ("m3", 10), ("kWh", 1000)])
def test_use_beside_its_counter_ends_at_its_stamp(saved, unit, kwh):
    use = np.append(np.nan, [1, 2, 1.5] * 16)
    # In the last case, the counter's thousands mark has passed for a decimal mark.
    readings = (7000 + np.nancumsum(use)) / kwh
    columns = {"At": stamps("2024-01-08", 49), f"Counter ({unit})": readings}
    summary = inspect_file(saved(columns | {"Use (kWh)": use}))
    assert (summary["start"], summary["total_kwh"]) == ("2024-01-08 00:00", 72)
    ahead = inspect_file(saved(columns | {"Use (kWh)": np.roll(use, -1)}))
    assert (ahead["start"], ahead["total_kwh"]) == ("2024-01-08 00:00", 72)


@pytest.mark.parametrize("padded", [False, True])
def test_hourly_prices_that_turn_into_quarters(saved, padded):
    prices = pd.Series([50.0, 50, 50, 50, 70, 70, 70, 70] * 84 + [120, 160] * 336)
    rows = pd.DataFrame({"Von": stamps("2025-09-24", 1344, "15min"), "Preis [€/MWh]": prices})
    empty = (rows.index < 672) & (rows.index % 4 > 0)
    rows.loc[empty, "Preis [€/MWh]"] = np.nan
    summary = inspect_file(saved(rows if padded else rows[~empty], na_rep="-"))
    assert (summary["mean_price"], summary["gaps"]) == (100, 0)


def wholesale(meter, path, **flags):
    """The prices that a recording takes from the file at `path`, in EUR/MWh."""
    return 1000 * load_recording(meter, spot_prices=path, **flags).wholesale_eur_per_kwh


@pytest.fixture
def autumn(write):
    """Three weeks around the clock change, in UTC."""
    return write({"time": stamps("2023-10-16", 504, form=f"{ISO}Z"), "heat_kw": 2}, "house.csv")


def test_a_price_file_has_its_own_filter(saved, autumn):
    time = np.repeat(stamps("2023-10-15", 600, form=f"{ISO}Z"), 2)
    rows = {"Hour": time, "Area": ["North", "South"] * 600, "Price (EUR/MWh)": [60.5, 85] * 600}
    path = saved(rows, "prices.csv")
    with pytest.raises(GeoHeatError) as error:
        wholesale(autumn, path)
    assert wholesale(autumn, path, spot_where=advice(error, "--spot-where")) == approx(60.5)


def test_advice_on_another_file_names_the_flag_that_reaches_it(write, autumn, tmp_path):
    path = tmp_path / "prices.xlsx"
    with pd.ExcelWriter(path) as book:
        for sheet, price in (("North", 60), ("South", 85)):
            rows = {"Hour": stamps("2023-10-15", 600, form=f"{ISO}Z"), "EUR/MWh": price}
            pd.DataFrame(rows).to_excel(book, sheet_name=sheet, index=False)
    with pytest.raises(GeoHeatError, match="--spot-read sheet=VALUE"):
        wholesale(autumn, path)
    assert wholesale(autumn, path, spot_read="sheet=South") == approx(85)
    with pytest.raises(GeoHeatError, match="--price-read sheet=VALUE"):
        load_recording(autumn, price=path)
    fuel = load_recording(autumn, price=path, price_read="sheet=North").fuel_price_eur_per_unit
    assert fuel == approx(0.06)


def test_a_price_file_has_its_own_clock(saved, autumn):
    rows = {"Hour": stamps("2023-10-15 02:00", 600, zone="Europe/Berlin")}
    path = saved(rows | {"Price (EUR/MWh)": 20 + np.arange(600) / 4}, "prices.csv")
    with pytest.raises(GeoHeatError, match="--spot-timezone"):
        wholesale(autumn, path, timezone="Europe/Helsinki")
    prices = wholesale(autumn, path, timezone="Europe/Helsinki", spot_timezone="Europe/Berlin")
    assert prices == approx(20 + np.arange(24, 528) / 4)


def test_missing_prices_are_filled_with_a_note(saved, autumn):
    rows = pd.DataFrame(
        {"From": stamps("2023-10-15", 600), "Price (EUR/MWh)": np.arange(600) % 24 + 50}
    )
    options = {"timezone": "Europe/Berlin", "spot_prices": saved(rows, "prices.csv")}
    assert "filled with an earlier one: 1," in " ".join(load_recording(autumn, **options).notes)
    whole = load_recording(autumn, **options).wholesale_eur_per_kwh
    saved(rows.drop([100, 101, 102]), "prices.csv")
    with pytest.raises(GeoHeatError, match="--fill-gaps"):
        load_recording(autumn, **options)
    assert load_recording(autumn, fill_gaps=True, **options).wholesale_eur_per_kwh == approx(whole)


def test_a_price_in_the_hour_that_spring_skips_is_left_out(saved):
    time = sorted([*stamps("2023-03-20", 5500, zone="Europe/Berlin"), "2023-03-26 02:00"])
    prices = np.where(np.equal(time, "2023-03-26 02:00"), 999, 60 + np.arange(5501) % 2)
    summary = inspect_file(saved({"Hour (CET/CEST)": time, "Price (EUR/MWh)": prices}))
    assert (summary["hours"], summary["gaps"], summary["highest_price"]) == (5500, 0, 61)
    assert "clocks skip" in " ".join(summary["notes"])
    spring = saved({"Hour": time[:400], "Price (EUR/MWh)": prices[:400]})
    with pytest.raises(GeoHeatError) as error:
        inspect_file(spring, timezone="Europe/Berlin")
    assert inspect_file(spring, file_timezone=advice(error, "--file-timezone"))["hours"] == 399


def test_a_prices_unit_is_found_wherever_it_is_stated(saved):
    prices = np.arange(192) % 24 + 70.5
    ms = 1704067200000 + 3600000 * np.arange(192)
    for path in (
        saved({"time": stamps("2024", 192), "day_ahead_price_eur_mwh": prices}, "a.csv"),
        saved(
            {"from": ms, "to": ms + 3600000, "price": prices, "unit": "EUR/MWh"},
            "b.csv",
            header=False,
        ),
    ):
        summary = inspect_file(path, "price")
        assert (summary["unit"], summary["mean_price"], summary["start"]) == (
            "EUR/MWh",
            82,
            "2024-01-01 00:00",
        )
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        with_spot_prices({"time": {"steps": 24}}, path, unit="ct/kWh")
    assert any("in EUR/MWh; a flag" in str(warning.message) for warning in warned)


def test_time_across_the_columns_behind_labels(saved):
    hours = stamps("2024-01-15", 6, form="%Y-%m-%dT%H:%M:00.000Z")
    labels = {"entity_id": ["sensor.gas"], "type": "gas_consumption", "unit": "kWh"}
    assert (
        read_meter(saved(labels | dict(zip(hours, [1, 2, 1, 3, 2, 1], strict=True)))).total_kwh
        == 10
    )


def test_hours_as_spans_behind_a_word(saved):
    time = [f"2024-01-15 Kl. {hour:02}-{hour + 1:02}" for hour in range(24)]
    summary = inspect_file(saved({"Dato": time, "Pris": 0.5 + np.arange(24) / 100}), "price")
    assert (summary["mean_price"], summary["hours"]) == (approx(0.615), 24)


@pytest.mark.parametrize("names", ["Year Month Day_Month Hour_Day", "vuosi kk pv tunti"])
def test_parts_of_a_date_under_other_names(saved, names):
    time = pd.date_range("2022", periods=72, freq="h")
    parts = dict(zip(names.split(), (time.year, time.month, time.day, time.hour), strict=True))
    path = saved(parts | {"Heat (kW)": [2, 3, 4] * 24})
    if "Year" in parts:
        assert read_meter(path).total_kwh == 216
    else:
        with pytest.raises(GeoHeatError, match="--time-column"):
            read_meter(path)
    meter = read_meter(path, time_column=names.split())
    assert (meter.total_kwh, str(meter.start)) == (216, "2022-01-01T00")


def test_a_time_in_the_users_format(saved):
    rows = {"when": stamps("2024-02-27", 96, form="d%j/%y h%H"), "kW": [1, 3] * 48}
    path = saved(rows)
    with pytest.raises(GeoHeatError, match="--time-format"):
        read_meter(path, time_column="when")
    meter = read_meter(path, time_column="when", time_format="d%j/%y h%H")
    assert (meter.total_kwh, str(meter.start)) == (192, "2024-02-27T00")
    rows["when"][50] = "d999/24 h00"
    with pytest.raises(GeoHeatError, match="row 52"):
        read_meter(saved(rows), time_format="d%j/%y h%H")


def test_time_since_a_start(saved):
    hours = np.arange(6553, 6793)
    kw = [4.0, 5, 6, 3] * 60
    path = saved({"Period": hours, "TIME": 1.0 * hours, "QHeat [kW]": kw}, float_format="%+.8E")
    meter = read_meter(path, time_column="TIME")
    assert (meter.total_kwh, str(meter.start)) == (1080, "2023-10-01T00")
    path = saved({"t": 900 * np.arange(240), "QHeat [kW]": kw})
    with pytest.raises(GeoHeatError, match="--time-format seconds"):
        read_meter(path, time_column="t")
    meter = read_meter(path, time_column="t", time_format="seconds", time_origin="2021-03-01")
    assert (meter.total_kwh, str(meter.start)) == (270, "2021-03-01T00")


def test_two_blocks_in_one_file(write):
    def block(title, kwh):
        rows = pd.DataFrame({"Period": stamps("2022", 24), "Usage (kWh)": kwh * 12})
        return f"{title}\n{rows.to_csv(index=False)}"

    path = write(block("Delivered", [2, 3]) + "\n" + block("Returned", [0, 1]))
    with pytest.raises(GeoHeatError, match="another table") as error:
        read_meter(path)
    spans = re.findall(r"--rows (\S+)", str(error.value))
    assert [read_meter(path, rows=span).total_kwh for span in spans] == [60, 12]


def test_nem12_records(write):
    def channel(name, kwh):
        days = (f"300,2024070{day},{f'{kwh},0.6,' * 24}A,,\n400,1,20,A,,\n" for day in (1, 2, 3))
        return f"200,41001,E1B1,{name},{name},,77001,KWH,30,\n{''.join(days)}"

    assert read_meter(write(channel("E1", 0.4) + "900\n")).total_kwh == approx(72)
    path = write("100,NEM12,202407040000,A,B\n" + channel("E1", 0.4) + channel("B1", 0.1) + "900\n")
    with pytest.raises(GeoHeatError) as error:
        read_meter(path)
    assert read_meter(path, where=advice(error, "--where")).total_kwh == approx(72)


def feed(*meters):
    """Each meter is (usage point, reading type, unit code, direction, the value in each hour)."""
    entries = {}
    for point, kind, code, direction, value in meters:
        own = f"/UsagePoint/{point}/MeterReading/{kind}"
        readings = "".join(
            f"<IntervalReading><timePeriod><duration>3600</duration><start>"
            f"{1704067200 + 3600 * hour}</start></timePeriod>"
            f"<value>{value + hour % 2}</value></IntervalReading>"
            for hour in range(24)
        )
        entries[kind] = (
            f'<link rel="self" href="/ReadingType/{kind}"/><ReadingType><flowDirection>{direction}'
            f"</flowDirection><uom>{code}</uom></ReadingType>"
        )
        entries[own] = (
            f'<link rel="related" href="{own}/IntervalBlock"/>'
            f'<link rel="related" href="/ReadingType/{kind}"/><MeterReading/>'
        )
        entries[own, 1] = f'<link rel="up" href="{own}/IntervalBlock"/>{readings}'
    return f"<feed>{''.join(f'<entry>{entry}</entry>' for entry in entries.values())}</feed>"


def test_green_button_feeds_with_more_than_one_demand(write):
    with pytest.raises(GeoHeatError, match="sent to the grid"):
        read_meter(write(feed((1, 1, 72, 19, 500))))
    assert read_meter(write(feed((1, 1, 73, 1, 90), (1, 2, 72, 1, 500)))).total_kwh == approx(
        12.012
    )
    assert read_meter(write(feed((1, 1, 167, 1, 0))), kwh_per_m3=10).total_kwh == approx(120)
    path = write(feed((1, 1, 72, 1, 500), (2, 1, 72, 1, 1000)))
    with pytest.raises(GeoHeatError) as error:
        read_meter(path)
    assert read_meter(path, where=advice(error, "--where")).total_kwh == approx(12.012)
    assert read_meter(path, where="series=used 1.2").total_kwh == approx(24.012)


def epw(ghi, air_c, per_hour=1, zone=1, comment=""):
    head = f"LOCATION,x,-,x,x,x,45.0,8.0,{zone},250\nDESIGN CONDITIONS,0\nT,0\nG,0\nH,No\n"
    head += f"COMMENTS 1,\nCOMMENTS 2,{comment}\nDATA PERIODS,1,{per_hour},Data,Monday,1/1,12/31\n"
    time = pd.date_range("2018", periods=len(ghi) // per_hour, freq="h").repeat(per_hour)
    return head + "".join(
        f"2018,{t.month},{t.day},{t.hour + 1},0,?,{air},0,50,9e4,0,0,0,{watts},9999,9999"
        f"{',0' * 19}\n"
        for t, watts, air in zip(time, ghi, air_c, strict=True)
    )


def test_a_missing_row_within_an_epws_hour_is_left_out(write):
    text = epw(([100] * 5 + [9999]) * 48, ([0] * 5 + [99.9]) * 48, per_hour=6)
    summary = inspect_file(write(text))
    assert (summary["mean_ghi_w_per_m2"], summary["mean_air_c"]) == (100, 0)


@pytest.mark.parametrize(("zone", "ahead"), [(1, 0), (3, 0), (3, 3)])
def test_pvgis_dates_the_sun_in_an_epw_from_the_hours_end(write, autumn, zone, ahead):
    """Its picture at 11 minutes past stands for the hour around that."""
    ghi = 0.8 * sun(np.arange(8760) + 0.18 + 8 / 15) ** 3 / 600**2
    text = epw(
        np.roll(ghi, ahead), [20] * 8760, zone=zone, comment="Irradiance Time Offset (h):-0.82"
    )
    time = pd.date_range("2017-12-31 23:40:48", periods=8760, freq="h", tz="UTC")
    table = pd.DataFrame({"ghi": ghi, "temp_air": 20}, time)
    options = {"collector_m2": 10, "latitude": 45, "longitude": 8, "azimuth_deg": 90}
    residual_kw = load_recording(autumn, weather=write(text), **options).residual_kw
    expected = load_recording(autumn, weather=table, **options).residual_kw
    assert expected.min() < 1.5
    assert residual_kw == approx(expected, abs=1e-3)


def test_pandas_tables_and_parquet(tmp_path, autumn):
    time = pd.date_range("2023-07-01", periods=48, freq="h", tz="Europe/Berlin")
    series = pd.Series([1.234, 2.766] * 24, time, name="heat_kw")
    pytest.importorskip("pyarrow")
    path = tmp_path / "meter.parquet"
    series.to_frame().assign(site="A").to_parquet(path)
    for source in (series, series.to_frame(), series.reset_index().iloc[::-1], path):
        assert read_meter(source).total_kwh == approx(96)
    assert str(read_meter(series.rename(None), unit="kW").start) == "2023-06-30T23"
    prices = pd.Series(
        55.5, pd.date_range("2023-10", periods=999, freq="h", tz="UTC"), name="EUR/MWh"
    )
    assert wholesale(pd.read_csv(autumn), prices) == approx(55.5)
    with pytest.raises(GeoHeatError, match="the Series: column 'value' states no known unit"):
        read_meter(series.rename(None))
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(GeoHeatError, match="Parquet, but cut short"):
        read_meter(path)
    pd.DataFrame({"a": np.zeros(15_000_000, bool)}).to_parquet(path)
    with pytest.raises(GeoHeatError, match="limit"):
        read_meter(path)
    with pytest.raises(GeoHeatError, match="must be a path"):
        read_meter(io.StringIO("time,kW"))
