"""For every kind of policy, `evaluate` pays what a plain Gymnasium loop pays on the same noise."""

import copy
import warnings

import gymnasium
import numpy as np
import pytest
import torch
from gymnasium import spaces, wrappers
from pytest import approx
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnvWrapper, VecFrameStack, VecNormalize

import geoheat_agents
from geoheat_agents.sb3 import GeoHeatVecEnv
from geoheat_baselines import Policy, ScoreWarning, WrappedPolicy, evaluate
from geoheat_baselines._episodes import Purpose, draw_paths
from geoheat_env import GeoHeatEnv, GeoHeatError, Replay, load_scenario
from geoheat_env.wrappers import MaskInObservation

pytestmark = pytest.mark.filterwarnings("ignore:.*got no mask")
EPISODES = 6


def small():
    return {"seed": 0, "policy_kwargs": {"net_arch": [16]}}


class Noise:
    """Stands in for an env's generator. The short scenario's start is fixed."""

    def __init__(self, rows):
        self.rows = iter(rows)

    def standard_normal(self, size=None, dtype=None, out=None):
        return 0.0 if out is None else np.copyto(out, next(self.rows)[: len(out)])

    def random(self):
        return 0.0


def plain_loop(scenario, decide, wrap=lambda env: env, begin=lambda: None, **arguments):
    env, costs = wrap(GeoHeatEnv(scenario, **arguments)), []
    for noise in draw_paths(scenario, EPISODES, 0, Purpose.EVALUATION).noise.swapaxes(0, 1):
        (observation, info), over, cost = env.reset(), False, 0.0
        env.unwrapped.np_random = Noise(noise)
        begin()
        while not over:
            observation, reward, over, _, info = env.step(decide(observation, info["action_mask"]))
            cost -= reward
        costs.append(cost)
    return approx(costs, rel=1e-12)


def scored(policy, scenario, **arguments):
    return evaluate({"mine": policy}, scenario, EPISODES, **arguments)["mine"].costs_eur.tolist()


def lively(model):
    """Large random weights, so that every entry of the observation sways the action."""
    with torch.no_grad():
        for weights in model.policy.parameters():
            weights.normal_(0, 1, generator=torch.Generator().manual_seed(weights.numel()))
    return model


def warmest(observations, masks):
    cold = np.asarray(observations)[..., -3] < 0
    return np.where(
        cold, np.where(masks, np.arange(5), -1).argmax(axis=-1), np.argmax(masks, axis=-1)
    )


@pytest.mark.parametrize("order", ["normalise", "stack", "normalise stack", "stack normalise"])
def test_a_model_behind_its_own_vector_wrappers(short, order):
    def wrap(envs):
        for kind in order.split():
            envs = VecNormalize(envs) if kind == "normalise" else VecFrameStack(envs, 3)
        return envs

    model = lively(
        MaskablePPO("MlpPolicy", wrap(GeoHeatVecEnv(4, short)), n_steps=16, **small()).learn(64)
    )
    normaliser = model.get_vec_normalize_env()
    before = copy.deepcopy((normaliser and vars(normaliser.obs_rms), model._last_obs))

    envs, costs = wrap(DummyVecEnv([lambda: GeoHeatEnv(short)])), []
    if normaliser:
        own = envs if isinstance(envs, VecNormalize) else envs.venv
        own.obs_rms, own.training, own.norm_reward = copy.deepcopy(normaliser.obs_rms), False, False
    env = envs.unwrapped.envs[0]
    for noise in draw_paths(short, EPISODES, 0, Purpose.EVALUATION).noise.swapaxes(0, 1):
        observations, paid = envs.reset(), []
        env.np_random = Noise(noise)
        for _ in noise:
            actions, _ = model.predict(
                observations, deterministic=True, action_masks=env.action_masks()
            )
            observations, _, _, [info] = envs.step(actions)
            paid.append(info["running_cost_eur"] + info["terminal_cost_eur"])
        costs.append(sum(paid))
    assert scored(model, short) == approx(costs) == scored(WrappedPolicy(model), short)
    np.testing.assert_equal((normaliser and vars(normaliser.obs_rms), model._last_obs), before)
    assert not normaliser or normaliser.training
    if order == "normalise":
        assert scored(model.policy, short) != approx(costs)


