"""A fitted scenario varies over days and weeks as its data do, or the fit says that it does not."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import signal

from geoheat_env import load_scenario
from geoheat_env.data import fit_scenario

HOURS = np.arange(8760)
TIMES = pd.date_range("2023", periods=8760, freq="h")
SEASON_KW = 2.5 + 1.5 * np.cos(2 * np.pi * (HOURS - 400) / 8760)
MONTHLY = [3000, 2600, 2000, 1100, 500, 250, 200, 200, 400, 1200, 2200, 2900]


def spells(rng, kept, count=8760):
    return signal.lfilter([np.sqrt(1 - kept**2)], [1, -kept], rng.normal(size=count))


def simulated_spread(scenario, hours):
    """Of sums over so many hours, from 40 years of Euler steps of five minutes."""
    demand = scenario.demand
    rng = np.random.default_rng(0)
    volatility = np.tile(np.repeat(demand.volatility_kw_per_sqrt_hour(HOURS), 12), 40)
    shocks = volatility * rng.normal(size=len(volatility)) / np.sqrt(12)
    kw = signal.lfilter([1], [1, demand.reversion_per_hour / 12 - 1], shocks)
    kw += demand.noise_kw * np.sqrt(12) * rng.normal(size=len(kw))
    window = 12 * hours
    count = len(kw) // window
    sums_kwh = kw[: count * window].reshape(count, window).sum(axis=1) / 12
    return np.std(sums_kwh)


def assert_spreads_match(fit, kw, start_hour=0, within=0.25):
    deviation = kw - fit.scenario.demand.residual_kw(start_hour + np.arange(len(kw)))
    reported = {check["hours"]: check for check in fit.summary["spreads"]}
    for hours in (6, 24, 72, 168):
        in_data = pd.Series(deviation).rolling(hours).sum().std()
        in_scenario = simulated_spread(fit.scenario, hours)
        assert in_scenario == approx(in_data, rel=within)
        assert reported[hours]["data"] == approx(in_data, rel=0.03)
        assert reported[hours]["scenario"] == approx(in_scenario, rel=0.06)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", ["spells", "spikes", "idle", "all", "only idle"])
def test_simulated_demand(write, kind, seed):
    rng = np.random.default_rng(seed)
    spell_kw = 0 if kind == "only idle" else 0.7
    kw = np.maximum(SEASON_KW + spell_kw * spells(rng, np.exp(-1 / 50)), 0)
    if kind in ("spikes", "all"):
        kw += (rng.random(8760) < 0.02) * rng.exponential(10, 8760)
    if kind in ("idle", "all", "only idle"):
        kw *= 3 * (rng.random(8760) < 1 / 3)
    assert_spreads_match(fit_scenario(write({"time": TIMES, "kW": kw.round(3)})), kw)


@pytest.mark.parametrize("seed", range(8))
def test_daily_cold_spells_keep_their_size_and_length(write, seed):
    deviation = 0.65 * spells(np.random.default_rng(seed), 0.8, 365)
    kwh = 24 * (SEASON_KW[12::24] + 1 + deviation)
    residual = fit_scenario(write({"date": TIMES[::24], "kWh": kwh.round()})).summary["residual"]
    assert residual["deviation_kw"] == approx(deviation.std(), rel=0.2)
    assert 35 < 1 / residual["reversion_per_hour"] < 200


def test_a_rhythm_that_one_process_cannot_have_is_warned_of(write):
    kw = SEASON_KW + np.sin(2 * np.pi * HOURS / 168)
    fit = fit_scenario(write({"time": TIMES, "kW": kw.round(3)}))
    assert any("demand over a day varies" in warning for warning in fit.warnings)


def test_the_danish_and_vermont_houses(measured):
    path = measured("vermont_house_simulated_2018.csv")
    table = pd.read_csv(path)
    fit = fit_scenario(path, column=["space", "water"])
    assert_spreads_match(fit, (table["space_heat_kw"] + table["hot_water_kw"]).to_numpy(), 0, 0.1)
    path = measured("dk_house_heat_2018_2020.csv")
    fit = fit_scenario(path, last_day="2019")
    assert_spreads_match(
        fit, pd.read_csv(path)["heat_kw"].to_numpy()[: fit.summary["hours"]], 47, 0.1
    )


@pytest.mark.parametrize("seed", range(3))
def test_prices_keep_their_spread(write, seed):
    rng = np.random.default_rng(seed)
    price = 0.12 + 0.01 * spells(rng, 0.99, 365) + 0.02 * (rng.random(365) < 0.02)
    prices = write({"date": TIMES[::24], "EUR/kWh": price.round(4)}, "price.csv")
    fit = fit_scenario(write({"time": TIMES, "kW": SEASON_KW}), price=prices)
    assert fit.summary["price"]["deviation_eur_per_kwh"] == approx(price.std(), rel=0.25)
    checks = [check for check in fit.summary["spreads"] if check["of"] == "price"]
    assert [abs(check["error"]) < 0.25 for check in checks] == [True] * 3


def test_a_counter_with_outages_keeps_its_mean(write):
    """Summer's readings are sparse. Leaving those hours out would make a year of winter."""
    kept = (SEASON_KW > 2) | (HOURS % 9 == 0)
    readings = np.append(0, SEASON_KW.cumsum())[:-1]
    fit = fit_scenario(write({"time": TIMES[kept], "kWh": readings[kept]}), cumulative=True)
    np.testing.assert_allclose(fit.scenario.demand.residual_kw(HOURS), SEASON_KW, atol=0.01)


