"""For every kind of policy, `evaluate` pays what a plain Gymnasium loop pays on the same noise."""

import copy
import functools
import pickle
import random
import warnings

import gymnasium
import numpy as np
import pytest
import torch
from gymnasium import spaces, wrappers
from pytest import approx
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    SubprocVecEnv,
    VecEnvWrapper,
    VecFrameStack,
    VecNormalize,
)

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
        assert scored(model.predict, short) == approx(costs)
        assert scored(WrappedPolicy(functools.partial(model.predict)), short) == approx(costs)
        with pytest.warns(ScoreWarning, match="bare policy"):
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
    for bare in (model, model.predict, WrappedPolicy(model), WrappedPolicy(model, HoldTwice)):
        with pytest.raises(GeoHeatError, match=r"WrappedPolicy\(model, lambda env"):
            scored(bare, short)


def test_a_wrapper_that_may_matter_is_named(short):
    model = lively(PPO("MlpPolicy", HoldTwice(GeoHeatEnv(short)), **small()))
    for bare in (model, model.predict, WrappedPolicy(model)):
        with pytest.warns(ScoreWarning, match="behind HoldTwice"):
            assert "HoldTwice" in evaluate({"mine": bare}, short, 2)["mine"].warnings[0]
    expected = plain_loop(short, lambda o, _: model.predict(o, deterministic=True)[0], HoldTwice)
    assert scored(WrappedPolicy(model, HoldTwice), short) == expected

    class Doubling(VecEnvWrapper):
        reset = step_wait = None

    with pytest.warns(ScoreWarning, match="behind Doubling"):
        scored(PPO("MlpPolicy", Doubling(GeoHeatVecEnv(1, short)), **small()), short)


def test_wrappers_in_other_processes_are_seen(short):
    envs = SubprocVecEnv([lambda: HoldTwice(GeoHeatEnv(short))], start_method="fork")
    model = PPO("MlpPolicy", envs, **small())
    try:
        with pytest.warns(ScoreWarning, match="behind HoldTwice"):
            scored(model, short)
        whole = evaluate({"x": WrappedPolicy(model, HoldTwice)}, short, 2)["x"]
        assert "HoldTwice" not in str(whole.warnings)
    finally:
        envs.close()
    with pytest.warns(ScoreWarning, match="closed training env"):
        scored(model, short)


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

    def frozen_without_statistics(env):
        env = wrappers.NormalizeObservation(env)
        env.update_running_mean = False
        return env

    def mean_and_variance(env):
        env = wrappers.NormalizeObservation(env)
        env.obs_rms.mean, env.obs_rms.var = trained.obs_rms.mean, trained.obs_rms.var
        return env

    assert scored(WrappedPolicy(model.policy, mean_and_variance), short) == expected
    for wrap in (shared, wrappers.NormalizeObservation, frozen_without_statistics):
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
    loaded = PPO.load(tmp_path / "model.zip")
    for lost in (loaded, loaded.predict, WrappedPolicy(loaded, wrappers.RecordEpisodeStatistics)):
        with pytest.raises(GeoHeatError, match=r"VecNormalize.load"):
            scored(lost, short)
    with pytest.warns(ScoreWarning, match="no longer has"):
        scored(WrappedPolicy(loaded, negated), short)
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


def test_one_mask_serves_indexing_and_any_space_and_gymnasium_is_left_alone(short):
    sample = spaces.Discrete.sample

    def epsilon_greedy(as_int8):
        rng = np.random.default_rng(0)
        space = spaces.Discrete(5, seed=0)  # Scoring cannot reach a space in a closure.

        def decide(observation, mask):
            assert spaces.Discrete.sample is sample and "sample" not in vars(space)
            assert mask.dtype == bool
            if rng.random() < 0.5:
                return space.sample(as_int8(mask))
            q_values = np.arange(5.0)
            q_values[~mask] = np.inf
            return q_values.argmin()

        return decide

    by_the_book = epsilon_greedy(lambda mask: mask.astype(np.int8))
    expected = plain_loop(short, lambda o, mask: by_the_book(o, mask.astype(bool)))
    for unconverted in (lambda mask: mask, np.ndarray.copy, lambda mask: mask & np.ones(5, bool)):
        assert scored(WrappedPolicy(epsilon_greedy(unconverted)), short) == expected


def test_to_all_other_code_the_mask_is_an_array_of_bools(short):
    def decide(observation, mask):
        assert type(mask.sum()) is np.int_ and type(mask.any()) is np.bool_
        assert type(mask * 0.5) is np.ndarray
        assert torch.as_tensor(mask).dtype == torch.bool
        assert mask.view(np.int8).tolist() == mask.tolist()
        assert pickle.loads(pickle.dumps(mask)).tolist() == mask.tolist()
        return spaces.Discrete(5).sample(probability=np.eye(5)[mask.argmax()] * mask)

    assert scored(WrappedPolicy(decide), short) == plain_loop(short, lambda _, mask: mask.argmax())


