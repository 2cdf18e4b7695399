"""Pictures for the convergence study and for sizing."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from geoheat_studies.plots._canvas import new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def convergence(study: Any) -> Figure:
    """Draw predicted and simulated costs over grids and orders.

    Args:
        study: from `converge`.

    Returns:
        The figure.
    """
    rows = study.rows
    figure = new_figure(width=10, height=4)
    by_grid, by_order = figure.subplots(1, 2, sharey=True)
    starts = dict.fromkeys(row.start for row in rows)
    for index, start in enumerate(starts):
        color = f"C{index}"
        from_start = [row for row in rows if row.start == start]
        grids = [row for row in from_start if row.order == study.scenario.storage.order]
        _draw_costs(by_grid, [row.nodes for row in grids], grids, start, color)
        orders = [row for row in from_start if row.resolution == 1]
        orders.sort(key=lambda row: row.order)
        _draw_costs(by_order, [row.order for row in orders], orders, start, color)
    by_grid.set(xscale="log", xlabel="grid nodes", ylabel="cost, EUR")
    by_order.set(xlabel="reduced order", xticks=sorted({row.order for row in rows}))
    handles, labels = by_grid.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside right upper", frameon=False)
    return figure


def _draw_costs(axes: Axes, x: list[int], rows: list[Any], start: str, color: str) -> None:
    simulated_eur = [row.simulated_eur for row in rows]
    predicted_eur = [row.predicted_eur for row in rows]
    axes.plot(x, simulated_eur, "o-", color=color, label=f"{start}: simulated")
    axes.plot(x, predicted_eur, "x--", color=color, label=f"{start}: predicted")


def sizes(rows: Sequence[dict[str, float]]) -> Figure:
    """Draw yearly costs and savings over the storage's size.

    Args:
        rows: the `sizes` of a `Sizing`.

    Returns:
        The figure.
    """
    figure = new_figure(width=9.5, height=3.9)
    costs, savings = figure.subplots(1, 2)
    _draw_over_storage(costs, rows, "yearly_cost_eur", "cost, EUR a year")
    _draw_over_storage(savings, rows, "yearly_saving_eur", "saving, EUR a year")
    costs.legend(title="tank")
    return figure


def _draw_over_storage(axes: Axes, rows: Sequence[dict[str, float]], key: str, label: str) -> None:
    """One column of the rows, with a curve for each tank."""
    for tank_l in dict.fromkeys(row["tank_l"] for row in rows):
        with_tank = [row for row in rows if row["tank_l"] == tank_l]
        storages_m3 = [row["storage_m3"] for row in with_tank]
        axes.plot(storages_m3, [row[key] for row in with_tank], "o-", label=f"{tank_l:,.0f} l")
    axes.set(xlabel="storage, m³", ylabel=label)
    axes.grid(alpha=0.3)
