"""Fixtures that the tests of the physics and of the step share."""

import pytest

from geoheat_env import Action
from geoheat_env._physics import Ledger, Output, dynamics
from geoheat_env._physics.equations import Equations
from geoheat_env._physics.variables import Variables


@pytest.fixture
def add_leak(monkeypatch):
    """Call it to add the example in `dynamics`: the tank loses heat evenly into the soil."""
    original = dynamics.system_matrix

    def add(kw_per_k, under=tuple(Action)):
        def with_leak(scenario, model, action, **keywords):
            z = Variables(model)
            system = Equations(z.layout, scenario.tank.kwh_per_k, 0 * model.pumping)
            soil_k = z.storage_k(model.outputs[Output.SOIL])
            soil_c = scenario.storage.ground_c.mean * z.one + soil_k
            leak_kw = kw_per_k * (action in under) * (z.tank_c - soil_c)
            system.cool_tank(leak_kw, Ledger.STORED_KWH)
            system.drive_storage(leak_kw, model.uniform / scenario.storage.kwh_per_k)
            return original(scenario, model, action, **keywords) + system.matrix()

        monkeypatch.setattr(dynamics, "system_matrix", with_leak)

    return add
