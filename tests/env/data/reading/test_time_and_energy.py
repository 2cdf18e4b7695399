"""Clock changes, steps, gaps and counters."""

import numpy as np
import pandas as pd
import pytest

from geoheat_env import GeoHeatError
from geoheat_env.data import read_meter


def hours(count, start="2024-01-01", freq="h"):
    return pd.date_range(start, periods=count, freq=freq)


def notes(meter):
    return " ".join(meter.summary["notes"])


@pytest.mark.parametrize("stated", [False, True])
@pytest.mark.parametrize(
    ("zone", "day"),
    [
        ("Europe/Berlin", "2024-03-30"),
        ("Europe/Berlin", "2024-10-26"),
        ("Europe/Dublin", "2024-10-26"),
        ("America/Chicago", "2024-03-09"),
        ("America/Chicago", "2024-11-02"),
        ("Australia/Sydney", "2024-04-06"),
    ],
)
@pytest.mark.parametrize("per_hour", [1, 4])
def test_a_clock_change_loses_no_hour(write, zone, day, stated, per_hour):
    times = pd.date_range(day, periods=72 * per_hour, freq=f"{60 // per_hour}min", tz=zone)
    kw = np.random.default_rng(1).uniform(1, 3, len(times))
    path = write({"time": times.tz_localize(None), "kW": kw})
    meter = read_meter(path, timezone=zone if stated else None)
    np.testing.assert_allclose(meter.hourly_kw, kw.reshape(72, -1).mean(axis=1))


def test_summer_stamps_move_to_standard_time(write):
    path = write({"time": hours(3, "2024-07-01 12:00Z"), "kW": 1})
    assert read_meter(path, timezone="Europe/Berlin").start == np.datetime64("2024-07-01T13")


def test_a_clock_that_never_changes_is_not_forced_into_a_zone(write):
    path = write({"time": hours(48, "2024-03-30"), "kW": 1})
    with pytest.raises(GeoHeatError, match=r"--timezone UTC\+1"):
        read_meter(path, timezone="Europe/Berlin")
    assert read_meter(path, timezone="UTC+1").total_kwh == 48


def test_a_day_of_23_hours(write):
    path = write({"date": hours(3, "2024-03-30", "D"), "kWh": [48, 23, 72]})
    meter = read_meter(path, timezone="Europe/Berlin")
    np.testing.assert_allclose(meter.hourly_kw, [2] * 24 + [1] * 23 + [3] * 24)


def test_gaps_stay_empty(write):
    meter = read_meter(write({"time": hours(9).delete([3, 4]), "kW": [1, 1, 1, 2, None, 2, 2]}))
    np.testing.assert_array_equal(meter.hourly_kw, [1, 1, 1, np.nan, np.nan, 2, np.nan, 2, 2])
    assert [meter.summary[key] for key in ("hours", "gaps", "gap_hours")] == [6, 2, 3]


def test_stamps_at_the_end(write):
    meter = read_meter(write({"time": hours(3), "kWh": [3, 1, 2]}), stamp="end")
    assert meter.start == np.datetime64("2023-12-31T23")


def test_a_step_that_changes(write):
    times = hours(24).append(hours(96, "2024-01-02", "15min"))
    meter = read_meter(write({"time": times, "kWh": [2] * 24 + [0.5] * 96}))
    np.testing.assert_allclose(meter.hourly_kw, np.full(48, 2))


@pytest.mark.parametrize("seed", range(5))
def test_irregular_power_equals_a_sum_over_minutes(write, seed):
    rng = np.random.default_rng(seed)
    minutes = np.append(0, rng.integers(1, 50, 200).cumsum())
    kw = rng.uniform(0, 5, len(minutes))
    times = pd.Timestamp("2024-01-01") + pd.to_timedelta(minutes, "min")
    whole = minutes[-1] // 60
    expected = np.repeat(kw[:-1], np.diff(minutes))[: 60 * whole].reshape(-1, 60).mean(axis=1)
    meter = read_meter(write({"time": times, "kW": kw}))
    np.testing.assert_allclose(meter.hourly_kw[:whole], expected)


USE = np.random.default_rng(2).uniform(1, 3, 96).round(2)
READINGS = 5000 + np.append(0, USE.cumsum())


def read_counter(write, readings):
    return read_meter(write({"time": hours(97), "kWh": readings}), cumulative=True)


def test_readings_are_not_summed_by_mistake(write):
    path = write({"time": hours(97), "kWh": READINGS})
    with pytest.raises(GeoHeatError, match="--cumulative"):
        read_meter(path)
    np.testing.assert_allclose(read_meter(path, cumulative=True).hourly_kw, USE)
    assert read_meter(path, cumulative=False).total_kwh == pytest.approx(READINGS.sum())


def test_use_is_not_differenced_by_mistake(write):
    with pytest.raises(GeoHeatError, match="Leave out --cumulative"):
        read_counter(write, np.append(USE, 1))


def test_a_reset_to_zero(write):
    meter = read_counter(write, np.append(READINGS[:40], READINGS[40:] - READINGS[39]))
    np.testing.assert_allclose(meter.hourly_kw, USE)
    assert "resets: 1" in notes(meter)


def test_a_counter_that_restarts_every_day(write):
    meter = read_counter(write, np.append(0, USE.reshape(4, 24).cumsum(axis=1)))
    np.testing.assert_allclose(meter.hourly_kw, USE)


def test_a_new_meter_with_a_reading_leaves_a_gap(write):
    meter = read_counter(write, np.append(READINGS[:40], READINGS[40:] - 4000))
    assert meter.total_kwh == pytest.approx(USE.sum() - USE[39])
    assert meter.summary["gap_hours"] == 1


@pytest.mark.parametrize(("count", "value"), [(1, 0), (5, 0), (1, 99999), (5, np.nan), (1, 17)])
def test_faulty_readings_add_no_energy(write, count, value):
    readings = READINGS.copy()
    readings[40 : 40 + count] = value
    meter = read_counter(write, readings)
    assert meter.total_kwh == pytest.approx(USE.sum())
    assert "spread evenly" in notes(meter)


@pytest.mark.parametrize(
    ("name", "options", "total_kwh"),
    [
        ("dk_house_heat_2018_2020.csv", {}, 51_627.171),
        ("vermont_house_simulated_2018.csv", {"column": ["space", "water"]}, 24_509.275),
        ("dsmr_reader_hourly.csv", {"column": "Gas", "unit": "kWh"}, 621.827),
        ("homewizard_gas_15min_cumulative.csv", {"unit": "kWh", "cumulative": True}, 96.993),
        ("fluvius_gas_hourly.csv", {"unit": "kWh"}, 182.085),
        ("sma_5min_title_rows.csv", {"cumulative": True}, 42_519.518 - 41_919.016),
        ("eneco_daily_meter_reset.xlsx", {"column": "El 1", "cumulative": True}, 1353 + 133),
    ],
)
def test_real_exports(measured, name, options, total_kwh):
    assert read_meter(measured(name), **options).total_kwh == pytest.approx(total_kwh, abs=1e-3)
