"""The operator against hand-checked values, the paper's closed forms and the SDEs themselves."""

import numpy as np
import pytest
from numpy import exp
from pytest import approx
from scipy.linalg import expm, inv
from scipy.stats import norm

from geoheat_env import Action, GeoHeatError, TransitionOperator, load_scenario
from geoheat_env.storage import reduced_model

SPILL, STORE, WAIT, HEAT_PUMP, FUEL = Action
ZETA = 3.6e6 / (4000 * 4182)  # K/kWh
GAMMA = 3.27e-6 * 3600


@pytest.fixture(scope="module")
def paper():
    return TransitionOperator("paper")


def test_one_hour_from_the_check_state(paper):
    state = paper.state(tank_c=60, storage_c=15, residual_kw=5.36)
    mean, covariance = paper.law(0, state, WAIT)
    deviations = np.sqrt(covariance.diagonal())
    assert (mean[0], deviations[0]) == approx((6.0653, 11.0911), abs=5e-5)
    assert deviations[2] == approx(1.44243, abs=5e-6)
    assert covariance[0, 2] / deviations[0] / deviations[2] == approx(-0.80742, abs=5e-6)
    tanks = [paper.law(0, state, action)[0][2] for action in (SPILL, WAIT, HEAT_PUMP, FUEL)]
    assert tanks == approx([59.5319, 58.8418, 62.3933, 74.7508], abs=5e-5)
    assert paper.running_cost_eur(0, state, [SPILL, STORE, WAIT, FUEL]) == approx([0, 5, 0, 67.5])
    assert paper.law(0, state, SPILL)[1][2, 2] == 0


def test_terminal_cost(paper):
    assert paper.terminal_cost_eur(paper.state(40, 12)) == approx(782.653, abs=5e-4)
    assert paper.terminal_cost_eur(paper.state(61, 21)) == 0
    selling = {"tank_liquidation_eur_per_kwh": 2, "storage_liquidation_eur_per_kwh": 0.1}
    operator = TransitionOperator({"terminal": selling, "time": {"discount_per_hour": 0.01}})
    revenue_eur = 2 * 10 / ZETA + 0.1 * 5 * 200_000 * 800 / 3.6e6
    assert operator.terminal_cost_eur(operator.state(70, 25)) == approx(-revenue_eur * exp(-0.72))


def test_the_default_start_is_the_upper_bound_of_demand(paper):
    start = paper.draw_starts(np.random.default_rng(0), 1)[0]
    assert 3.6 * (-4.64 + np.array([-1, 1]) * start[0]) == approx([-167.4, 134.0], abs=0.05)
    assert start[2:].tolist() == [40, 12, 0, 0, 0]


class General:
    """The market scenario at one step, written out in the paper's own symbols."""

    def __init__(self, step_hours=1.5, step=7, delta=0.02):
        time = {"step_hours": step_hours, "discount_per_hour": delta}
        scenario = load_scenario("market").replace(time=time)
        self.operator, self.step, self.dt, self.delta = (
            TransitionOperator(scenario),
            step,
            step_hours,
            delta,
        )
        hour = 2496 + step * step_hours
        day, year = (lambda peak, p=p: np.cos(2 * np.pi * (hour - peak) / p) for p in (24, 8760))
        self.mu_r, self.sigma_r = 2 + 12 * year(360) + 8 * day(1), 11 + 3 * day(13)
        self.mu_f, self.ambient = 2.25 + 0.25 * year(360), 18 + 2 * day(15)
        self.state = np.array([7.0, -0.3, 55.0, 17.0, 2.0, -1.0, 0.5])
        self.y = self.state[3:] - [15, 0, 0, 0]
        system = reduced_model(scenario).system
        self.fluid, ground = system.outputs[1], system.ground * 2 * year(5800)
        loop = system.pumping + np.outer(system.inlet, self.fluid)
        self.a = {action: system.pumping if action == STORE else loop for action in Action}
        inlets = {STORE: 40 - 15, HEAT_PUMP: -3 / 2}
        self.bg = {action: ground + system.inlet * inlets.get(action, 0) for action in Action}


