"""What `load` advises where no shipped agent fits."""

import re

import pytest

import geoheat_agents
from geoheat_env import GeoHeatError


def advised_commands(name):
    with pytest.raises(GeoHeatError) as refusal:
        geoheat_agents.load(name, scenario="winter")
    assert "geoheat train" not in str(refusal.value)
    return re.findall(r"`geoheat (.*?)`", str(refusal.value))


@pytest.mark.parametrize("name", geoheat_agents.SHIPPED_NAMES)
def test_on_the_winter_it_points_to_learners(name):
    assert advised_commands(name) == ["winter --learner ppo-pretrained", f"winter --learner {name}"]


@pytest.mark.slow
def test_following_the_advice_gives_a_score(geoheat):
    command = advised_commands("ppo")[0]
    assert "ppo-pretrained" in geoheat(*command.split(), "--houses", 1, "--split", "tuning")
