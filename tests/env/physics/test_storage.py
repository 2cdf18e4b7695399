"""The heat equation, its integration, and its reduction."""

import json

import numpy as np
import pytest
from pytest import approx
from scipy import linalg, optimize

from geoheat_env import Action, GeoHeatError, TransitionOperator, load_scenario
from geoheat_env._physics import reduction as _reduction
from geoheat_env._physics.balancing import balance
from geoheat_env._physics.dynamics import system_matrix
from geoheat_env._physics.heat_equation import build_mesh, heat_equation, sparse_outer
from geoheat_env._physics.propagator import Propagator
from geoheat_env.storage import reduced_model, simulate

_, STORE, WAIT, HEAT_PUMP, _ = Action
CYCLE = [STORE] * 3 + [WAIT] * 5 + [HEAT_PUMP] * 6 + [WAIT] * 4
# Start, actions, and the mean temperature after some hours on an independent 200 x 400 mesh.
SCHEDULES = [
    (10, [STORE] * 12, {1: 12.60, 6: 18.83, 12: 23.04}),
    (25, [HEAT_PUMP] * 12, {1: 24.47, 6: 21.38, 12: 17.75}),
    (25, [WAIT] * 72, {1: 24.82, 6: 24.21, 12: 23.68, 72: 20.71}),
    (15, CYCLE * 4, {1: 17.09, 6: 20.12, 12: 18.38, 72: 19.92}),
]
COARSE = {"storage": {"cell_width_m": 1.0, "cell_height_m": 0.04}}


@pytest.mark.parametrize(("start_c", "actions", "expected"), SCHEDULES)
def test_known_schedules(start_c, actions, expected):
    full = simulate("paper", start_c, actions)
    assert {hour: full[hour - 1] for hour in expected} == approx(expected, abs=0.4)
    assert simulate("paper", start_c, actions, "reduced") == approx(full, abs=1.0)
    assert simulate("paper", start_c, actions, "analogous") == approx(full, abs=1.0)


@pytest.mark.parametrize("seed", range(6))
def test_the_reduced_model_on_random_schedules(seed):
    rng = np.random.default_rng(seed)
    actions = np.repeat(rng.integers(1, 5, 72), rng.integers(1, seed + 2, 72))[:72]
    start_c = rng.uniform(10, 30)
    assert simulate("paper", start_c, actions, "reduced") == approx(
        simulate("paper", start_c, actions), abs=1.0
    )


def test_the_operator_runs_the_reduced_model():
    operator = TransitionOperator("market")
    state, soil_c = operator.state(60, 13), []
    for step, action in enumerate(CYCLE):
        state = operator.law(step, state, action)[0]
        soil_c.append(state[3])
    assert soil_c == approx(simulate("market", 13, CYCLE, "reduced"), abs=5e-3)


@pytest.mark.parametrize("form", ["true", "analogous", "reduced"])
def test_no_drift_at_rest(form):
    assert simulate(COARSE, 15, [WAIT] * 72, form) == approx(15, abs=1e-9)


def test_idle_cooling_is_a_slab_with_one_open_face():
    soil_as_fluid = {
        "fluid_density_kg_per_m3": 2000,
        "fluid_heat_capacity_j_per_kg_k": 800,
        "fluid_conductivity_w_per_m_k": 1.59,
        "pipe_height_m": 1e-4,
        "cell_width_m": 5,
    }
    biot, fourier = 10 / 1.59, 9.9375e-7 * 3600 * np.arange(1, 73)
    ends = np.pi * np.arange(60)[:, None] + [1e-9, np.pi / 2 - 1e-9]
    roots = np.array([optimize.brentq(lambda x: x * np.tan(x) - biot, *pair) for pair in ends])
    weights = 2 * biot**2 / (roots**2 * (roots**2 + biot**2 + biot))
    exact = 15 + 10 * np.exp(-np.outer(fourier, roots**2)) @ weights
    assert simulate({"storage": soil_as_fluid}, 25, [WAIT] * 72) == approx(exact, abs=1e-3)