def with_predict(function):
    return type("Mine", (), {"predict": staticmethod(function)})()


class ListPolicy(Policy):
    def act(self, observations, masks):
        return warmest(observations, masks).tolist()


@pytest.mark.parametrize(
    "policy",
    [
        warmest,
        lambda o, m: warmest(o, m).tolist(),
        lambda *given: torch.tensor(warmest(*given)),
        with_predict(lambda obs, action_mask=None: warmest(obs, action_mask)),
        with_predict(lambda obs, mask=None: (warmest(obs, mask), None)),
        with_predict(lambda state, *, masks: warmest(state, masks)),
        with_predict(lambda obs, **others: warmest(obs, others["action_masks"])),
        WrappedPolicy(warmest),
        WrappedPolicy(with_predict(lambda obs, mask: int(warmest(obs, mask)))),
        ListPolicy,
    ],
)
def test_functions_and_methods_get_the_mask_by_any_name(short, policy):
    assert scored(policy(short) if policy is ListPolicy else policy, short) == plain_loop(
        short, warmest
    )


def test_a_list_from_act_also_serves_predict(short):
    observation, info = GeoHeatEnv(short).reset(seed=0)
    assert ListPolicy(short).predict(observation)[0] == warmest(observation, info["action_mask"])


def test_an_observation_may_be_called_state(short):
    policy = with_predict(lambda state: 2 + 2 * (state[..., -3] < 0))
    assert scored(policy, short) == plain_loop(short, lambda o, _: policy.predict(o))


def test_a_torch_module_is_run_in_eval_mode_and_left_in_its_own(short):
    torch.manual_seed(1)
    network = torch.nn.Sequential(
        torch.nn.Linear(6, 32), torch.nn.Dropout(), torch.nn.Linear(32, 5)
    )
    resting = copy.deepcopy(network).eval().requires_grad_(False)
    expected = plain_loop(
        short, lambda o, m: np.where(m, resting(torch.tensor(o)), -np.inf).argmax()
    )
    assert scored(network, short) == expected and scored(WrappedPolicy(network), short) == expected
    assert all(module.training for module in network.modules())


def three_actions(env):
    return wrappers.TransformAction(env, lambda action: (1, 2, 4)[action], spaces.Discrete(3))


def one_dial(env):
    return wrappers.TransformAction(env, lambda a: int(2.49 * (a[0] + 1)), spaces.Box(-1, 1, (1,)))


def negated(env):
    return wrappers.TransformObservation(env, np.negative, env.observation_space)


class HoldTwice(gymnasium.Wrapper):
    def step(self, action):
        first = self.env.step(action)[1]
        observation, reward, *rest = self.env.step(action)
        return observation, first + reward, *rest


@pytest.mark.parametrize(
    ("kind", "wrap"),
    [
        (PPO, lambda env: wrappers.FlattenObservation(wrappers.FrameStackObservation(env, 3))),
        (MaskablePPO, lambda env: MaskInObservation(env, "rllib")),
        (DQN, three_actions),
        (SAC, one_dial),
        (PPO, negated),
    ],
)
def test_a_model_is_refused_without_its_wrappers_and_scored_behind_them(short, kind, wrap):
    env = wrap(GeoHeatEnv(short))
    network = "MultiInputPolicy" if isinstance(env.observation_space, spaces.Dict) else "MlpPolicy"
    model = lively(
        kind(network, env, **small(), **({"buffer_size": 10} if kind in (DQN, SAC) else {}))
    )

    def decide(observation, mask):
        masking = {"action_masks": mask} if kind is MaskablePPO else {}
        return model.predict(observation, deterministic=True, **masking)[0]

    assert scored(WrappedPolicy(model, wrap), short) == plain_loop(short, decide, wrap)
    with pytest.raises(GeoHeatError, match=r"WrappedPolicy\(model, lambda env"):
        scored(model, short)


