"""Whether a stored result was scored against the reference that this release has."""

import numpy as np

from geoheat_baselines._episodes import Purpose, episode_costs, trials
from geoheat_baselines._scoring.score import REFERENCE
from geoheat_baselines._scoring.scoreboard import Scoreboard
from geoheat_baselines._scoring.statistics import same_reference
from geoheat_baselines._solvers import solve, solver_digest
from geoheat_env._support import cached_array, code_digest, digest, single_threaded_blas


def scoring_digest() -> str:
    """A hash that changes with the code of the solver, the baselines and the scoring."""
    return code_digest(__name__)


def reference_settings(board: Scoreboard) -> dict:
    """The reference's `resolution` and the hash of its `solver`, which the first format lacks."""
    return board[REFERENCE].origin.get("settings", {})


def reference_is_current(board: Scoreboard, resolution: float = 1.0) -> bool:
    """Whether today's `dp`, at that resolution, pays what the board's reference did."""
    settings = reference_settings(board)
    if settings.get("solver") == solver_digest() and settings.get("resolution") == resolution:
        return True
    # The code or the resolution differs, so the episodes are played again to see if it matters.
    # A board keeps only a hash of its replay, and the full heat equation would take too long.
    if board.plant != "reduced" or "replay" in board.conditions:
        return False
    scenario = board.scenario.to_dict()
    key = digest([scenario, board.episodes, board.seed, resolution, solver_digest()])
    todays_eur = cached_array(f"reference-{key}", lambda: _todays_costs_eur(board, resolution))
    return same_reference(todays_eur, board[REFERENCE].costs_eur)


def _todays_costs_eur(board: Scoreboard, resolution: float) -> np.ndarray:
    by_trial = []
    with single_threaded_blas():
        for trial in trials(board.scenario, board.episodes, board.seed, Purpose.EVALUATION):
            dp = solve(trial.scenario, resolution=resolution)
            costs_eur, _ = episode_costs(dp, trial.scenario, trial.paths)
            by_trial.append(costs_eur)
    return np.concatenate(by_trial)