@pytest.mark.parametrize("action", Action)
def test_the_appendix_closed_forms(action):
    m = General()
    dt, beta, gamma, eye, (r, f, p) = m.dt, 0.5, GAMMA, np.eye(4), m.state[:3]
    a, bg, cooled = m.a[action], m.bg[action], 1 - exp(-GAMMA * m.dt)

    def integral(rate):
        """Of exp(rate * s) * y(s) over the step."""
        grown = (expm((a + rate * eye) * dt) - eye) @ inv(a + rate * eye)
        return grown @ m.y + (grown - (exp(rate * dt) - 1) / rate * eye) @ inv(a) @ bg

    h = (
        ZETA * r / (beta - gamma) * (exp(-beta * dt) - exp(-gamma * dt))
        - ZETA * m.mu_r / gamma * cooled
    )
    psi = ZETA * 1.39 * 2 * m.fluid @ integral(gamma)
    sources = {
        SPILL: -h,
        STORE: -ZETA * 1.39 * 2 * 25 / gamma * cooled + exp(-gamma * dt) * psi,
        WAIT: 0,
        HEAT_PUMP: ZETA * 1.66 * 10 / gamma * cooled,
        FUEL: ZETA * 74.36 / gamma * cooled,
    }
    tank = exp(-gamma * dt) * p + m.ambient * cooled + h + sources[action]
    storage = expm(a * dt) @ m.y + (expm(a * dt) - eye) @ inv(a) @ bg + [15, 0, 0, 0]
    mean, covariance = m.operator.law(m.step, m.state, action)
    assert mean == approx([r * exp(-beta * dt), f * exp(-0.05 * dt), tank, *storage], rel=1e-9)

    both, fast = exp(-(beta + gamma) * dt), exp(-2 * beta * dt)
    braces = gamma + 4 * beta * both - (beta + gamma) * fast - beta * (2 + exp(-2 * gamma * dt))
    braces += beta**2 / gamma * (1 - exp(-2 * gamma * dt))
    expected = np.zeros((7, 7))
    expected[0, 0] = m.sigma_r**2 / (2 * beta) * (1 - fast)
    expected[1, 1] = 0.14**2 / 0.1 * (1 - exp(-0.1 * dt))
    if action != SPILL:
        expected[2, 2] = (
            (ZETA * m.sigma_r / (beta - gamma)) ** 2 / (2 * beta * (beta + gamma)) * braces
        )
        cross = beta - gamma - 2 * beta * both + (beta + gamma) * fast
        expected[0, 2] = expected[2, 0] = (
            -ZETA * m.sigma_r**2 / (2 * beta * (beta**2 - gamma**2)) * cross
        )
    assert covariance == approx(expected, rel=1e-8, abs=1e-12)

    annuity = (1 - exp(-m.delta * dt)) / m.delta
    costs = {
        STORE: 5 * annuity,
        HEAT_PUMP: (3 * (40 - 15 - 1.5) + 5) * annuity - 3 * m.fluid @ integral(-m.delta),
        FUEL: 30 * (m.mu_f * annuity + f * (1 - exp(-(m.delta + 0.05) * dt)) / (m.delta + 0.05)),
    }
    discounted = exp(-m.delta * m.step * dt) * costs.get(action, 0)
    assert m.operator.running_cost_eur(m.step, m.state, action) == approx(discounted, rel=1e-9)


@pytest.mark.parametrize("action", Action)
def test_a_fine_step_simulation_of_the_sdes(action):
    m, rng, paths, substeps = General(), np.random.default_rng(int(action)), 8000, 600
    (r, f, p), y, h = np.outer(m.state[:3], np.ones(paths)), m.y, m.dt / substeps
    cost = np.zeros(paths)
    for index in range(substeps):
        fluid_c = m.fluid @ y + 15
        heat_kw = {STORE: -1.39 * (40 - (2 * fluid_c - 40)), HEAT_PUMP: 16.6, FUEL: 74.36}.get(
            action, 0
        )
        rate = {STORE: 5, HEAT_PUMP: 3 * (40 - fluid_c - 1.5) + 5, FUEL: 30 * (m.mu_f + f)}.get(
            action, 0
        )
        cost += exp(-m.delta * (m.step * m.dt + index * h)) * rate * h
        p = p + h * (ZETA * (action != SPILL) * (heat_kw - m.mu_r - r) - GAMMA * (p - m.ambient))
        r = r - 0.5 * r * h + m.sigma_r * h**0.5 * rng.standard_normal(paths)
        f = f - 0.05 * f * h + 0.14 * h**0.5 * rng.standard_normal(paths)
        y = y + h * (m.a[action] @ y + m.bg[action])
    mean, covariance = m.operator.law(m.step, m.state, action)
    deviations = np.sqrt(covariance.diagonal()[:3])
    assert np.all(
        np.abs(np.mean([r, f, p], axis=1) - mean[:3]) < 4 * deviations / paths**0.5 + 0.02
    )
    assert np.all(
        np.abs(np.cov([r, f, p]) - covariance[:3, :3])
        <= 0.06 * np.outer(deviations, deviations) + 1e-9
    )
    assert y + np.array([15, 0, 0, 0]) == approx(mean[3:], abs=0.01)
    assert cost.mean() == approx(m.operator.running_cost_eur(m.step, m.state, action), rel=3e-3)


def test_equal_reversion_and_cooling_rates_are_no_special_case():
    laws = []
    for beta in (GAMMA, GAMMA * (1 + 1e-7)):
        operator = TransitionOperator({"demand": {"reversion_per_hour": beta}})
        laws.append(operator.law(0, operator.state(60, 15, 5.36), WAIT))
    assert laws[0][0][2] == approx(
        20 + 40 * exp(-GAMMA) + ZETA * (4.64 * (1 - exp(-GAMMA)) / GAMMA - 10 * exp(-GAMMA))
    )
    assert laws[0][1] == approx(laws[1][1], rel=1e-6)


