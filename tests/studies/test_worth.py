"""`size` says whether a storage pays, from figures that can be checked by hand."""

import functools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import geoheat_studies
from geoheat_baselines import GridWarning, evaluate, solve
from geoheat_env import Action, GeoHeatEnv, TransitionOperator, load_scenario
from geoheat_env._mdp import electricity_prices
from geoheat_env._mdp.prices import forecasts
from geoheat_env.data import Recording, fit_scenario, write_example
from geoheat_studies import UnitCosts, size
from geoheat_studies._ground import ground_warnings
from geoheat_studies._size.plants import plants_for
from geoheat_studies._size.ranking import rank
from geoheat_studies._size.sizing import _default_resolution


@pytest.fixture(scope="module")
def house(tmp_path_factory):
    """A fitted year in steps of a day, with a tank that can bridge them."""
    path = tmp_path_factory.mktemp("meter") / "a&b.csv"
    kwh = 48 + 24 * np.cos(np.arange(365) / 58) + np.random.default_rng(0).normal(0, 4, 365)
    pd.DataFrame({"date": pd.date_range("2023", periods=365), "kWh": kwh}).to_csv(path, index=False)
    return fit_scenario(path, name="<b>mine</b>").scenario.replace(
        time={"step_hours": 24, "steps": 365},
        tank={"mass_kg": 20_000},
        storage={"order": 2},
        fuel={"price_eur_per_unit": 0.2},
    )


def check_the_ranking(found, study):
    """By hand: at 4%, 1 EUR over 20 years is 0.07358 a year, and over 18 years 0.07899."""
    rows = {row["option"]: row for row in found.options}
    boiler, air, ground, storage = map(
        rows.get, ("boiler", "air-source", "ground-source", "storage")
    )
    kw, tank_eur, kept_eur = air["heat_pump_kw"], 0.875 * air["tank_l"], 0.0662 * 407 * 12
    assert air["annuity_eur"] == approx(0.07899 * 1196 * kw + 0.07358 * tank_eur, rel=1e-4)
    assert air["upkeep_eur"] == approx(0.0298 * 1196 * kw + kept_eur)
    assert ground["investment_eur"] == approx(1937 * kw + tank_eur)
    assert ground["annuity_eur"] == approx(0.07358 * ground["investment_eur"], rel=1e-4)
    assert storage["collector_m2"] == 10 and storage["energy_eur"] < ground["energy_eur"]
    # The boiler's bill is the year's 17.5 MWh, at 90% and 0.2 EUR.
    assert boiler["yearly_cost_eur"] == approx(17_520 / 0.9 * 0.2 + kept_eur, rel=0.02)
    assert boiler["yearly_co2_kg"] == approx(17_520 / 0.9 * 0.198 / 1.11, rel=0.03)
    assert 2.6 < air["seasonal_cop"] < 4.9 and 3.6 < ground["seasonal_cop"] < 5.4
    totals = [row["yearly_cost_eur"] for row in found.options]
    assert totals == sorted(totals) == approx(sorted(found.price_cases["as assumed"].values()))
    doubled = found.price_cases["fuel twice the price"]["boiler"]
    assert doubled == approx(boiler["yearly_cost_eur"] + boiler["energy_eur"])
    assert (
        found.answer.startswith("The air-source heat pump")
        and found.answer[:30] in found.page.read_text()
    )

    free = study(collector_m2=10, interest=0, grant_share=0.5, grant_eur=100).options
    air = next(row for row in free if row["option"] == "air-source")
    own_share = 0.5 - 100 / air["investment_eur"]
    assert air["annuity_eur"] == approx(own_share * (1196 * kw / 18 + tank_eur / 20))
    cheap = {"collector_m2": 10, "collector_eur_per_m2": 0, "heat_pump_eur_per_kw": 500}
    even = study(**cheap).storage_break_even_eur / storage["ground_m2"]
    first, second = study(**cheap, ground_eur_per_m2=even).options[:2]
    assert "storage" in (first["option"], second["option"])
    assert first["yearly_cost_eur"] == approx(second["yearly_cost_eur"])
    study(collector_m2=10)


