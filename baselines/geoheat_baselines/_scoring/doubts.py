"""Warnings for scores that may not mean what they seem to."""

import warnings

import numpy as np

from geoheat_baselines._adapters import ScoreWarning
from geoheat_baselines._episodes import Actor
from geoheat_baselines._scoring.score import Score
from geoheat_env._scenario import Scenario

_TOLERATED_SHARE_OUTSIDE, _TOLERATED_SHARE_INFEASIBLE, _TOLERATED_SHARE_PAST_LIMIT = (
    0.01,
    0.02,
    0.05,
)


class GridWarning(UserWarning):
    """The reference may be less than optimal: it left its grid, or another policy beat it."""


def warn_if_unmasked(actor: Actor, score: Score) -> None:
    share = score.infeasible_requests / (len(score.costs_eur) * len(score.regret_by_step_eur))
    if not actor.gets_mask and share > _TOLERATED_SHARE_INFEASIBLE:
        message = (
            f"{actor.name} got no mask, and asked for an infeasible action in {share:.0%} of "
            "steps. If it was trained with one, give its predict the argument `action_masks`."
        )
        warnings.warn(message, ScoreWarning, stacklevel=3)


def warn_if_outside(axes: list[str], shares: np.ndarray) -> None:
    left = [
        f"{axis} in {share:.1%} of steps"
        for axis, share in zip(axes, shares, strict=True)
        if share > _TOLERATED_SHARE_OUTSIDE
    ]
    if left:
        message = f"dp's states left its grid ({', '.join(left)}), so it may be less than optimal"
        warnings.warn(message, GridWarning, stacklevel=3)


def warn_if_beaten(name: str, score: Score) -> None:
    interval = score.expected_regret_ci95_eur
    if interval and interval[1] < -1e-6 * abs(score.expected_cost_eur):
        message = (
            f"{name} beats dp, with a regret of {score.regret_text}, so dp is not optimal here and "
            "regrets are too low. Pass a finer reference: {'dp': solve(scenario, resolution=1.5)}"
        )
        warnings.warn(message, GridWarning, stacklevel=3)


def warn_if_storage_strays(scenario: Scenario, reference: Score) -> None:
    """The mask looks only one step ahead, and bars only the pumps."""
    storage, ground = scenario.storage, scenario.storage.ground_c
    sides = {
        "high": ("above storage.max_c", ground.limits[1] > storage.max_c),
        "low": ("below storage.min_c", ground.limits[0] < storage.min_c),
    }
    for side, (where, ground_is_past) in sides.items():
        if (share := reference.limit_shares[f"storage_{side}"]) > _TOLERATED_SHARE_PAST_LIMIT:
            fluid_share = storage.pipes * storage.pipe_height_m / storage.height_m
            why = (
                "the ground itself is, and the limits only stop the pumps. Widen the limits."
                if ground_is_past
                else f"the fluid in the pipes, {fluid_share:.0%} of its volume, goes on exchanging "
                "heat with the soil after a pump stops, and the mask looks only one step ahead. "
                "Use fewer or thinner pipes."
            )
            message = f"under dp the storage is {where} in {share:.0%} of steps, because {why}"
            warnings.warn(message, ScoreWarning, stacklevel=3)