@pytest.mark.parametrize("name", ["paper", "market", "house"])
def test_the_mask_is_the_chance_constraint(name):
    operator, rng = TransitionOperator(name), np.random.default_rng(1)
    scenario, count = operator.scenario, 20_000
    tank, box, demand = scenario.tank, scenario.storage, scenario.demand
    volatility = demand.volatility_kw_per_sqrt_hour
    bound_kw = 3 * (volatility.mean + volatility.swing) / (2 * demand.reversion_per_hour) ** 0.5
    states = rng.normal(size=(count, operator.state_size))
    states[:, 0] *= bound_kw / 1.5
    states[:, 2] = rng.uniform(tank.min_c - 5, tank.max_c + 5, count)
    states[:, 3] = rng.uniform(box.min_c - 1, box.max_c + 1, count)
    steps = rng.integers(scenario.time.steps, size=count)
    tested = states.copy()
    tested[:, 0], tested[:, 2] = (
        states[:, 0].clip(-bound_kw, bound_kw),
        states[:, 2].clip(tank.min_c, tank.max_c),
    )

    expected, too_hot = np.zeros((count, 5), bool), {}
    for action in (STORE, WAIT, HEAT_PUMP, FUEL):
        mean, covariance = operator.law(steps, tested, action)
        law = norm(mean[:, 2], np.sqrt(covariance[:, 2, 2]))
        too_hot[action] = law.sf(tank.max_c) > 0.05
        room = {STORE: mean[:, 3] <= box.max_c, HEAT_PUMP: mean[:, 3] >= box.min_c}.get(
            action, True
        )
        expected[:, action] = ~too_hot[action] & (law.cdf(tank.min_c) <= 0.05) & room
    stuck = ~expected.any(axis=1)
    expected[:, SPILL] = stuck & too_hot[WAIT]
    assert expected.any(axis=0).all()
    assert np.array_equal(operator.mask(steps, states), expected)


def test_last_resorts(paper):
    assert paper.mask(0, paper.state(90, 30, -20)).tolist() == [1, 0, 0, 0, 0]
    assert paper.mask(0, paper.state(90, 15, -4)).tolist() == [0, 1, 0, 0, 0]
    weak = TransitionOperator({"boiler": {"heat_kw": 1}})
    assert weak.mask(0, weak.state(30, 15, 37)).tolist() == [0, 0, 0, 0, 1]
    bare = TransitionOperator({"storage": {"enabled": False}})
    assert bare.mask(0, bare.state(60, 20)).tolist() == [0, 0, 1, 0, 1]
    assert bare.terminal_cost_eur(bare.state(60, 10)) == 0


def test_the_state_is_never_clipped_and_inputs_are_left_alone(paper):
    state = paper.state(20, 15, 200)
    before = state.copy()
    following = paper.transition(0, state, WAIT, np.zeros(3))
    assert following[0] == approx(204.64 * exp(-0.5)) and following[2] < 0
    assert np.array_equal(state, before)


@pytest.mark.parametrize("name", ["paper", "market", "house"])
def test_an_observation_holds_the_whole_state(name):
    operator, rng = TransitionOperator(name), np.random.default_rng(0)
    steps = np.arange(operator.scenario.time.steps + 1)
    states = operator.draw_starts(rng, len(steps))
    states[:, 4:] = rng.normal(size=states[:, 4:].shape)
    decoded_steps, decoded = operator.decode(operator.observe(steps, states))
    assert np.array_equal(decoded_steps, steps)
    assert decoded == approx(states, abs=1e-5)


def test_the_night_tariff():
    house = TransitionOperator("house")
    costs = house.running_cost_eur(np.arange(24), house.state(50, 10), STORE)
    assert costs == approx(0.06 * np.array([0.24] * 6 + [0.34] * 16 + [0.24] * 2))


@pytest.mark.parametrize(
    ("step", "state", "action", "words"),
    [
        (73, np.zeros(7), 2, "step = 73"),
        (0, np.zeros(6), 2, "last axis must be 7"),
        (0, np.full(7, np.nan), 2, "NaN"),
        (0, np.zeros(7), 5, "action = 5"),
    ],
)
def test_bad_arguments(paper, step, state, action, words):
    with pytest.raises(GeoHeatError, match=words):
        paper.transition(step, state, action, np.zeros(3))


@pytest.mark.parametrize("steps", [[0, 12], [0, 12, 30]])
def test_each_state_gets_its_own_steps_seasonal_means(steps):
    operator = TransitionOperator("market")
    states = operator.state(40, 15, 5, 2.0, step=np.array(steps))
    hours = operator.scenario.hours[steps]
    assert states[:, 0] == approx(5 - operator.scenario.demand.residual_kw(hours))
    assert states[:, 1] == approx(2 - operator.scenario.fuel.price_eur_per_unit(hours))
    assert operator.state(40, 15, step=np.array(steps)).shape == states.shape


def test_the_covariance_broadcasts_against_the_means():
    operator = TransitionOperator("paper")
    states = operator.state([40, 60], 15)
    means, shared = operator.law(0, states, Action.FUEL)
    assert (means.shape, shared.shape) == ((2, 7), (7, 7))
    each = operator.law(0, states, np.full(2, Action.FUEL))[1]
    assert np.array_equal(each, np.broadcast_to(shared, (2, 7, 7)))
