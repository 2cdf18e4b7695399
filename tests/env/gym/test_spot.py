"""The env with a date and hourly prices in each episode, and its heat pump."""

import copy

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector import SyncVectorEnv
from pytest import approx

from geoheat_env import Action, GeoHeatEnv, TransitionOperator, load_scenario
from geoheat_env._gym import streams
from geoheat_env._mdp import make_simulator, tables_for
from geoheat_env._physics import Ledger
from geoheat_env.vector import GeoHeatVectorEnv

SPOT = load_scenario("spot")
SHORT = SPOT.replace(time={"steps": 30})


def test_gymnasiums_checker_and_rendering():
    check_env(gymnasium.make("GeoHeatSpot-v0", render_mode="rgb_array").unwrapped)


def test_an_episode_is_its_weeks_scenario_at_that_weeks_prices():
    env, rng, dates = GeoHeatEnv("spot"), np.random.default_rng(0), set()
    for seed in range(3):
        observation, info = env.reset(seed=seed)
        week, slow = env.week, GeoHeatEnv("spot", detailed_info=True)
        slow.reset(seed=seed)
        dates.add(week.time.start_hour)
        hour = np.arange(168) % 24
        grid = np.select([hour < 6, (hour >= 17) & (hour < 21)], [0.015, 0.133], 0.044)
        prices = 1.25 * (np.array(week.electricity.wholesale_eur_per_kwh.values) + 0.018) + grid
        for step, action in enumerate(rng.integers(2, 5, size=168)):
            shown = 0.25 + observation[7:31] / 8
            assert shown == approx(prices.take(range(step, step + 24), mode="clip"), abs=1e-6)
            observation, reward, over, _, info = env.step(action)
            same, slow_reward, *_, details = slow.step(action)
            assert same == approx(observation, abs=1e-6) and slow_reward == approx(reward)
            paid = prices[step] * details["electricity_kwh"] + 0.12 * details["fuel_units"]
            assert info["running_cost_eur"] == approx(paid)
        assert over and info["terminal_cost_eur"] == approx(
            0.055 * SPOT.tank.kwh_per_k * (42.5 - info["tank_c"])
        )
    assert len(dates) == 3


@pytest.mark.parametrize("mode", ["NextStep", "SameStep", "with NumPy's draws"])
def test_the_vector_env_equals_single_envs_bit_for_bit(mode, monkeypatch):
    scenario = SHORT
    if mode == "SameStep":
        daily = {"mean": 0.4, "cycles": [{"amplitude": 0.2, "period_hours": 24}]}
        scenario = SHORT.replace(demand={"volatility_kw_per_sqrt_hour": daily})
    if " " in mode:
        mode = "NextStep"
        monkeypatch.setattr(streams, "agree_with_numpy", lambda: False)
    envs = (
        GeoHeatVectorEnv(3, scenario, autoreset_mode=mode),
        SyncVectorEnv([lambda: GeoHeatEnv(scenario)] * 3, autoreset_mode=mode),
    )
    assert data_equivalence(
        *(env.reset(seed=3, options={"tank_c": 40}) for env in envs), exact=True
    )
    for actions in np.random.default_rng(0).integers(5, size=(70, 3)):
        assert data_equivalence(*(env.step(actions) for env in envs), exact=True)


def test_copies_and_snapshots_keep_their_weeks():
    single, vector, twin = GeoHeatEnv(SHORT), GeoHeatVectorEnv(2, SHORT), GeoHeatVectorEnv(2, SHORT)
    single.reset(seed=1)
    assert np.array_equal(vector.reset(seed=1)[0], twin.restore(vector.snapshot()))
    assert data_equivalence(copy.deepcopy(single).step(3), single.step(3), exact=True)
    assert data_equivalence(copy.deepcopy(vector).step([3, 4]), twin.step([3, 4]), exact=True)


def cop_and_source(tank_c, storage_c):
    """Of an hour of heat pump, with the fluid's mean temperature as it enters the heat pump."""
    week = SPOT.week()
    states = TransitionOperator(week).state(tank_c, storage_c).reshape(-1, 6)
    actions = np.full(len(states), Action.HEAT_PUMP)
    noise = np.zeros((len(states), 3))
    ledger = make_simulator(tables_for(week)).advance(0, states, actions, noise).ledger
    compressor_kwh = ledger[:, Ledger.COMPRESSOR_KWH]
    source_c = states[:, 2] + 5 - compressor_kwh / week.pumps.heat_pump_kw_per_k
    return ledger[:, Ledger.HEAT_PUMP_KWH] / compressor_kwh, source_c


@pytest.mark.parametrize(("source_c", "hplib"), [(0, [4.67, 3.69, 2.70]), (4, [5.07, 4.08, 3.10])])
def test_the_cop_is_near_that_of_certified_heat_pumps(source_c, hplib):
    """The values are hplib's, for its generic brine/water unit at supplies of 35, 45 and 55 °C."""
    storage_c = np.linspace(0, 12, 25)
    for tank_c, certified in zip((30, 40, 50), hplib, strict=True):
        cop, found_c = cop_and_source(tank_c, storage_c)
        assert found_c[0] < source_c < found_c[-1] and (storage_c - found_c).max() < 5
        assert np.interp(source_c, found_c, cop) == approx(certified, rel=0.15)


def test_the_cop_is_below_carnots_everywhere():
    tank_c, storage_c = (
        x.ravel() for x in np.meshgrid(np.linspace(30, 55, 11), np.linspace(0, 25, 11))
    )
    cop, _ = cop_and_source(tank_c, storage_c)
    assert (cop > 1).all() and (cop < (tank_c + 5 + 273.15) / (tank_c + 5 - storage_c + 5)).all()


@pytest.mark.parametrize("plant", ["reduced", "pde"])
def test_a_weeks_energy_balances(plant):
    env = GeoHeatEnv("spot", plant=plant, detailed_info=True)
    infos = [env.reset(seed=0)[1]]
    for _ in range(168):
        infos.append(env.step(Action.HEAT_PUMP if infos[-1]["tank_c"] < 42 else Action.WAIT)[-1])
    total = {key: sum(info[key] for info in infos) for key in infos[0] if key.endswith("_kwh")}
    gained = sum(
        part.kwh_per_k * (infos[-1][key] - infos[0][key])
        for part, key in ((SPOT.tank, "tank_c"), (SPOT.storage, "storage_c"))
    )
    used = total["net_demand_kwh"] + total["tank_loss_kwh"] + total["ground_loss_kwh"]
    missing = total["boiler_kwh"] + total["compressor_kwh"] - used - gained
    # The fluid in the pipes, 1% of the storage's capacity, is counted as soil here.
    assert total["heat_pump_kwh"] > 150 and abs(missing) < 0.02 * total["heat_pump_kwh"]
