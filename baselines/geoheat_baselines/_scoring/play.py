"""Playing one trial with all policies side by side."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass

from geoheat_baselines._episodes import Actor, Rollout, Trial
from geoheat_baselines._scoring.control_variate import ControlVariate
from geoheat_baselines._scoring.lineup import Lineup
from geoheat_baselines._scoring.score import REFERENCE, Score
from geoheat_baselines._scoring.state_shares import StateShares
from geoheat_baselines._scoring.tally import Tally


@dataclass(frozen=True)
class TrialResult:
    """What is kept of a trial. It holds no solution, since those of many weeks would fill memory.

    Attributes:
        scores: each policy's, by its label.
        without_mask: the labels of the policies that got no mask.
        outside_grid: for each axis of `dp`'s grid, the share of its steps that began past the ends.
        predicted_cost_eur: what `dp` expected to pay, if the control variate was used.
    """

    scores: dict[str, Score]
    without_mask: list[str]
    outside_grid: dict[str, float]
    predicted_cost_eur: float | None


def play(
    lineup: Lineup,
    trial: Trial,
    *,
    use_control_variate: bool,
    record_steps: bool,
    after_step: Callable[[], None],
) -> TrialResult:
    """All policies take each step together, so that a long solution is gone through only once."""
    with contextlib.ExitStack() as cleanup:
        # The reference comes last, so that a mistake in the others shows before a solve.
        actors = lineup.challengers(trial, cleanup)
        solution = lineup.reference(trial)
        control_variate = ControlVariate(solution, trial) if use_control_variate else None

        dp_actor = Actor(solution.act, name=REFERENCE, origin=solution.origin)
        dp = Tally(Rollout(dp_actor, trial), solution, control_variate, record_steps)
        challengers = {}
        for label, actor in actors.items():
            # For a policy that knows the noise, the control variate's mean is not zero.
            own_variate = None if label in lineup.foresighted else control_variate
            challengers[label] = Tally(Rollout(actor, trial), solution, own_variate, record_steps)

        outside_grid = StateShares(lambda states: len(states) * solution.share_outside_grid(states))
        for step in range(trial.steps):
            outside_grid.add(dp.rollout.states)
            dp_step = dp.advance()
            for tally in challengers.values():
                own_step = tally.advance()
                tally.attribute_regret(step, own_step, dp_step)
            after_step()

    tallies = {REFERENCE: dp} | challengers
    return TrialResult(
        scores={label: tally.score(dp) for label, tally in tallies.items()},
        without_mask=[label for label, actor in actors.items() if not actor.gets_mask],
        outside_grid=dict(zip(solution.axes, outside_grid.shares(), strict=True)),
        predicted_cost_eur=control_variate.mean_start_value if control_variate else None,
    )
