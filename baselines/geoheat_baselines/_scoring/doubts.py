"""Why scores may not mean what they seem to. Each doubt is warned of, and kept with its score."""

from collections.abc import Iterator

import numpy as np

from geoheat_baselines._adapters import ScoreWarning
from geoheat_baselines._episodes import Actor
from geoheat_baselines._scoring.score import Score
from geoheat_env._scenario import Scenario

# The shares of steps that pass without a warning.
_OUTSIDE_GRID = 0.01
TOLERATED_INFEASIBLE_SHARE = 0.02
_PAST_LIMIT = 0.05
_MISPREDICTED = 0.1


class GridWarning(UserWarning):
    """The reference may be less than optimal: it left its grid, mispredicted, or was beaten."""


def of_policy(actor: Actor, score: Score, may_beat_dp: bool) -> Iterator[Warning]:
    yield from map(ScoreWarning, actor.doubts)
    share = score.infeasible_requests / (len(score.costs_eur) * len(score.regret_by_step_eur))
    if not actor.gets_mask and share > TOLERATED_INFEASIBLE_SHARE:
        yield ScoreWarning(
            f"{actor.name} got no mask, and asked for an infeasible action in {share:.0%} of "
            "steps. If it was trained with one, give its predict the argument `action_masks`."
        )
    interval = None if may_beat_dp else score.expected_regret_ci95_eur
    if interval and interval[1] < -1e-6 * abs(score.expected_cost_eur):
        yield GridWarning(
            f"{actor.name} beats dp, with a regret of {score.regret_text}, so dp is not optimal "
            "here and regrets are too low. Pass a finer reference: "
            "{'dp': solve(scenario, resolution=1.5)}"
        )


def of_reference(
    scenario: Scenario,
    reference: Score,
    axes: list[str],
    outside: np.ndarray,
    predicted_eur: float | None,
) -> Iterator[Warning]:
    """`outside` is the share of `dp`'s steps past each of its grid's `axes`."""
    shares = zip(axes, outside, strict=True)
    if left := [
        f"{axis} in {share:.1%} of steps" for axis, share in shares if share > _OUTSIDE_GRID
    ]:
        yield GridWarning(
            f"dp's states left its grid ({', '.join(left)}), so it may be less than optimal"
        )
    if predicted_eur is not None and (paid_eur := reference.expected_cost_ci95_eur):
        miss_eur = max(paid_eur[0] - predicted_eur, predicted_eur - paid_eur[1])
        if miss_eur > 1e-6 + _MISPREDICTED * np.abs(reference.costs_eur).mean():
            yield GridWarning(
                f"dp predicts {predicted_eur:.2f} EUR and pays {reference.expected_cost_eur:.2f}, "
                "so its grid is too coarse here, and it may be less than optimal"
            )
    # The mask looks only one step ahead, and bars only the pumps.
    storage, ground = scenario.storage, scenario.storage.ground_c
    sides = {
        "high": ("above storage.max_c", ground.limits[1] > storage.max_c),
        "low": ("below storage.min_c", ground.limits[0] < storage.min_c),
    }
    for side, (where, ground_is_past) in sides.items():
        if (share := reference.limit_shares[f"storage_{side}"]) > _PAST_LIMIT:
            fluid_share = storage.pipes * storage.pipe_height_m / storage.height_m
            why = (
                "the ground itself is, and the limits only stop the pumps. Widen the limits."
                if ground_is_past
                else f"the fluid in the pipes, {fluid_share:.0%} of its volume, goes on exchanging "
                "heat with the soil after a pump stops, and the mask looks only one step ahead. "
                "Use fewer or thinner pipes."
            )
            yield ScoreWarning(
                f"under dp the storage is {where} in {share:.0%} of steps, because {why}"
            )
