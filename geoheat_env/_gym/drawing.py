"""Pictures of an episode and of the temperature field, for rendering and reports alike."""

from typing import Any

import numpy as np

from geoheat_env._mdp import electricity_prices
from geoheat_env._physics import Action
from geoheat_env._scenario import HOURS_PER_DAY, Scenario

# Tints of Okabe and Ito's palette, which colour-blind readers can tell apart.
ACTION_COLOURS = ["#d9a0c0", "#8ccbf0", "#f4f4f0", "#5cc1a5", "#f0a35e"]
# A longer stretch gets an axis in days, and thinner lines.
_MOST_STEPS_IN_HOURS = 1000


def action_scale() -> dict[str, Any]:
    from matplotlib.colors import ListedColormap

    return {"cmap": ListedColormap(ACTION_COLOURS), "vmin": -0.5, "vmax": len(Action) - 0.5}


def action_legend(figure: Any) -> None:
    from matplotlib.patches import Patch

    patches = [Patch(fc=ACTION_COLOURS[a], ec="0.6", label=a.label) for a in Action]
    figure.legend(handles=patches, loc="outside lower center", ncols=len(Action), frameon=False)


def draw_episode(
    figure: Any,
    scenario: Scenario,
    actions: np.ndarray,
    tank_c: np.ndarray,
    storage_c: np.ndarray,
    residual_kw: np.ndarray,
    span: tuple[int, int] | None = None,
) -> None:
    """The curves, over each step's action as a colour. `span` is the steps in view, and the
    data start at its first."""
    first, last = span or (0, len(actions))
    step_hours = scenario.time.step_hours
    in_hours = last - first <= _MOST_STEPS_IN_HOURS
    per_step = step_hours if in_hours else step_hours / HOURS_PER_DAY
    times = per_step * (first + np.arange(len(tank_c)))
    panels = [
        ("tank, °C", tank_c, "#a8231a", (scenario.tank.min_c, scenario.tank.max_c)),
        ("storage, °C", storage_c, "#14528c", (scenario.storage.min_c, scenario.storage.max_c)),
        ("demand, kW", residual_kw, "#222222", (0.0,)),
    ]
    if scenario.electricity.wholesale_eur_per_kwh:
        prices = electricity_prices(scenario)[first : first + len(tank_c)]
        panels.append(("EUR/kWh", prices, "#6a3d9a", (0.0,)))
    all_axes = figure.subplots(len(panels), sharex=True)
    for axes, (label, values, colour, guides) in zip(all_axes, panels, strict=True):
        axes.plot(times, values, color=colour, linewidth=1.5 if in_hours else 0.4)
        for guide in guides:
            axes.axhline(guide, color=colour, linewidth=0.7, linestyle="--")
        if len(actions):
            extent = (times[0], times[-1], *axes.get_ylim())
            axes.imshow(
                actions[None],
                extent=extent,
                aspect="auto",
                interpolation="nearest",
                **action_scale(),
            )
        axes.set(ylabel=label, xlim=(first * per_step, last * per_step))
    all_axes[-1].set_xlabel("hour" if in_hours else "day")
    action_legend(figure)


def draw_field(axes: Any, scenario: Scenario, field_c: np.ndarray) -> None:
    """The storage's cross-section. The fluid enters on the left."""
    from geoheat_env._physics.heat_equation import build_mesh

    storage = scenario.storage
    mesh = build_mesh(storage)
    image = axes.pcolormesh(
        np.linspace(0, storage.width_m, mesh.columns + 1),
        np.append(0, np.cumsum(mesh.row_heights_m)),
        field_c,
        cmap="inferno",
        vmin=storage.min_c,
        vmax=max(storage.max_c, scenario.pumps.store_inlet_c),
    )
    axes.set(xlabel="width, m", ylabel="height, m")
    axes.figure.colorbar(image, ax=axes, label="°C", aspect=6, pad=0.01)