@pytest.mark.slow
def test_the_page_answers(house, tmp_path):
    def study(scenario=house, **costs):
        costs = {"collector_m2": 10} | costs
        sizes = {"tank_l": [20_000], "storage_m3": [150], "episodes": 4, "resolution": 0.3}
        return size(scenario, costs=UnitCosts(**costs), out=tmp_path, **sizes)

    dear = study(collector_m2=10)
    check_the_ranking(dear, study)
    row, page = dear.sizes[1], dear.page.read_text()
    # 100 m2 of ground. The pipes give 4.0 kW, and the compressor adds 1.9.
    assert row["investment_eur"] == approx(100 * 75 + 5.91 * (1937 - 400), rel=1e-3)
    assert row["whole_plant_eur"] - row["investment_eur"] == approx(17_500 + 5160)
    assert row["payback_years"] == approx(row["investment_eur"] / row["yearly_saving_eur"])
    assert dear.pays is False and "The storage does not pay." in page
    assert "demand over a week" in page and "a&amp;b.csv" in page and "edited after the fit" in page
    assert "<b>mine" not in page and "http" not in page.split("base64")[0]

    # Factors of 1 and 0 show the energies, whose ratio is the heat pump's COP.
    fuel_kwh = study(fuel_co2_kg_per_unit=1, electricity_co2_kg_per_kwh=0).sizes[1]
    grid_kwh = study(fuel_co2_kg_per_unit=0, electricity_co2_kg_per_kwh=1).sizes[1]
    fuel_kwh, grid_kwh = fuel_kwh["yearly_co2_saving_kg"], grid_kwh["yearly_co2_saving_kg"]
    assert 2.5 < 0.9 * fuel_kwh / -grid_kwh < 4
    assert row["yearly_co2_saving_kg"] == approx(0.198 / 1.11 * fuel_kwh + 0.209 * grid_kwh)

    assert study(ground_eur_per_m2=1, heat_pump_eur_per_kw=1).verdict.startswith(
        "The storage pays."
    )
    short = study(house.replace(time={"steps": 20}), ground_eur_per_m2=0, heat_pump_eur_per_kw=0)
    assert short.pays is None and "480 hours" in short.verdict
    assert not short.options and "480 hours" in short.answer
    hot = study(air_mean_c=20, air_swing_k=20)
    assert hot.sizes and not hot.options and "below the heat pump's lowest supply" in hot.answer


@pytest.mark.slow
def test_once_the_boiler_is_due_a_heater_backs_the_heat_pumps_up(house):
    plants = plants_for(house, costs := UnitCosts(boiler_due=True))
    plants = {name: replace(p, scenario=p.scenario.window(days=30)) for name, p in plants.items()}
    solved = functools.partial(solve, resolution=0.3)
    scores = {name: evaluate({"dp": solved}, p.scenario, 2)["dp"] for name, p in plants.items()}
    rows = {row["option"]: row for row in rank(plants, scores, {}, costs).options}
    air = plants["air-source"].scenario
    assert air.fuel.price_eur_per_unit.mean == approx(0.24) and air.boiler.fuel_units_per_hour == 12
    assert rows["boiler"]["annuity_eur"] == approx(0.07358 * 407 * 12, rel=1e-4)
    assert rows["air-source"]["upkeep_eur"] == approx(
        0.0298 * 1196 * rows["air-source"]["heat_pump_kw"]
    )
    assert rows["air-source"]["fuel_units"] == 0 < rows["boiler"]["fuel_units"]


def test_only_the_storage_gets_collectors_that_are_yet_to_be_bought(tmp_path):
    write_example(meter := tmp_path / "meter.csv")
    site = {"collector_m2": 20, "latitude": 51, "longitude": 10}
    computed = fit_scenario(meter, last_day="2022", column="heat_kw", **site)
    measured = fit_scenario(meter, last_day="2022", solar_column="solar_kw")
    for fit, bought in ((computed, 20), (measured, 0)):
        plants = plants_for(fit.scenario, UnitCosts())
        kw = {name: p.scenario.demand.residual_kw.mean for name, p in plants.items()}
        demand_kw, solar_kw = fit.summary["mean_demand_kw"], fit.summary["mean_solar_kw"]
        assert plants["storage"].collector_m2 == bought
        assert kw["storage"] == approx(demand_kw - solar_kw, abs=0.02)
        assert (
            kw["boiler"]
            == kw["air-source"]
            == approx(demand_kw - solar_kw * (not bought), abs=0.02)
        )


@pytest.mark.parametrize(
    ("air_c", "supply_c", "certified"),
    [(-7, 34, 2.98), (-7, 52, 2.15), (2, 30, 4.5), (2, 42, 3.33), (7, 27, 6.16), (7, 36, 4.54)],
)
def test_the_air_source_cop_is_that_of_certified_units(air_c, supply_c, certified):
    """The medians of the Keymark entries in hplib's database."""
    plant = plants_for(load_scenario("house"), UnitCosts())["air-source"].scenario.replace(
        time={"steps": 2}, air={"temperature_c": air_c}, tank={"min_c": 20}, storage={"max_c": 20}
    )
    env = GeoHeatEnv(plant, detailed_info=True)
    env.reset(seed=0, options={"tank_c": supply_c - 5.0, "residual_kw": "mean"})
    info = env.step(Action.HEAT_PUMP)[-1]
    assert info["heat_pump_kwh"] / info["electricity_kwh"] == approx(certified, rel=0.1)


