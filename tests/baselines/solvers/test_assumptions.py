"""The solvers follow a change to the physics, or refuse it by name."""

from enum import IntEnum

import numpy as np
import pytest
from numpy.testing import assert_allclose

from geoheat_baselines import load_solution, lower_bound, make_policy, solve
from geoheat_baselines._episodes import Purpose, draw_paths
from geoheat_baselines._policies import ForesightPolicy
from geoheat_baselines._solvers import assumptions, make_scheme
from geoheat_env import Action, GeoHeatError, load_scenario
from geoheat_env._mdp import tables_for
from geoheat_env._physics import (
    DEMAND,
    DEMAND_NOISE,
    NOISES,
    PRICE,
    STORAGE,
    TANK,
    TANK_NOISE,
    Input,
    Ledger,
)

SCENARIO = load_scenario("market").replace(time={"steps": 2}, storage={"order": 2})
SIZE = STORAGE + 2
FUEL_COST = SIZE + Ledger.FUEL_COST_EUR
ELECTRICITY = SIZE + Ledger.DISCOUNTED_ELECTRICITY_KWH


class ChangedTables:
    """The tables of `SCENARIO`, with one more weight of `term` in one `result` of one `action`."""

    def __init__(self, action, result, term, weight=-0.02):
        original = tables_for(SCENARIO)
        self._original = original
        change = np.zeros_like(original.maps)
        change[action, term, result] = weight
        self.maps = original.maps + change
        self.transition = original.transition.copy()
        for step, maps in enumerate(self.transition):
            dated = np.concatenate(
                [
                    change[:, :SIZE],
                    (original.inputs[step] @ change[:, SIZE:-NOISES])[:, None],
                    original.volatilities[step][:, None] * change[:, -NOISES:],
                ],
                axis=1,
            )
            maps[..., :SIZE] += dated[..., :SIZE]
            cost_eur = dated[..., FUEL_COST] + original.prices[step] * dated[..., ELECTRICITY]
            maps[..., SIZE] += original.discount[step] * cost_eur
        self.transition.flags.writeable = False  # As the original, so no kernel is compiled again.

    def __getattr__(self, name):
        return getattr(self._original, name)


@pytest.fixture
def change_physics(monkeypatch):
    """Gives changed tables to all solvers and planners, which get theirs from one function."""

    def change(action, result, term):
        changed = ChangedTables(action, result, term)
        monkeypatch.setattr(assumptions, "tables_for", lambda scenario: changed)

    return change


USERS = {
    "dp": lambda: solve(SCENARIO),
    "dp-paper": lambda: solve(SCENARIO, "dp-paper"),
    "export": lambda: solve(SCENARIO, resolution=0.3).export(),
    "mpc": lambda: make_policy("mpc", SCENARIO),
    "foresight": lambda: ForesightPolicy(SCENARIO, draw_paths(SCENARIO, 2, 0, Purpose.EVALUATION)),
    "bound": lambda: lower_bound(SCENARIO, 2, resolution=1),
}


@pytest.mark.parametrize(
    ("action", "result", "term", "words"),
    [
        (Action.HEAT_PUMP, ELECTRICITY, DEMAND, "'heat pump', the cost depends on the demand"),
        (Action.HEAT_PUMP, STORAGE, TANK, "'heat pump', the storage depends on the tank"),
        (Action.STORE, STORAGE, TANK, "'store', the storage depends on the tank"),
        (Action.WAIT, TANK, STORAGE, "'wait', the tank depends on the storage"),
        (Action.WAIT, DEMAND, SIZE + Input.AMBIENT_C, "the demand depends on the inputs"),
        (Action.FUEL, STORAGE, STORAGE, "the storage follows the storage unlike in waiting"),
        (Action.STORE, TANK, DEMAND_NOISE - NOISES, "the tank follows the demand noise unlike in"),
        (Action.SPILL, TANK, TANK_NOISE - NOISES, "'spill', the tank depends on the tank noise"),
        (Action.SPILL, PRICE, PRICE, "the price follows the price unlike in waiting"),
    ],
)
def test_physics_that_the_kernels_would_ignore_is_refused(
    change_physics, action, result, term, words
):
    change_physics(action, result, term)
    for use in USERS.values():
        with pytest.raises(GeoHeatError, match=words):
            use()


def test_neither_the_cache_nor_a_file_gets_past_the_check(change_physics, tmp_path):
    solve(SCENARIO, resolution=0.3).save(tmp_path / "solution.npz")
    change_physics(Action.HEAT_PUMP, STORAGE, TANK)
    with pytest.raises(GeoHeatError, match="the storage depends on the tank"):
        solve(SCENARIO, resolution=0.3)
    with pytest.raises(GeoHeatError, match="the storage depends on the tank"):
        load_solution(tmp_path / "solution.npz")


@pytest.mark.slow
@pytest.mark.parametrize("method", ["dp", "dp-paper"])
def test_any_one_changed_weight_is_refused_or_the_backup_follows_it(
    change_physics, plain_bellman, method
):
    original = make_scheme(SCENARIO, method, 0.3)
    grid = original.grid
    next_values = np.random.default_rng(0).uniform(0, 100, grid.shape).astype(np.float32)
    actions, terms, _ = original.tables.maps.shape
    followed = set()
    for change in np.ndindex(actions, ELECTRICITY + 1, terms):
        change_physics(*change)
        try:
            scheme = type(original)(SCENARIO, grid)
        except GeoHeatError:
            continue
        followed.add(change)
        values = scheme.back_up(0, scheme.expectation(0, next_values))
        expected = plain_bellman(scheme.tables, grid, 0).back_up(method, next_values)
        assert_allclose(values, expected, rtol=1e-5, atol=2e-3, err_msg=str(change))
    assert {
        (Action.FUEL, TANK, STORAGE),
        (Action.STORE, TANK, DEMAND),
        (Action.STORE, TANK, TANK),
        (Action.HEAT_PUMP, ELECTRICITY, TANK),
        (Action.HEAT_PUMP, STORAGE, STORAGE),
    } <= followed


def test_another_set_of_actions_is_refused(monkeypatch):
    more_actions = IntEnum("Action", [*Action.__members__, "COOL"], start=0)
    monkeypatch.setattr(assumptions, "Action", more_actions)
    with pytest.raises(GeoHeatError, match="written for these five actions"):
        solve(SCENARIO)