def test_the_mesh_is_the_papers_and_fits_any_number_of_pipes():
    mesh = build_mesh(load_scenario("paper").storage)
    assert mesh.shape == (100, 100)
    assert np.flatnonzero(mesh.is_pipe_row).tolist() == [49, 50]
    three = build_mesh(load_scenario({"storage": {"pipes": 3}}).storage)
    assert three.row_heights_m.sum() == approx(1)
    assert three.row_heights_m[three.is_pipe_row].sum() == approx(0.06)
    charged = [
        simulate({"storage": COARSE["storage"] | {"pipes": n}}, 10, [STORE] * 3)[-1]
        for n in (1, 2, 3)
    ]
    assert charged == sorted(charged)


@pytest.mark.parametrize("action", [STORE, WAIT, HEAT_PUMP])
def test_the_propagator_matches_a_dense_exponential(action):
    scenario = load_scenario(COARSE)
    system = system_matrix(scenario, heat_equation(scenario.storage), action)
    start = np.full(system.shape[0], 5.0)
    start[-6:] = [1, 0, 2, 20, 0, 40]
    assert Propagator(system, 1.0)(start) == approx(linalg.expm(system.toarray()) @ start, abs=0.05)


@pytest.fixture(scope="module")
def idle_loop():
    full = heat_equation(load_scenario(COARSE).storage)
    loop = full.pumping + sparse_outer(full.inlet, full.outputs[1])
    return loop, np.column_stack([full.inlet, full.ground]), full.outputs[:2]


def test_hankel_values_match_dense_gramians(idle_loop):
    loop, inputs, outputs = idle_loop
    reachable = linalg.solve_continuous_lyapunov(loop.toarray(), -inputs @ inputs.T)
    observable = linalg.solve_continuous_lyapunov(loop.toarray().T, -outputs.T @ outputs)
    exact = np.sort(np.abs(np.linalg.eigvals(reachable @ observable)))[::-1] ** 0.5
    assert balance(*idle_loop).hankel_singular_values[:10] == approx(exact[:10], rel=1e-4)


@pytest.mark.parametrize("order", [2, 4, 6, 12])
def test_the_error_bound_holds_and_is_not_slack(idle_loop, order):
    model = reduced_model(load_scenario(COARSE).replace(storage={"order": order}))
    small = model.system
    reduced = (
        small.pumping + np.outer(small.inlet, small.outputs[1]),
        np.column_stack([small.inlet, small.ground]),
        small.outputs[:2],
    )

    def response(a, b, c, frequency):
        return c @ np.linalg.solve(1j * frequency * np.eye(len(b)) - a, b)

    full = (idle_loop[0].toarray(), *idle_loop[1:])
    errors = [
        np.linalg.norm(response(*full, w) - response(*reduced, w), 2)
        for w in np.geomspace(1e-4, 1e3, 40)
    ]
    assert model.hankel_singular_values[order] <= max(errors) <= model.error_bound


@pytest.mark.parametrize("name", ["paper", "market", "house"])
def test_shipped_matrices_are_rebuilt_from_the_equation(name):
    scenario = load_scenario(name)
    shipped = json.loads(_reduction.SHIPPED_MODELS.read_text())[_reduction.model_key(scenario)]
    rebuilt = _reduction.compute_arrays(scenario)
    for key, values in shipped.items():
        assert rebuilt[key][:10] == approx(np.array(values)[:10], rel=1e-5, abs=1e-7)


def test_a_reduced_model_is_computed_once(monkeypatch):
    scenario = load_scenario(COARSE).replace(storage={"flow_m_per_s": 0.0123})
    first = reduced_model(scenario)
    monkeypatch.setattr(_reduction, "compute_arrays", None)
    again = reduced_model(scenario.replace(tank={"mass_kg": 3000}))
    assert np.array_equal(again.system.pumping, first.system.pumping)


def test_the_papers_open_loop_reduction_shows_its_error():
    open_loop = load_scenario({"storage": {"reduction": "open-loop"}})
    drifted = simulate(open_loop, 25, [WAIT] * 72, "reduced")[-1]
    assert abs(drifted - 20.71) > 2
    with pytest.raises(GeoHeatError, match=r"storage.order = 3: .* unstable"):
        reduced_model(open_loop.replace(storage={"order": 3}))


def test_an_order_past_the_rank_is_refused():
    with pytest.raises(GeoHeatError, match=r"storage.order = 500: must be at most \d+"):
        reduced_model(load_scenario(COARSE).replace(storage={"order": 500}))