def test_bills_give_the_seasons_and_state_the_rest(write, tmp_path):
    firsts = pd.date_range("2023", periods=12, freq="MS")
    fit = fit_scenario(write({"Start": firsts, "Gas (kWh)": MONTHLY}))
    by_month = pd.Series(fit.scenario.demand.residual_kw(HOURS)).groupby(TIMES.month).sum()
    assert by_month.sum() == approx(sum(MONTHLY), rel=0.002)
    np.testing.assert_allclose(by_month, MONTHLY, atol=0.06 * max(MONTHLY))
    assert fit.summary["residual"]["deviation_kw"] == approx(0.25 * sum(MONTHLY) / 8760, rel=0.02)
    assert fit.summary["spreads"] == []
    fit.scenario.save(tmp_path / "house.toml")
    assert "It is assumed" in " ".join(load_scenario(tmp_path / "house.toml").fit.notes)


def test_the_advice_keeps_the_heat_pump_possible(write):
    path = write({"time": TIMES, "kW": np.tile([9, -9], 4380)})
    deep = {"base": "house", "storage": {"depth_m": 30}}
    assert "COP (heat per electricity) is 7.3" in " ".join(fit_scenario(path, base=deep).warnings)
    wide = {"base": "house", "storage": {"width_m": 30}}
    assert "COP" not in " ".join(fit_scenario(path, base=wide).warnings)


def test_older_data_by_the_week_do_not_calm_the_fit(write):
    kw = SEASON_KW + 0.6 * spells(np.random.default_rng(0), np.exp(-1 / 10))
    weeks = kw[: 26 * 168].reshape(26, 168).sum(axis=1)
    times = TIMES[: 26 * 168 : 168].append(TIMES[26 * 168 :])
    fit = fit_scenario(write({"time": times, "kWh": np.append(weeks, kw[26 * 168 :])}))
    hourly = pd.Series((kw - SEASON_KW)[26 * 168 :])
    assert fit.summary["spreads"][1]["scenario"] == approx(hourly.rolling(24).sum().std(), rel=0.1)


def test_hourly_noise_is_kept_and_a_daily_file_has_none(write):
    rng = np.random.default_rng(0)
    kw = 3 + SEASON_KW + 0.5 * spells(rng, np.exp(-1 / 40)) + 0.8 * rng.normal(size=8760)
    fit = fit_scenario(write({"time": TIMES, "kW": kw.round(3)}))
    assert fit.scenario.demand.noise_kw == approx(0.8, rel=0.06)
    daily = write({"date": TIMES[::24], "kWh": kw.reshape(-1, 24).sum(axis=1).round(1)}, "d.csv")
    assert fit_scenario(daily, base=fit.scenario).scenario.demand.noise_kw == 0
