"""Warnings that a score may not mean what it seems to. `evaluate` gives them, and keeps them."""

from collections.abc import Iterator, Mapping

import numpy as np

from geoheat_baselines._adapters import ScoreWarning
from geoheat_baselines._scoring.intervals import NEGLIGIBLE_EUR
from geoheat_baselines._scoring.score import Score
from geoheat_env._scenario import Scenario

# The shares of steps that pass without a warning. A few steps of each kind are ordinary.
TOLERATED_INFEASIBLE_SHARE = 0.02
_TOLERATED_OUTSIDE_GRID_SHARE = 0.01
_TOLERATED_PAST_LIMIT_SHARE = 0.05
# dp's prediction may lie outside the interval of its cost by this share of that cost.
_TOLERATED_MISPREDICTION = 0.1
# A regret below zero by less than this share of the cost is rounding.
_ROUNDING_SHARE = 1e-6


class GridWarning(UserWarning):
    """The reference may be less than optimal: it left its grid, mispredicted, or was beaten."""


def missing_mask(label: str, score: Score) -> Iterator[Warning]:
    """For a policy that got no mask: a warning if it seems to need one."""
    episodes = len(score.costs_eur)
    steps = len(score.regret_by_step_eur)
    share = score.infeasible_requests / (episodes * steps)
    if share > TOLERATED_INFEASIBLE_SHARE:
        yield ScoreWarning(
            f"{label} got no mask, and asked for an infeasible action in {share:.0%} of "
            "steps. If it was trained with one, give its predict the argument `action_masks`."
        )


def reference_beaten(label: str, score: Score) -> Iterator[Warning]:
    """A warning if the whole interval of the policy's regret is below zero."""
    interval_eur = score.expected_regret_ci95_eur
    if interval_eur is None:
        return
    _, high_eur = interval_eur
    if high_eur < -_ROUNDING_SHARE * abs(score.expected_cost_eur):
        yield GridWarning(
            f"{label} beats dp, with a regret of {score.regret_text}, so dp is not optimal "
            "here and regrets are too low. Pass a finer reference: "
            "{'dp': solve(scenario, resolution=1.5)}"
        )


def grid_left(outside_shares: Mapping[str, float]) -> Iterator[Warning]:
    """A warning if `dp`'s states were often past the ends of an axis of its grid."""
    axes = [
        f"{axis} in {share:.1%} of steps"
        for axis, share in outside_shares.items()
        if share > _TOLERATED_OUTSIDE_GRID_SHARE
    ]
    if axes:
        yield GridWarning(
            f"dp's states left its grid ({', '.join(axes)}), so it may be less than optimal"
        )


def cost_mispredicted(reference: Score, predicted_eur: float) -> Iterator[Warning]:
    """A warning if `dp` pays far from what its own values predict."""
    interval_eur = reference.expected_cost_ci95_eur
    if interval_eur is None:
        return
    low_eur, high_eur = interval_eur
    miss_eur = max(low_eur - predicted_eur, predicted_eur - high_eur)
    if miss_eur > NEGLIGIBLE_EUR + _TOLERATED_MISPREDICTION * np.abs(reference.costs_eur).mean():
        yield GridWarning(
            f"dp predicts {predicted_eur:.2f} EUR and pays {reference.expected_cost_eur:.2f}, "
            "so its grid is too coarse here, and it may be less than optimal"
        )


def storage_past_limits(scenario: Scenario, reference: Score) -> Iterator[Warning]:
    """A warning for each of the storage's limits that even `dp` often passes."""
    storage = scenario.storage
    coldest_ground_c, warmest_ground_c = storage.ground_c.limits
    share_above = reference.limit_shares["storage_high"]
    if share_above > _TOLERATED_PAST_LIMIT_SHARE:
        ground_is_past = warmest_ground_c > storage.max_c
        yield _past_limit(scenario, "above storage.max_c", share_above, ground_is_past)
    share_below = reference.limit_shares["storage_low"]
    if share_below > _TOLERATED_PAST_LIMIT_SHARE:
        ground_is_past = coldest_ground_c < storage.min_c
        yield _past_limit(scenario, "below storage.min_c", share_below, ground_is_past)


def _past_limit(scenario: Scenario, where: str, share: float, ground_is_past: bool) -> Warning:
    if ground_is_past:
        cause = "the ground itself is, and the limits only stop the pumps. Widen the limits."
    else:
        storage = scenario.storage
        fluid_share = storage.pipes * storage.pipe_height_m / storage.height_m
        cause = (
            f"the fluid in the pipes, {fluid_share:.0%} of its volume, goes on exchanging "
            "heat with the soil after a pump stops, and the mask looks only one step ahead. "
            "Use fewer or thinner pipes."
        )
    return ScoreWarning(f"under dp the storage is {where} in {share:.0%} of steps, because {cause}")
