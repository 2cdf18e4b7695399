"""Only true seeds of one configuration share a row, and no command drops another's results."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import geoheat_agents
import geoheat_studies
from geoheat_baselines import Scoreboard, evaluate, solve
from geoheat_env import Replay
from geoheat_studies._comparisons import read_comparisons
from geoheat_studies._report.section import Section
from geoheat_studies._study import Entry, add_to_index, read_index


def variant(agent, seed=0, bias=0.0, **hyperparameters):
    """The shipped agent, as if another training had made it."""
    layers = [*agent._layers[:-1], agent._layers[-1].copy()]
    layers[-1][-1, 4] += bias
    settings = agent.metadata["hyperparameters"] | hyperparameters
    metadata = agent.metadata | {"seed": seed, "hyperparameters": settings}
    return geoheat_agents.Agent(
        agent.scenario, agent._scaling, layers, agent._activation, True, metadata
    )


@pytest.fixture
def rows(tmp_path):
    """Scores each policy under one label. Gives the seeds in each row of the report."""

    def rows(*policies):
        for policy in policies:
            geoheat_studies.evaluate({"ppo": policy}, "paper", 10, out=tmp_path)
        [comparison] = read_comparisons([tmp_path, tmp_path])
        return {label: row.seeds for label, row in comparison.contenders.items() if label != "dp"}

    return rows


def test_other_settings_and_the_shipped_agent_get_rows_of_their_own(rows):
    shipped = geoheat_agents.load("ppo")
    found = rows(
        variant(shipped, 0, 9, learning_rate=1e-6), variant(shipped, 0, learning_rate=0.25), shipped
    )
    assert found.keys() == {"ppo learning_rate=1e-06", "ppo learning_rate=0.25", "ppo (shipped)"}


def test_two_seeds_with_equal_costs_are_two(rows):
    shipped = geoheat_agents.load("ppo")
    assert rows(variant(shipped, 0), variant(shipped, 1), variant(shipped, 1)) == {"ppo": [0, 1]}


def test_two_policies_under_one_name_get_a_row_each(rows):
    def always(action):
        return lambda observations, masks: np.full(len(masks), action)

    assert rows(always(2), always(4), always(2)) == {"ppo": [None], "ppo (2)": [None]}


def test_two_agents_that_claim_one_seed_are_not_two_seeds(rows):
    shipped = geoheat_agents.load("ppo")
    assert rows(variant(shipped), variant(shipped, bias=9)) == {"ppo": [0], "ppo (2)": [0]}


def test_other_references_and_replays_get_tables_of_their_own(short, tmp_path):
    current = evaluate("greedy", short, 200)
    coarse = evaluate({"greedy": "greedy", "dp": solve(short, resolution=0.3)}, short, 200)
    older = replace(coarse["dp"], origin={"policy": "dp", "settings": {"solver": "older"}})
    replayed = evaluate("greedy", short, 200, replay=Replay([1.0] * 12))
    stale = replace(coarse, scores=coarse.scores | {"dp": older})
    titles = []
    for other in (coarse, stale, replayed):
        current.save(tmp_path / "a.npz")
        other.save(tmp_path / "b.npz")
        first, second = map(Section, read_comparisons([tmp_path / "a.npz", tmp_path / "b.npz"]))
        titles += [first.title, second.title]
    assert titles[::2] == ["short"] * 3
    assert [title[5:] for title in titles[1::2]] == [
        ", against dp at resolution 0.3",
        ", against an older or another reference",
        " on a recording",
    ]


def test_a_result_knows_what_made_it(tmp_path):
    evaluate({"mine": geoheat_agents.load("dqn")}, "paper", 2, seed=4).save(tmp_path / "r.npz")
    board = Scoreboard.load(tmp_path / "r.npz")
    origin, reference = board["mine"].origin, board["dp"].origin["settings"]
    assert (origin["policy"], board.seed, board.scenario.name) == ("dqn", 4, "paper")
    assert (
        origin["settings"].items() >= geoheat_agents.load("dqn").metadata["hyperparameters"].items()
    )
    assert reference.keys() == {"nodes", "resolution", "solver"}


def test_a_name_in_a_stored_result_is_never_imported(short, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("planted.py").write_text("open('imported', 'w')")
    board = evaluate({"planted:make": "greedy"}, short, 3)
    board["planted:make"].origin["policy"] = "planted:make"
    board.save("r.npz")
    assert "planted:make" in geoheat_studies.report("r.npz").sections[0].ranked
    assert not Path("imported").exists()


def test_writers_at_the_same_time_lose_no_entry(tmp_path):
    (tmp_path / "r.npz").touch()
    with ThreadPoolExecutor(8) as pool:
        list(
            pool.map(lambda n: add_to_index(tmp_path, [Entry(str(n), "r.npz", str(n))]), range(24))
        )
    assert len(read_index(tmp_path)) == 24
