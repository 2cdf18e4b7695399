"""Recordings for a replay: the model's clock, gaps, prices and the collector."""

import numpy as np
import pandas as pd
import pytest

from geoheat_env import GeoHeatError
from geoheat_env.data import load_recording


def hours(count, start="2023-01-01"):
    return pd.date_range(start, periods=count, freq="h")


def test_hours_keep_their_place_in_a_leap_year(write):
    path = write({"time": hours(96, "2024-02-27"), "kW": np.arange(96)})
    whole = load_recording(path)
    assert whole.start_hour == (31 + 26) * 24
    np.testing.assert_allclose(whole.residual_kw, [*range(48), *range(72, 96)])
    assert "29 February" in " ".join(whole.notes)
    assert load_recording(path, first_day="2024-02-29").start_hour == (31 + 28) * 24


@pytest.mark.parametrize("last_day", ["2022", "2022-12", "2022-12-31"])
def test_the_last_day_is_included(write, last_day):
    path = write({"time": hours(96, "2022-12-30"), "kW": 1})
    assert len(load_recording(path, last_day=last_day).residual_kw) == 48


def test_gaps_are_filled_only_on_request_and_only_from_the_past(write):
    kw = np.arange(72.0)
    kw[[30, 31]] = np.nan
    path = write({"time": hours(72), "kW": kw})
    with pytest.raises(GeoHeatError, match=r"2 hours lack data.*--fill-gaps"):
        load_recording(path)
    filled = load_recording(path, fill_gaps=True)
    np.testing.assert_allclose(filled.residual_kw[29:33], [29, 6, 7, 32])
    assert "2 hours lack data" in " ".join(filled.notes)


def test_use_between_distant_readings_is_spread_only_on_request(write):
    path = write({"time": hours(6), "kWh": [10, 11, None, None, 17, 18]})
    with pytest.raises(GeoHeatError, match="--fill-gaps"):
        load_recording(path, cumulative=True)
    filled = load_recording(path, cumulative=True, fill_gaps=True)
    np.testing.assert_allclose(filled.residual_kw, [1, 2, 2, 2, 1])


def test_solar_yield_is_subtracted(write):
    path = write({"time": hours(3), "heat_kw": [3, 2, 1], "roof_w": [0, 500, 4000]})
    np.testing.assert_allclose(load_recording(path, solar_column="roof").residual_kw, [3, 1.5, -3])


def test_a_price_counts_only_once_it_is_known(write):
    path = write({"time": hours(5, "2023-01-01 00:00+01:00"), "kW": 1})
    price = write(
        "time,ct/kWh\n2022-12-31T20:00Z,10\n2023-01-01T00:30Z,20\n2023-01-01T02:00Z,30", "price.csv"
    )
    prices = load_recording(path, price=price).fuel_price_eur_per_unit
    np.testing.assert_allclose(prices, [0.1, 0.1, 0.2, 0.3, 0.3])


def test_a_wholesale_price_needs_a_conversion_and_a_markup(write):
    path = write({"time": hours(48), "kW": 1})
    price = write("Date,Price\n2023-01-01,3\n2023-01-02,4", "price.csv")
    with pytest.raises(GeoHeatError, match="--price-factor"):
        load_recording(path, price=price)
    with pytest.raises(GeoHeatError, match="--price-markup"):
        load_recording(path, price=price, price_factor=0.003)
    recording = load_recording(path, price=price, price_factor=0.003, price_markup=0.1)
    np.testing.assert_allclose(recording.fuel_price_eur_per_unit[[23, 24]], [0.109, 0.112])


@pytest.mark.parametrize(("month", "flag"), [("2023-02", "--from"), ("2022-06", "--until")])
def test_prices_must_cover_the_demand(write, month, flag):
    price = write(f"date,EUR/MWh\n{month}-01,90\n{month}-02,80", "price.csv")
    with pytest.raises(GeoHeatError, match=flag):
        load_recording(write({"time": hours(48), "kW": 1}), price=price)


@pytest.fixture
def overcast(write):
    """Only diffuse light, of 500 W/m2 in the hour after noon, at 20 C."""
    light = np.where(np.arange(24) == 12, 500, 0)
    columns = {"ghi_w_m2": light, "dni_w_m2": 0, "dhi_w_m2": light, "temp_c": 20}
    return write({"time": hours(24, "2023-06-01 00:00Z"), "heat_kw": 1, **columns})


def test_collector_yield_by_hand(overcast):
    recording = load_recording(overcast, collector_m2=10, latitude=50, longitude=0, tilt_deg=0)
    expected = np.ones(24)
    expected[12] -= 10 * (0.78 * 500 - 4 * (50 - 20)) / 1000
    np.testing.assert_allclose(recording.residual_kw, expected)


@pytest.mark.parametrize(("latitude", "away_deg"), [(50, 0), (-30, 180)])
def test_a_collector_faces_the_equator(write, latitude, away_deg):
    ghi = np.where(np.arange(24) == 12, 600, 0)
    path = write({"time": hours(24, "2023-03-21 00:00Z"), "kW": 0, "GHI (W/m²)": ghi})
    site = {"collector_m2": 1, "latitude": latitude, "longitude": 0}
    facing = -load_recording(path, **site).residual_kw[12]
    assert facing > 0.3
    assert facing > -2 * load_recording(path, azimuth_deg=away_deg, **site).residual_kw[12]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"collector_m2": 10, "latitude": 50, "longitude": 170}, "at night"),
        ({"collector_m2": 10}, "needs --latitude"),
        ({"latitude": 50}, "needs --collector-m2"),
        ({"price_markup": 0.1}, "needs --price"),
        ({"first_day": "2025"}, "none between"),
        ({"first_day": "2023-13"}, "must be a date"),
        ({"first_day": "2024", "last_day": "2023"}, "is after"),
        ({"timezone": "Mars/Olympus"}, "Europe/Berlin"),
        ({"colum": "a"}, "Did you mean 'column'"),
    ],
)
def test_bad_options(overcast, options, message):
    with pytest.raises(GeoHeatError, match=message):
        load_recording(overcast, **options)