def test_a_ground_that_gives_too_much_or_freezes_is_warned_of():
    spot = load_scenario("spot").week(0)
    small = {"width_m": 10, "cell_width_m": 0.25}
    found = []
    for plant in (
        spot.replace(start={"storage_c": 10}),
        spot.replace(storage=small, start={"storage_c": 1}),
    ):
        score = evaluate({"dp": solve(plant, resolution=0.4)}, plant, 2, remove_luck=False)["dp"]
        found.append(" ".join(ground_warnings(plant, score)))
    # 6 kW from 100 m2.
    assert found[0] == "" and "draws 60 W/m²" in found[1] and "below 0 °C" in found[1]


def test_a_wholesale_price_that_never_moves_saves_nothing():
    hours = np.arange(24 * 6)
    demand_kw, start = 3 + np.sin(hours), np.datetime64("2023-01-02T00")
    flat = load_scenario("spot").replace(
        electricity={"tariff": {"time_of_use_eur_per_kwh": [0.05] * 24}}
    )

    def saved(scenario, wholesale):
        recording = Recording(start, 24.0, demand_kw, None, (), wholesale)
        return geoheat_studies.backtest(recording, scenario, ["mpc"])

    steady, moving = saved("spot", np.full(144, 0.1)), saved(flat, 0.1 + 0.08 * np.sin(hours / 4))
    assert steady.dynamic_tariff_saving_eur == approx(0, abs=1e-6)
    assert moving.tariff_savings_eur["grid_charge"] == approx(0, abs=1e-6)
    for found, part in ((steady, "grid_charge"), (moving, "wholesale_price")):
        whole_eur = found.scores["fixed-tariff"].mean_cost_eur - found.scores["mpc"].mean_cost_eur
        assert found.tariff_savings_eur[part] == approx(whole_eur) and whole_eur > 0.3
        assert found.tariff_savings_eur["control"] == approx(whole_eur, rel=0.5)
    assert "Danish" in " ".join(steady.notes) and "0.05 from 0 to 24 h" in " ".join(moving.notes)

    # Under summer time, 23:00 is tomorrow's first hour on the market, and unknown until 13:00.
    shown, paid = forecasts(moving.scenario), electricity_prices(moving.scenario)
    assert (shown[36, 10], shown[36, 11], shown[37, 10]) == (paid[46], paid[23], paid[47])


def test_a_heat_pump_beyond_carnot_is_warned_of():
    deep = load_scenario({"base": "house", "time": {"steps": 3}, "storage": {"depth_m": 30}})
    with pytest.warns(UserWarning, match="is 7.3, above Carnot's physical limit of 5.9"):
        TransitionOperator(deep)


def test_the_coarsest_grid_is_only_for_a_year_without_scarce_and_cheap_ground_heat():
    def year(eur_per_kwh):
        return load_scenario("spot").replace(
            weeks=None,
            time={"start_hour": 0.0, "steps": 8760},
            electricity={"wholesale_eur_per_kwh": {"values": np.full(8760, eur_per_kwh)}},
        )

    cheap, dear = year(0.03), year(0.2)
    coarsest = _default_resolution(dear, [])
    assert _default_resolution(cheap, []) > coarsest
    assert _default_resolution(dear, [cheap]) > coarsest
    assert _default_resolution(dear.window(days=60), []) > coarsest


@pytest.mark.slow
def test_size_keeps_the_references_warnings_on_its_page(tmp_path):
    week = load_scenario("spot").week(0).replace(start={"storage_c": 0.0})
    how = {
        "storage_m3": [450],
        "tank_l": [1000],
        "episodes": 4,
        "resolution": 0.15,
        "out": tmp_path,
    }
    with pytest.warns(UserWarning, match="dp predicts"):
        geoheat_studies.size(week, **how)
    again = geoheat_studies.size(week, **how)
    assert "450 m3: dp predicts" in " ".join(again.warnings)
    assert "dp predicts" in again.page.read_text()


@pytest.mark.slow
def test_a_backtest_says_when_dp_is_beaten():
    """The scenario expects a surplus that never comes."""
    sunny = load_scenario("house").replace(demand={"residual_kw": -3, "reversion_per_hour": 5})
    recording = Recording(np.datetime64("2023-01-01T00"), 0.0, np.full(96, 3.0), None, ())
    with pytest.warns(GridWarning, match="less than dp"):
        found = geoheat_studies.backtest(recording, sunny, ["rule", "mpc", "greedy"])
    assert "less than dp" in " ".join(found.to_dict()["warnings"])
