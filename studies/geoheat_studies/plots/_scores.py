"""Pictures of scored policies: their learning curves, their regret and their episodes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from geoheat_baselines import Score
from geoheat_env import Action, Scenario
from geoheat_env._gym import draw_episode
from geoheat_studies._comparisons import Contender
from geoheat_studies.plots._canvas import NARROW_INCHES, new_figure, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_HEIGHT_INCHES = 3.9
# A long episode's curve is thinned to about this many points, which is all that a picture shows.
_CURVE_POINTS = 400
_MISTAKES_SHOWN = 5
# The bars of one mistake together fill this share of the distance to the next.
_BAR_GROUP_HEIGHT = 0.8


def learning_curves(trained: Sequence[Contender], landmarks: Sequence[Contender]) -> Figure:
    """`draw_learning` as a figure of its own."""
    figure = new_figure(NARROW_INCHES, _HEIGHT_INCHES)
    axes = figure.subplots()
    draw_learning(axes, trained, landmarks)
    axes.legend(fontsize="small")
    return figure


def draw_learning(axes: Axes, trained: Sequence[Contender], landmarks: Sequence[Contender]) -> None:
    """Draw the regret of `trained` agents over their steps, against that of other policies."""
    for index, contender in enumerate(trained):
        _draw_curves(axes, contender, color=f"C{index}")
    for index, contender in enumerate(landmarks, start=len(trained)):
        _draw_landmark(axes, contender, color=f"C{index}")
    axes.set_yscale("symlog", linthresh=1)
    # The automatic margin would spend half of this axis on regrets below zero.
    axes.set_ylim(bottom=min(axes.dataLim.ymin - 0.1, 0))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.set(xscale="log", xlabel="env steps", ylabel="regret against dp, %")
    axes.grid(alpha=0.3)


def _draw_curves(axes: Axes, contender: Contender, color: str) -> None:
    """A curve for each seed, of which the median one is bold."""
    for index, agent in enumerate(contender.agents):
        # A logarithmic axis has no place for the validation before the first step.
        history = [row for row in agent.metadata["history"] if row["steps"]]
        regrets_pct = [row.get("expected_regret_pct", row["regret_pct"]) for row in history]
        is_median = index == contender.median_index
        axes.plot(
            [row["steps"] for row in history],
            np.array(regrets_pct, float),
            color=color,
            linewidth=2 if is_median else 0.5,
            label=plain(contender.label) if is_median else None,
        )


def _draw_landmark(axes: Axes, contender: Contender, color: str) -> None:
    """A shipped agent is a star at the steps that it trained for, and a baseline is a level."""
    regret_pct = contender.scores[0].expected_regret_pct
    if regret_pct is None:
        return
    label = plain(contender.label)
    if contender.is_shipped:
        steps = contender.configuration["steps"]
        axes.plot(steps, regret_pct, "*", markersize=12, color=color, label=label)
    else:
        axes.axhline(regret_pct, linestyle="--", linewidth=1, color=color, label=label)


def regret_by_step(contenders: Sequence[Contender], scenario: Scenario) -> Figure:
    """Draw how each contender's regret adds up over an episode."""
    figure = new_figure(NARROW_INCHES, _HEIGHT_INCHES)
    axes = figure.subplots()
    hours = scenario.hours - scenario.hours[0]
    stride = max(1, scenario.time.steps // _CURVE_POINTS)
    for contender in contenders:
        by_step_eur = np.mean([score.regret_by_step_eur for score in contender.scores], axis=0)
        so_far_eur = np.append(0, by_step_eur.cumsum())
        axes.plot(hours[::stride], so_far_eur[::stride], label=plain(contender.label))
    axes.set(xlabel="hour", ylabel="regret so far, EUR")
    axes.grid(alpha=0.3)
    axes.legend(fontsize="small")
    return figure


def regret_by_choice(contenders: Sequence[Contender]) -> Figure:
    """Draw the costliest mistakes. A mistake is a pair of `dp`'s action and the one taken."""
    # In the order of a flattened `regret_by_choice_eur`, which is indexed [best, taken].
    mistakes = [f"{taken.label},\nnot {best.label}" for best in Action for taken in Action]
    regrets_eur = [
        np.mean([score.regret_by_choice_eur for score in contender.scores], axis=0).ravel()
        for contender in contenders
    ]
    costliest = np.argsort(-np.sum(regrets_eur, axis=0))[:_MISTAKES_SHOWN]

    figure = new_figure(NARROW_INCHES, _HEIGHT_INCHES)
    axes = figure.subplots()
    ticks = np.arange(len(costliest))
    bar_height = _BAR_GROUP_HEIGHT / len(contenders)
    for index, contender in enumerate(contenders):
        centres = ticks - _BAR_GROUP_HEIGHT / 2 + bar_height * (index + 0.5)
        axes.barh(centres, regrets_eur[index][costliest], bar_height, label=plain(contender.label))
    axes.set_yticks(ticks, [mistakes[index] for index in costliest])
    axes.invert_yaxis()
    axes.set_xlabel("regret in an episode, EUR")
    axes.legend(fontsize="small")
    return figure


def episode(scenario: Scenario, label: str, score: Score, width: float = NARROW_INCHES) -> Figure:
    """Draw a score's first episode, with each action as a colour.

    Args:
        scenario: what was scored.
        label: for the title.
        score: from `evaluate`.
        width: in inches.

    Returns:
        The figure.
    """
    figure = new_figure(width, height=4.6)
    # Each row has the action that led to it, so the first row's action was never taken.
    led_here, tank_c, storage_c, residual_kw = score.first_episode.T
    actions = led_here[1:].astype(int)
    draw_episode(figure, scenario, actions, tank_c, storage_c, residual_kw)
    figure.suptitle(f"{plain(label)}: {score.costs_eur[0]:.2f} EUR")
    return figure
