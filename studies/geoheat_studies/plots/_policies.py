"""Maps of what policies decide, over the plane of demand and tank temperature."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from geoheat_baselines import Policy
from geoheat_env import Action, Scenario, TransitionOperator
from geoheat_env._gym import action_legend, action_scale
from geoheat_env._physics import APPLIED_ACTION, BOUND_IN_DEVIATIONS, stationary_deviations
from geoheat_env._scenario import one_week
from geoheat_studies.plots._canvas import NARROW_INCHES, new_figure, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

DEMAND_LABEL = "residual demand, kW"
TANK_LABEL = "tank, °C"
_POINTS_PER_AXIS = 120
# A demand without noise still needs an axis of some width.
_NARROWEST_DEMAND_RANGE_KW = 1e-3
# The paper calls 18 °C half full, which is this share of the way between its limits.
_HALF_FULL_SHARE = 0.4


@dataclass(frozen=True)
class StatePlane:
    """The two axes of a map, and the `states` that they span, indexed [tank, demand]."""

    demand_kw: np.ndarray
    tank_c: np.ndarray
    states: np.ndarray


def storage_levels(scenario: Scenario) -> dict[str, float]:
    """The storage temperatures at which the paper draws its maps."""
    storage = scenario.storage
    return {
        "empty": storage.min_c,
        "half full": storage.min_c + _HALF_FULL_SHARE * (storage.max_c - storage.min_c),
        "full": storage.max_c,
    }


def state_plane(scenario: Scenario, step: int, storage_c: float) -> StatePlane:
    """The plane covers the tank's limits, and the range of demand that the mask tells apart."""
    scenario = one_week(scenario)
    mean_kw = scenario.demand.residual_kw(scenario.hours[step])
    bound_kw = BOUND_IN_DEVIATIONS * stationary_deviations(scenario)[0]
    half_range_kw = max(bound_kw, _NARROWEST_DEMAND_RANGE_KW)
    demand_kw = mean_kw + half_range_kw * np.linspace(-1, 1, _POINTS_PER_AXIS)
    tank_c = np.linspace(scenario.tank.min_c, scenario.tank.max_c, _POINTS_PER_AXIS)
    states = TransitionOperator(scenario).state(tank_c[:, None], storage_c, demand_kw, step=step)
    return StatePlane(demand_kw=demand_kw, tank_c=tank_c, states=states)


def decisions(policy: Policy, step: int, states: np.ndarray) -> np.ndarray:
    """The actions that the env would apply, after replacing any infeasible request."""
    masks = policy.operator.mask(step, states)
    requested, _ = policy.predict(policy.operator.observe(step, states), action_masks=masks)
    bit_of_action = 1 << np.arange(len(Action))
    mask_bits = masks @ bit_of_action
    return APPLIED_ACTION[mask_bits, requested]


def draw_decisions(axes: Axes, policy: Policy, step: int, storage_c: float) -> None:
    plane = state_plane(policy.scenario, step, storage_c)
    actions = decisions(policy, step, plane.states)
    axes.pcolormesh(plane.demand_kw, plane.tank_c, actions, **action_scale())


def decision_maps(policies: Mapping[str, Policy], steps: Sequence[int], storage_c: float) -> Figure:
    """Draw what policies decide, over demand and tank.

    Args:
        policies: by label; a column for each.
        steps: a row for each.
        storage_c: the temperature of the evenly warm storage.

    Returns:
        The figure.

    Raises:
        GeoHeatError: if a step is invalid.
    """
    figure = new_figure(
        width=max(NARROW_INCHES, 2.7 * len(policies)), height=0.6 + 2.3 * len(steps)
    )
    panels = figure.subplots(len(steps), len(policies), sharey=True, squeeze=False)
    for row, step in zip(panels, steps, strict=True):
        for axes, (label, policy) in zip(row, policies.items(), strict=True):
            draw_decisions(axes, policy, step, storage_c)
            axes.set_title(f"{plain(label)}, step {step}", fontsize="medium")
        row[0].set_ylabel(TANK_LABEL)
    for axes in panels[-1]:
        axes.set_xlabel(DEMAND_LABEL)
    action_legend(figure)
    return figure
