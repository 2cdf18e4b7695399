"""The figures of the paper's section 8, for any scenario."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from geoheat_baselines import Solution
from geoheat_baselines._episodes import Purpose, Rollout, Trial, draw_paths
from geoheat_env import Action, Scenario, TransitionOperator
from geoheat_env._gym import action_legend, draw_field
from geoheat_studies.plots._canvas import WIDE_INCHES, new_figure
from geoheat_studies.plots._policies import (
    DEMAND_LABEL,
    TANK_LABEL,
    draw_decisions,
    state_plane,
    storage_levels,
)

if TYPE_CHECKING:
    from matplotlib.colors import ListedColormap
    from matplotlib.figure import Figure

# The full heat equation is slow, so its picture comes from the episode's first steps.
_MOST_FIELD_STEPS = 200
# Contour levels must rise, even where the value is the same everywhere.
_SMALLEST_VALUE_RANGE_EUR = 1e-6


def terminal_cost(scenario: Scenario) -> Figure:
    """Draw the terminal cost over both temperatures.

    Args:
        scenario: a `Scenario`.

    Returns:
        The figure.
    """
    operator = TransitionOperator(scenario)
    tank_c = np.linspace(scenario.tank.min_c, scenario.tank.max_c, num=121)
    storage_c = np.linspace(scenario.storage.min_c, scenario.storage.max_c, num=81)
    figure = new_figure(width=10, height=3.8)
    curves, contours = figure.subplots(1, 2)

    for name, level_c in storage_levels(scenario).items():
        curves.plot(tank_c, operator.terminal_cost_eur(operator.state(tank_c, level_c)), label=name)
    curves.set(xlabel=TANK_LABEL, ylabel="terminal cost, EUR")
    curves.legend(title="storage")

    costs_eur = operator.terminal_cost_eur(operator.state(tank_c, storage_c[:, None]))
    figure.colorbar(contours.contourf(tank_c, storage_c, costs_eur, levels=14), label="EUR")
    contours.set(xlabel=TANK_LABEL, ylabel="storage, °C")
    return figure


def value_and_decisions(solution: Solution, step: int) -> Figure:
    """Draw the value and the decision over demand and tank, at three storage levels.

    Args:
        solution: from `solve`.
        step: from 0 to the last step.

    Returns:
        The figure.

    Raises:
        GeoHeatError: if the step is invalid.
    """
    levels = storage_levels(solution.scenario)
    planes = [state_plane(solution.scenario, step, level_c) for level_c in levels.values()]
    values_eur = np.array([solution.values(step, plane.states) for plane in planes])
    # All three panels share one colour scale.
    bands_eur = np.linspace(values_eur.min(), values_eur.max() + _SMALLEST_VALUE_RANGE_EUR, num=25)

    figure = new_figure(width=10.5, height=6.4)
    value_panels, decision_panels = figure.subplots(2, len(levels), sharex=True, sharey=True)
    for column, (name, level_c) in enumerate(levels.items()):
        plane = planes[column]
        image = value_panels[column].contourf(
            plane.demand_kw, plane.tank_c, values_eur[column], bands_eur
        )
        value_panels[column].set_title(f"{name} storage, {level_c:g} °C")
        draw_decisions(decision_panels[column], solution, step, level_c)
        decision_panels[column].set_xlabel(DEMAND_LABEL)
    value_panels[0].set_ylabel(TANK_LABEL)
    decision_panels[0].set_ylabel(TANK_LABEL)
    figure.colorbar(image, ax=value_panels, label="value, EUR", format="%.0f")
    figure.suptitle(f"Value and decision of {solution.method} at step {step}")
    action_legend(figure)
    return figure


def feasible_regions(scenario: Scenario) -> Figure:
    """Draw which actions are feasible at the first step, over demand and tank.

    Args:
        scenario: a `Scenario`.

    Returns:
        The figure.
    """
    from matplotlib.patches import Patch

    operator = TransitionOperator(scenario)
    levels = storage_levels(scenario)
    planes = [state_plane(scenario, 0, level_c) for level_c in levels.values()]
    masks = np.array([operator.mask(0, plane.states) for plane in planes])
    # A region is all the states that have one mask.
    region_masks, regions = np.unique(masks.reshape(-1, len(Action)), axis=0, return_inverse=True)
    regions = regions.reshape(masks.shape[:-1])
    colours = _distinct_colours(len(region_masks))

    figure = new_figure(width=10.5, height=4.3)
    panels = figure.subplots(1, len(levels), sharey=True)
    for axes, name, plane, image in zip(panels, levels, planes, regions, strict=True):
        # These limits put each region's number in the middle of its colour.
        axes.pcolormesh(
            plane.demand_kw,
            plane.tank_c,
            image,
            cmap=colours,
            vmin=-0.5,
            vmax=len(region_masks) - 0.5,
        )
        axes.set(title=f"{name} storage", xlabel=DEMAND_LABEL, ylabel=TANK_LABEL)
    patches = []
    for region, mask in enumerate(region_masks):
        feasible = ", ".join(action.label for action in Action if mask[action])
        patches.append(Patch(color=colours(region), label=feasible))
    figure.legend(handles=patches, loc="outside lower center", ncols=4, frameon=False)
    return figure


def _distinct_colours(count: int) -> ListedColormap:
    """Two palettes together have a colour for every set of actions that can be feasible."""
    from matplotlib import colormaps
    from matplotlib.colors import ListedColormap

    palettes = [colormaps["Set3"], colormaps["Dark2"]]
    colours = np.vstack([palette(range(palette.N)) for palette in palettes])
    return ListedColormap(colours[:count])


def temperature_field(solution: Solution, seed: int) -> Figure:
    """Draw the full heat equation under a solution, just after it last ran a pump.

    Args:
        solution: from `solve`.
        seed: chooses the episode.

    Returns:
        The figure.
    """
    scenario = solution.scenario
    paths = draw_paths(scenario, episodes=1, seed=seed, purpose=Purpose.EVALUATION)
    rollout = Rollout(solution, Trial(scenario, paths, plant="pde"))
    shown_step = 0
    field_c = rollout.plant.field_c()
    while rollout.step < min(scenario.time.steps, _MOST_FIELD_STEPS):
        rollout.advance()
        if rollout.applied[0] in (Action.STORE, Action.HEAT_PUMP):
            shown_step = rollout.step
            field_c = rollout.plant.field_c()
    figure = new_figure(WIDE_INCHES, height=2.6)
    axes = figure.subplots()
    draw_field(axes, scenario, np.asarray(field_c))
    axes.set_title(f"The storage after step {shown_step}; the fluid enters on the left")
    return figure
