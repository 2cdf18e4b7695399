"""The house conserves energy, and the paper's plant does not."""

import numpy as np
import pytest
from pytest import approx

from geoheat_env import Action, TransitionOperator, load_scenario
from geoheat_env._mdp import make_simulator
from geoheat_env._mdp.tables import tables_for
from geoheat_env._physics.heat_equation import build_mesh
from geoheat_env._physics.layout import Ledger
from geoheat_env.storage import reduced_model


def run(scenario, plant_name):
    """Returns the ledger's totals, and the heat that the tank and the storage gained, in kWh."""
    operator, plant = TransitionOperator(scenario), make_simulator(tables_for(scenario), plant_name)
    rng, box = np.random.default_rng(0), scenario.storage
    first = states = plant.reset(operator.draw_starts(rng, 1))
    totals = np.zeros(len(Ledger))
    for step in range(scenario.time.steps):
        mask = operator.mask(step, states[0])
        wishes = [Action.WAIT, Action.STORE, Action.HEAT_PUMP, Action.FUEL, Action.SPILL]
        if states[0, 2] < 38:
            wishes.insert(0, Action.HEAT_PUMP)
        action = next(wish for wish in wishes if mask[wish])
        states, _, ledger = plant.advance(step, states, np.array([action]), rng.normal(size=(1, 3)))
        totals += ledger[0]

    fluid_m3 = box.pipes * box.pipe_height_m * box.width_m * box.depth_m
    fluid = fluid_m3 * box.fluid_density_kg_per_m3 * box.fluid_heat_capacity_j_per_kg_k
    soil = (
        (box.volume_m3 - fluid_m3) * box.soil_density_kg_per_m3 * box.soil_heat_capacity_j_per_kg_k
    )
    if plant_name == "pde":
        fluid_c = plant.field_c()[build_mesh(box).is_pipe_row].mean()
    else:
        above_ground = states[0, 3:] - box.ground_c.mean * np.eye(box.order)[0]
        fluid_c = reduced_model(scenario).system.outputs[1] @ above_ground + box.ground_c.mean
    storage_kwh = (soil * (states[0, 3] - first[0, 3]) + fluid * (fluid_c - first[0, 3])) / 3.6e6
    tank_kwh = scenario.tank.kwh_per_k * (states[0, 2] - first[0, 2])
    return {entry.name.lower(): totals[entry] for entry in Ledger}, tank_kwh, storage_kwh


def imbalance(scenario, plant):
    """What is bought, less what is used, lost or kept, as a share of what passes the ground."""
    sums, tank_kwh, storage_kwh = run(scenario, plant)
    used = sums["net_demand_kwh"] + sums["tank_loss_kwh"] + sums["ground_loss_kwh"]
    missing = sums["boiler_kwh"] + sums["compressor_kwh"] - used - tank_kwh - storage_kwh
    assert sums["stored_kwh"] > 50 and sums["heat_pump_kwh"] > 50
    return missing / (sums["stored_kwh"] + sums["heat_pump_kwh"] - sums["compressor_kwh"])


@pytest.mark.parametrize(("plant", "tolerance"), [("reduced", 0.02), ("pde", 1e-8)])
@pytest.mark.slow
def test_the_yearly_balance_closes(plant, tolerance):
    assert abs(imbalance(load_scenario("house"), plant)) < tolerance


def test_the_papers_plant_does_not_balance():
    scenario = load_scenario({"time": {"steps": 500}, "demand": {"residual_kw": -2}})
    assert abs(imbalance(scenario, "reduced")) > 0.2


def test_the_heat_pump_delivers_its_draw_plus_its_electricity():
    scenario = load_scenario("house")
    operator, plant = TransitionOperator(scenario), make_simulator(tables_for(scenario))
    states = operator.state(40, np.array([5.0, 15.0, 25.0]))
    ledger = plant.advance(0, states, np.full(3, Action.HEAT_PUMP), np.zeros((3, 3))).ledger
    heat_kwh, electricity_kwh = ledger[:, Ledger.HEAT_PUMP_KWH], ledger[:, Ledger.COMPRESSOR_KWH]
    assert heat_kwh - electricity_kwh == approx(998 * 4182 * 0.004 * 10 * 0.012 * 2 / 1000)
    cop = heat_kwh / electricity_kwh
    assert 3 < cop[0] < cop[1] < cop[2] < 4.5


def test_the_house_uses_17_mwh_and_collects_10():
    hours = np.arange(8760)
    day, year = 2 * np.pi * (hours - 12.5) / 24, 2 * np.pi * hours / 8760
    demand_kw = 1.97 + 1.61 * np.cos(year - 2 * np.pi * 480 / 8760)
    solar_kw = (
        10_000
        / 8760
        * (1 + 0.75 * np.cos(year - 2 * np.pi * 4104 / 8760))
        * (1 + np.cos(day)) ** 2
        / 1.5
    )
    assert load_scenario("house").demand.residual_kw(hours) == approx(
        demand_kw - solar_kw, abs=2e-3
    )