def test_scoring_gives_a_models_action_space_its_generator_back(short):
    model = with_predict(lambda observation, mask: model.action_space.sample(mask))
    model.action_space = spaces.Discrete(5, seed=7)
    scored(WrappedPolicy(model), short)
    assert model.action_space.np_random.random() == spaces.Discrete(5, seed=7).np_random.random()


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
        (lambda o, m: (warmest(o, m), np.ones(len(o))), r"returned 2 values.*named `state`"),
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


def ratings(tank, memory):
    """It prefers fuel the more, the colder the tank has been."""
    return (tank + memory)[..., None] * np.array([9.0, 1, 0, -1, -2]) + [0, 0, 0.5, 0, 0]


class Controller:
    def __init__(self, recall):
        self.recall, self.memory = recall, 50.0  # So it must be reset before its first episode.

    def reset(self):
        self.memory = 0.0

    def act(self, observations, masks):
        q = ratings(observations[..., 3], self.memory)
        self.memory = self.recall * (self.memory + observations[..., 3])
        q[~masks] = -np.inf
        return q.argmax(axis=-1)


class Predicting(Controller):
    def predict(self, observation, action_masks):
        return Controller.act(self, observation, action_masks), None


class Called:
    __init__, reset, __call__ = Controller.__init__, Controller.reset, Controller.act


class Subclassed(Controller, Policy):
    def __init__(self, recall, scenario):
        Controller.__init__(self, recall)
        Policy.__init__(self, scenario)


class Recurrent(torch.nn.Module):
    def __init__(self, recall):
        super().__init__()
        self.recall = recall

    def forward(self, x, hidden=None):
        tank, hidden = x[..., 3].numpy(), 0.0 if hidden is None else hidden
        return torch.tensor(ratings(tank, hidden)), self.recall * (hidden + tank)


def with_state(recall):
    def decide(observations, masks, state):
        controller = Controller(recall)
        controller.memory = 0.0 if state is None else state
        return controller.act(observations, masks), controller.memory

    return decide


WRAPS = {
    "none": lambda env: env,
    "observation": lambda env: wrappers.TransformObservation(env, lambda o: o - 0.5, None),
    "action": lambda env: wrappers.TransformAction(env, lambda action: max(action, 2), None),
    "time": HoldTwice,
}


@pytest.mark.parametrize("wrap", WRAPS)
@pytest.mark.parametrize("recall", [0.0, 0.9])
def test_every_route_pays_what_a_plain_loop_does(short, recall, wrap):
    def paid(controller):
        def decide(observation, mask):
            return int(controller.act(observation, mask.astype(bool)))

        return plain_loop(short, decide, WRAPS[wrap], controller.reset)

    expected = paid(Controller(recall))
    assert expected.expected != paid(Controller(0.9 - recall))
    for policy in (
        Controller(recall),
        Controller(recall).act,
        functools.partial(Controller(recall).act),
        Predicting(recall),
        Predicting(recall).predict,
        Called(recall),
        Subclassed(recall, short),
        Subclassed(recall, short).predict,
        Recurrent(recall),
        Recurrent(recall).forward,
        with_state(recall),
    ):
        assert scored(WrappedPolicy(policy, WRAPS[wrap]), short) == expected, policy
        assert wrap != "none" or scored(policy, short) == expected, policy


def test_memory_does_not_pass_from_one_week_to_the_next():
    days, controller = load_scenario("spot").window(days=1), Controller(0.9)
    board = evaluate(
        {"a": controller, "b": WrappedPolicy(controller), "c": with_state(0.9)}, days, 3
    )
    assert len({tuple(board[label].costs_eur) for label in "abc"}) == 1
    with pytest.raises(GeoHeatError, match="b shares its memory"):
        evaluate({"a": controller, "b": controller.act}, days, 3)


def test_an_agent_for_another_scenario_is_refused_on_every_route(short):
    agent = geoheat_agents.load("ppo")
    for policy in (agent, agent.act, agent.predict, WrappedPolicy(agent), WrappedPolicy(agent.act)):
        with pytest.raises(GeoHeatError, match="was made for scenario 'paper'"):
            scored(policy, short)
    with pytest.raises(GeoHeatError, match=r"geoheat_studies\.evaluate"):
        evaluate(["ppo"], short, 2)


@pytest.mark.parametrize("draw", [np.random.random, random.random, lambda: torch.rand(1).item()])
def test_a_function_that_draws_scores_the_same_twice(short, draw):
    def wandering(observations, masks):
        return np.full(masks.shape[:-1], 2 + 2 * (draw() < 0.5))

    for policy in (wandering, WrappedPolicy(wandering)):
        assert scored(policy, short) == scored(policy, short) != scored(policy, short, seed=1)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_of_the_env_does_not_know_the_episode(short, clone):
    foreseen, seen = [], []

    class Planner(gymnasium.Wrapper):
        def step(self, action):
            foreseen.append(clone(self.env).step(action)[4]["residual_kw"])
            result = self.env.step(action)
            seen.append(result[4]["residual_kw"])
            return result

    planner = WrappedPolicy(lambda observation: 2, Planner)
    assert scored(planner, short) == plain_loop(short, lambda *_: 2)
    assert len(seen) == 72 and not np.isin(foreseen, seen).any()
    with pytest.raises(GeoHeatError, match="rest of the recording"):
        scored(planner, short, replay=Replay(np.zeros(12)))