def test_a_wrapper_that_may_matter_is_named(short):
    model = lively(PPO("MlpPolicy", HoldTwice(GeoHeatEnv(short)), **small()))
    with pytest.warns(ScoreWarning, match="behind HoldTwice"):
        scored(model, short)
    expected = plain_loop(short, lambda o, _: model.predict(o, deterministic=True)[0], HoldTwice)
    assert scored(WrappedPolicy(model, HoldTwice), short) == expected

    class Doubling(VecEnvWrapper):
        reset = step_wait = None

    with pytest.warns(ScoreWarning, match="behind Doubling"):
        scored(PPO("MlpPolicy", Doubling(GeoHeatVecEnv(1, short)), **small()), short)


def test_running_statistics_are_the_trained_ones_and_frozen(short):
    trained = wrappers.NormalizeObservation(GeoHeatEnv(short))
    model = lively(PPO("MlpPolicy", trained, n_steps=64, n_epochs=1, **small()).learn(64))
    count = trained.obs_rms.count

    def shared(env, frozen=False):
        env = wrappers.NormalizeObservation(env)
        env.obs_rms, env.update_running_mean = trained.obs_rms, not frozen
        return env

    decide = lambda o, _: model.predict(o, deterministic=True)[0]  # noqa: E731
    expected = plain_loop(short, decide, lambda env: shared(env, frozen=True))
    for wrap in (shared, wrappers.NormalizeObservation):
        assert scored(WrappedPolicy(model, wrap), short) == expected
    assert trained.obs_rms.count == count
    with pytest.raises(GeoHeatError, match="takes observations from"):
        scored(model, short)
    with pytest.raises(GeoHeatError, match=r"env.obs_rms = training_env.obs_rms"):
        scored(WrappedPolicy(model.policy, wrappers.NormalizeObservation), short)


def test_a_saved_model_that_has_lost_its_vec_normalize(short, tmp_path):
    envs = VecNormalize(GeoHeatVecEnv(2, short))
    model = PPO("MlpPolicy", envs, n_steps=32, n_epochs=1, **small()).learn(64)
    model.save(tmp_path / "model.zip")
    with pytest.raises(GeoHeatError, match=r"VecNormalize.load"):
        scored(PPO.load(tmp_path / "model.zip"), short)
    with pytest.warns(ScoreWarning, match="no longer has"):
        scored(PPO.load(tmp_path / "model.zip", GeoHeatVecEnv(2, short)), short)
    assert scored(PPO.load(tmp_path / "model.zip", envs), short) == scored(model, short)
    twice = WrappedPolicy(
        model, lambda env: wrappers.TransformObservation(env, envs.normalize_obs, None)
    )
    with pytest.raises(GeoHeatError, match="without a WrappedPolicy"):
        scored(twice, short)
    with pytest.raises(GeoHeatError, match=r"Stable-Baselines3 model.*runs a pickle.*my_module:"):
        scored(tmp_path / "model.zip", short)


def test_a_recurrent_model_forgets_between_episodes(short):
    arguments = {"policy_kwargs": {"net_arch": [], "lstm_hidden_size": 32}, "seed": 0}
    model, memory = lively(RecurrentPPO("MlpLstmPolicy", GeoHeatEnv(short), **arguments)), [None]

    with torch.no_grad():
        model.policy.action_net.weight[:2] = model.policy.action_net.bias[:] = 0

    def decide(observation, _):
        action, memory[0] = model.predict(observation, memory[0], deterministic=True)
        return action

    expected = plain_loop(short, decide, begin=lambda: memory.__setitem__(0, None))
    assert scored(model, short) == expected and scored(WrappedPolicy(model), short) == expected
    assert scored(lambda o, m: model.predict(o, deterministic=True)[0], short) != expected


def test_a_stochastic_policy_is_seeded_and_disturbs_nothing(short):
    model = MaskablePPO("MlpPolicy", GeoHeatEnv(short), **small())
    before = torch.get_rng_state(), np.random.get_state()[1].copy()  # noqa: NPY002
    for policy in (model, WrappedPolicy(model)):
        both = evaluate(
            {"a": policy, "b": policy}, short, EPISODES, deterministic=False, record_steps=True
        )
        assert both["a"].costs_eur.tolist() == both["b"].costs_eur.tolist() != scored(policy, short)
        assert both["a"].origin["settings"] == {"deterministic": False}
        drawn = iter(both["a"].steps["requested_action"])
        assert both["a"].costs_eur.tolist() == plain_loop(short, lambda *_, a=drawn: next(a))
    assert torch.equal(torch.get_rng_state(), before[0])
    assert np.array_equal(np.random.get_state()[1], before[1])  # noqa: NPY002
    # Untrained, it takes each feasible action with nearly the same chance.
    board = evaluate({"mine": model, "random": "random"}, short, 1500, deterministic=False)
    assert board["mine"].action_shares == approx(board["random"].action_shares, abs=0.02)


