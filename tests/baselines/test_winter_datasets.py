"""Demonstrations and data sets in the winter's training houses."""

import minari
import numpy as np
import pytest
from pytest import approx

from geoheat_baselines import demonstrations, solve
from geoheat_baselines._datasets import teacher
from geoheat_baselines._datasets.minari import _reference_returns_eur
from geoheat_env import GeoHeatEnv, load_scenario

FEW = load_scenario({"base": "winter", "houses": {"count": 2, "first": 5}, "time": {"steps": 12}})


def test_the_episodes_of_a_house_share_one_solve_and_replay_from_their_seeds(monkeypatch):
    solved = []

    def counting_solve(house, **arguments):
        solved.append(house.name)
        return solve(house, **arguments)

    monkeypatch.setattr(teacher, "solve", counting_solve)
    recorded = demonstrations(FEW, episodes=6, exploration=0.2)
    assert solved == ["training house 5", "training house 6"]
    assert recorded.observations.shape == (6, 13, 33)
    env = GeoHeatEnv(FEW)
    for row, seed in enumerate(recorded.seeds.tolist()):
        first, _ = env.reset(seed=seed)
        steps = [env.step(action) for action in recorded.actions[row]]
        replayed = np.array([first, *(step[0] for step in steps)])
        assert replayed == approx(recorded.observations[row], abs=1e-6)
        assert [step[1] for step in steps] == approx(recorded.rewards[row])


@pytest.mark.filterwarnings("error:GeoHeat")
def test_the_command_writes_a_data_set_that_recovers_its_env(geoheat, tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "minari"))
    FEW.save("few.toml")
    written = geoheat("dataset", "--scenario", "few.toml", "--episodes", 8, "--json")
    data = minari.load_dataset(written["id"])
    env = data.recover_environment()
    assert env.spec.id == "GeoHeatWinter-v0"
    assert env.observation_space.shape == data[0].observations.shape[1:] == (33,)
    metadata = data.storage.metadata
    assert metadata["ref_min_score"] < metadata["ref_max_score"]


def test_the_score_of_dp_is_the_mean_return_of_its_episodes():
    recorded = demonstrations(FEW, episodes=4000)
    _, dp_return_eur = _reference_returns_eur(recorded, seed=0)
    assert dp_return_eur == approx(recorded.rewards.sum(axis=1).mean(), rel=0.05)


@pytest.mark.filterwarnings("error::UserWarning")
def test_hours_of_solving_are_announced_before_they_begin():
    with pytest.raises(UserWarning, match=r"in \d+ houses.* about \d+ minutes"):
        demonstrations("winter", episodes=50)
