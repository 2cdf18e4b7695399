"""What is reported beside the regret, and what a learner's author is told."""

from pathlib import Path

import gymnasium
import numpy as np
import pytest
from pytest import approx
from scipy import stats

from geoheat_baselines import ScoreWarning
from geoheat_baselines._learners import do_nothing, thermostat
from geoheat_env import GeoHeatEnv
from geoheat_env._scenario import weather_seed
from geoheat_studies import replay_winter, winter
from geoheat_studies._winter.playing import play_episode
from geoheat_studies._winter.records import HouseSet
from geoheat_studies._winter.scores import compare

pytestmark = pytest.mark.filterwarnings("ignore::geoheat_baselines.ScoreWarning")


def test_replaced_requests_and_kelvin_hours_are_those_of_a_plain_loop(house):
    chilly = house.replace(tank={"violation_probability": 0.4})
    env = GeoHeatEnv(chilly, detailed_info=True)
    env.reset(seed=weather_seed("evaluation", 0, 0))
    infos = [env.step(2)[-1] for _ in range(96)]
    episode = play_episode("waits", do_nothing, HouseSet(scenario=chilly.to_dict()), 0, 0)
    assert episode.infeasible_requests == sum(info["infeasible"] for info in infos) > 0
    assert episode.cold_kelvin_hours == approx(sum(i["tank_low_k"] for i in infos), abs=1e-6)
    assert episode.cold_kelvin_hours > 0


def test_a_learner_that_ignores_the_mask_is_warned_and_its_record_keeps_the_share(run):
    def spills(env, seed):
        while True:
            env.step(np.array([0]))

    with pytest.warns(ScoreWarning, match="spills: it asked for an infeasible action in 100%"):
        result = run({"spills": spills, "waits": do_nothing, "masked": thermostat})
    spilling, waiting, masked = result.learners.values()
    assert spilling["infeasible_share"] == 1 > waiting["infeasible_share"] > 0
    assert masked["infeasible_share"] == 0
    assert not any("infeasible" in text for text in masked["warnings"])
    assert result.comparisons[0] == {
        "learner": "spills",
        "against": "waits",
        "difference_pct": 0,
        "ci95_pct": (0, 0),
        "tie": True,
    }
    assert "Learners in pairs" in result.page.read_text()
    again = replay_winter(list(result.records.values()))
    assert (again.learners, again.comparisons) == (result.learners, result.comparisons)


@pytest.mark.parametrize(("shift_eur", "tie"), [(0.5, True), (3, False), (-3, False)])
def test_a_pair_has_the_interval_of_a_paired_t_test(shift_eur, tie):
    common = np.random.default_rng(0).normal(150, 30, 8)
    other = common + shift_eur + np.array([-3, -2, -1, -1, 1, 1, 2, 3])
    rows = [{"paid_eur_by_house": list(each)} for each in (other, common, np.full(8, 100.0))]
    pair = compare(*rows)
    assert pair["difference_pct"] == approx(shift_eur) and pair["tie"] is tie
    assert pair["ci95_pct"] == approx(tuple(stats.ttest_rel(other, common).confidence_interval()))


def test_only_the_references_own_record_may_bear_its_name(tmp_path):
    file = winter("dp", 2, tmp_path).records["dp"]
    assert replay_winter(file).learners["dp"]["regret_eur"] == approx(0, abs=1e-6)


def test_an_evaluation_on_the_scored_env_is_named(run):
    from stable_baselines3 import PPO
    from stable_baselines3.common.callbacks import EvalCallback

    def learner(env, seed):
        callback = EvalCallback(env, eval_freq=10, warn=False)
        PPO("MlpPolicy", env, seed=seed).learn(env.steps, callback)

    with pytest.warns(ScoreWarning, match="evaluate_policy reset the env in mid-season"):
        run({"mine": learner}, 1)


def vector_loop(copies, wrap):
    def learner(env, seed):
        envs = gymnasium.vector.SyncVectorEnv([lambda: wrap(env)] * copies)
        envs.reset()
        for _ in range(env.steps):
            envs.step([2] * copies)

    return learner


def test_a_vector_of_the_one_env_and_a_loop_with_autoreset_are_named(run):
    learners = {
        "four": vector_loop(4, gymnasium.Wrapper),
        "one": vector_loop(1, gymnasium.Wrapper),
        "daily": vector_loop(1, lambda env: gymnasium.wrappers.TimeLimit(env, 24)),
    }
    four, one, daily = run(learners, 1).learners.values()
    assert "holds the env 4 times" in four["warnings"][0]
    assert not any("vector" in text for text in one["warnings"])
    [reason] = daily["failed"].values()
    assert "93 of 96 hours" in reason and "3 times" in reason and "autoreset" in reason


def test_the_envs_own_errors_name_the_learners_line(run):
    [reason] = run({"mine": lambda env, seed: env.step(7)}, 1).failed.values()
    assert "action = 7" in reason and "test_scores.py, line" in reason


@pytest.mark.slow
def test_the_manuals_learner_saves_its_model_and_runs_in_the_training_env(run):
    manual = (Path(__file__).parents[3] / "docs/winter.md").read_text(encoding="utf-8")
    names = {}
    exec("#" + manual.split("```python\n# my_learner.py")[1].split("```")[0], names)
    assert not run({"mine": names["learner"]}, 1).failed
    assert Path("model-0.zip").exists()
    names["learner"](gymnasium.make("GeoHeatWinter-v0", days=2), 1)
    assert Path("model-1.zip").exists()