def test_sampling_a_space_with_the_mask_works_one_at_a_time(short):
    class Sampler:
        action_space = spaces.Discrete(5)

        def predict(self, observation, mask):
            return self.action_space.sample(mask)

    with pytest.raises(GeoHeatError, match=r"raised .* pass `WrappedPolicy\(model\)`"):
        scored(Sampler(), short)
    assert scored(WrappedPolicy(Sampler()), short) == scored(WrappedPolicy(Sampler()), short)


def test_a_wrapped_policy_on_a_replay_and_on_random_starts(short):
    replay = Replay(np.random.default_rng(0).normal(0, 10, 12))
    assert scored(WrappedPolicy(warmest), short, replay=replay) == plain_loop(
        short, warmest, replay=replay
    )
    market = load_scenario("market").replace(time={"steps": 6}, storage={"order": 2})
    assert scored(WrappedPolicy(warmest), market) == scored(warmest, market)


def test_a_policy_that_gets_no_mask_and_needs_one_brings_a_warning(short):
    with pytest.warns(ScoreWarning, match=r"got no mask, .* in \d+% of steps"):
        scored(lambda observations: np.zeros(len(observations), int), short)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        scored(lambda observations, masks: np.zeros(len(observations), int), short)


def test_a_model_in_its_training_scenarios_units(short):
    lower = short.replace(tank={"max_c": 75})
    model = lively(MaskablePPO("MlpPolicy", GeoHeatEnv(short), **small()))
    decide = lambda o, m: model.predict(o, deterministic=True, action_masks=m)[0]  # noqa: E731
    with pytest.warns(ScoreWarning, match="observe_as="):
        assert scored(model, lower) == plain_loop(lower, decide)
    for policy in (model, WrappedPolicy(model)):
        assert scored(policy, lower, observe_as=short) == plain_loop(
            lower, decide, observe_as=short
        )


def test_the_shipped_agent_transfers_to_a_cooler_tank():
    agent, lower = geoheat_agents.load("ppo"), {"tank": {"max_c": 75}}
    board = evaluate(
        {"own": agent, "other": lambda o, m: agent.act(o, m)}, lower, 400, observe_as="paper"
    )
    assert board["own"].regret_pct == board["other"].regret_pct < 3
    assert evaluate({"x": lambda o, m: agent.act(o, m)}, lower, 400)["x"].regret_pct > 6


class Restarting(gymnasium.Wrapper):
    def reset(self, **_):
        return self.env.reset(options={"tank_c": 80})


@pytest.mark.parametrize(
    ("policy", "words"),
    [
        (with_predict(lambda obs: (obs, 1, 2)), r"returned 3 values.*`lambda observations, masks"),
        (with_predict(lambda obs: 2), r"1 actions for 6 observations.*WrappedPolicy\(model\)"),
        (with_predict(lambda obs: 4 if obs[3] < 0 else 2), r"raised ValueError.*WrappedPolicy"),
        (with_predict(lambda obs, info: 2), "needs the argument 'info'"),
        (lambda o, m: m * 0.5, r"argmax\(axis=1\)"),
        (ListPolicy, "is a class"),
        (WrappedPolicy(warmest, lambda env: GeoHeatEnv()), "must return the env that it is given"),
        (WrappedPolicy(warmest, lambda env: wrappers.TimeLimit(env, 5)), "after 5 of 12 steps"),
        (WrappedPolicy(warmest, Restarting), "changes the start"),
    ],
)
def test_what_cannot_be_scored_is_refused_with_what_would_work(short, policy, words):
    with pytest.raises(GeoHeatError, match=words):
        scored(policy, short)
