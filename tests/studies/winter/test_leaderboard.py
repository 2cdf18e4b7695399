"""The leaderboard, replayed from its records."""

import runpy
from pathlib import Path

import numpy as np
import pytest

SCRIPT = runpy.run_path(str(Path(__file__).parents[3] / "scripts/write_leaderboard.py"))


@pytest.mark.slow
def test_the_page_is_what_its_records_give_and_dp_is_sound():
    result = SCRIPT["replayed"]()
    assert SCRIPT["page"](result) == SCRIPT["PAGE"].read_text(encoding="utf-8")
    paid = {name: np.array(row["paid_eur_by_house"]) for name, row in result.learners.items()}
    assert (paid["mpc"] > result.reference["paid_eur_by_house"]).all()
    assert (paid["ppo-pretrained"] < paid["thermostat"]).all()
    assert (paid["ppo-pretrained"] < paid["do-nothing"]).all()
    ties = [{pair["learner"], pair["against"]} for pair in result.comparisons if pair["tie"]]
    assert {"mpc", "mpc-learned"} in ties and {"ppo-pretrained", "ppo-adapting"} in ties
    assert {"dqn", "thermostat"} not in ties
    assert result.learners["do-nothing"]["regret_pct"] == pytest.approx(12.29, abs=0.03)
