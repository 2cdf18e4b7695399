"""A linear term that is added in one place reaches the step's maps, or is refused by name."""

from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx
from scipy import linalg

from geoheat_env import Action, GeoHeatError, load_scenario
from geoheat_env._mdp import step_maps
from geoheat_env._mdp.pde_plant import PdePlant
from geoheat_env._physics import (
    DEMAND,
    DEMAND_NOISE,
    NOISES,
    STORAGE,
    TANK,
    TANK_NOISE,
    Ledger,
    SystemLayout,
    dynamics,
    heat_pump,
)
from geoheat_env._physics.heat_equation import heat_equation
from geoheat_env._physics.variables import Variables
from geoheat_env.storage import reduced_model, simulate

COARSE = {"cell_width_m": 3.0, "cell_height_m": 0.2}
SCENARIO = load_scenario("spot").week(0).replace(storage=COARSE)
LAYOUT = SystemLayout(SCENARIO.storage.order)
LEAK_KW_PER_K = 0.05


def uncached_maps():
    return step_maps._integrate.__wrapped__(SCENARIO, recorded=False)


@pytest.fixture
def leaking_pipes(add_leak):
    add_leak(LEAK_KW_PER_K)


def test_the_tanks_balance_closes_with_a_new_flow(leaking_pipes):
    for step_map in uncached_maps():
        gained_k = step_map[:, TANK].copy()
        gained_k[TANK] -= 1
        ledger = step_map[:, LAYOUT.ledger].T
        heat_in = ledger[Ledger.BOILER_KWH] + ledger[Ledger.HEAT_PUMP_KWH]
        heat_out = ledger[[Ledger.STORED_KWH, Ledger.NET_DEMAND_KWH, Ledger.TANK_LOSS_KWH]].sum(0)
        assert gained_k * SCENARIO.tank.kwh_per_k == approx(heat_in - heat_out, abs=1e-9)
        assert ledger[Ledger.STORED_KWH, TANK] == approx(LEAK_KW_PER_K, rel=0.05)


@pytest.mark.parametrize("action", [Action.WAIT, Action.HEAT_PUMP])
def test_noise_that_reaches_the_storage_has_the_exact_covariances(leaking_pipes, action):
    system = dynamics.system_matrix(SCENARIO, reduced_model(SCENARIO).system, action)
    drift = system[LAYOUT.state, LAYOUT.state]
    # The covariance is the integral of r r' over the hour, where r is the response to a shock.
    nodes, weights = np.polynomial.legendre.leggauss(60)
    responses = np.array([linalg.expm(drift * (node + 1) / 2)[:, DEMAND] for node in nodes])
    exact = responses.T * (weights / 2) @ responses

    loadings = uncached_maps()[action, -NOISES:][[DEMAND_NOISE, TANK_NOISE], LAYOUT.state]
    covariance = loadings.T @ loadings
    assert exact[TANK, STORAGE] > 1e-6
    assert covariance[[DEMAND, TANK]] == approx(exact[[DEMAND, TANK]], rel=1e-7, abs=1e-10)


def test_the_full_heat_equation_refuses_noise_in_the_storage(leaking_pipes):
    tables = SimpleNamespace(scenario=SCENARIO, maps=uncached_maps())
    with pytest.raises(GeoHeatError, match=r"plant = 'pde': under 'store', .* reaches the storage"):
        PdePlant(tables)


def test_a_storage_that_feels_the_tank_cannot_be_run_by_itself(leaking_pipes):
    with pytest.raises(GeoHeatError, match="under 'wait', the storage depends on the tank"):
        simulate(SCENARIO, 10, [Action.WAIT])


def test_the_storage_follows_a_draw_that_depends_on_the_tank(monkeypatch):
    original = heat_pump.operate
    flow_kw_per_k = SCENARIO.storage.flow_w_per_k / 1000
    spread_per_k = -0.02

    def operate(scenario, source_c, tank_c, one=1.0):
        usual = original(scenario, source_c, tank_c, one)
        spread_k = usual.spread_k + spread_per_k * tank_c
        heat_kw = flow_kw_per_k * spread_k + usual.compressor_kw
        return usual._replace(heat_kw=heat_kw, spread_k=spread_k)

    monkeypatch.setattr(heat_pump, "operate", operate)
    pumping = uncached_maps()[Action.HEAT_PUMP]
    ledger = pumping[TANK, LAYOUT.ledger]
    drawn_kwh_per_k = ledger[Ledger.HEAT_PUMP_KWH] - ledger[Ledger.COMPRESSOR_KWH]
    assert drawn_kwh_per_k == approx(flow_kw_per_k * spread_per_k)
    assert pumping[TANK, STORAGE] > 0
    assert not pumping[-NOISES:, LAYOUT.storage].any()

    full = heat_equation(SCENARIO.storage)
    z = Variables(full)
    rates = dynamics.system_matrix(SCENARIO, full, Action.HEAT_PUMP) @ z.start_tank_c
    assert rates[z.layout.storage] == approx(-spread_per_k * full.inlet)
