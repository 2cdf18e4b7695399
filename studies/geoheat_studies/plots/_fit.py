"""How well a fitted scenario matches the data it came from."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from geoheat_env._scenario import HOURS_PER_DAY, HOURS_PER_YEAR
from geoheat_studies.plots._canvas import new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from geoheat_env.data._fitting import Fit, Fitted

_DATA_COLOUR = "0.45"
_MODEL_COLOUR = "tab:red"
# A normal law has 95% of its mass within this many standard deviations.
_BAND_DEVIATIONS = 1.96
# The autocovariance is shown for lags of 0 to 96 hours, or of 0 to 10 steps if those are long.
_LAG_HOURS = 97
_FEWEST_LAGS = 11
# The histogram reaches this many standard deviations to each side.
_HISTOGRAM_DEVIATIONS = 5
_HISTOGRAM_BINS = 80
# Data without any noise still need bins of some width.
_SMALLEST_DEVIATION_KW = 1e-6


def fit(result: Fit) -> Figure:
    """Draw a fitted scenario beside its data.

    Args:
        result: from `fit_scenario`.

    Returns:
        The figure.
    """
    from geoheat_env.data._fitting import fitted_processes  # It needs the `data` extra.

    residual, price = fitted_processes(result)
    layout = [["year", "year", "year"], ["day", "autocovariance", "histogram"]]
    if price:
        layout.append(["price", "price", "price"])
    figure = new_figure(width=12, height=3.4 * len(layout))
    figure.suptitle(f"Fit of {result.scenario.name}", parse_math=False)
    panels = figure.subplot_mosaic(layout)  # type: ignore[arg-type]
    _draw_daily_means(panels["year"], residual, "Demand minus solar yield, daily means", "kW")
    _draw_mean_day(panels["day"], residual)
    _draw_autocovariance(panels["autocovariance"], residual)
    _draw_histogram(panels["histogram"], residual)
    if price:
        _draw_daily_means(panels["price"], price, "Fuel price, daily means", "EUR/kWh")
    for panel in panels.values():
        panel.legend(fontsize="small", frameon=False)
    return figure


def _draw_daily_means(axes: Axes, fitted: Fitted, title: str, unit: str) -> None:
    from geoheat_env.data._fitting import block_means

    steps_per_day = max(1, round(HOURS_PER_DAY / fitted.process.step_hours))
    days = block_means(fitted.hours, steps_per_day) / HOURS_PER_DAY
    data = block_means(fitted.values, steps_per_day)
    model = block_means(fitted.expected, steps_per_day)
    margin = _BAND_DEVIATIONS * _deviation_of_daily_means(fitted, steps_per_day)
    axes.fill_between(
        days,
        model - margin,
        model + margin,
        color=_MODEL_COLOUR,
        alpha=0.15,
        linewidth=0,
        label="model, 95% band",
    )
    axes.plot(days, data, color=_DATA_COLOUR, linewidth=0.7, label="data")
    axes.plot(days, model, color=_MODEL_COLOUR, label="model mean")
    axes.set(title=title, xlabel="days since 1 January of the first year", ylabel=unit)


def _deviation_of_daily_means(fitted: Fitted, steps_per_day: int) -> np.ndarray:
    """The model's standard deviation of each day's mean, which follows the seasonal volatility."""
    from geoheat_env.data._fitting import block_means

    process = fitted.process
    # The variance of a mean is the mean of the covariances of all pairs.
    steps = np.arange(steps_per_day)
    lags = np.abs(np.subtract.outer(steps, steps))
    deviation = np.sqrt(process.autocovariance(steps_per_day + 1)[lags].mean())
    if not process.volatility.mean:
        return deviation
    variance_rate = block_means(process.volatility(fitted.hours) ** 2, steps_per_day)
    return deviation * np.sqrt(variance_rate / variance_rate.mean())


def _draw_mean_day(axes: Axes, fitted: Fitted) -> None:
    share_of_year = fitted.hours % HOURS_PER_YEAR / HOURS_PER_YEAR
    in_summer = (share_of_year > 0.25) & (share_of_year < 0.75)
    _draw_seasons_day(axes, fitted, ~in_summer, label="Oct-Mar", color="tab:blue")
    _draw_seasons_day(axes, fitted, in_summer, label="Apr-Sep", color="tab:orange")
    axes.set(
        title="The mean day", xlabel="hour, standard time", ylabel="kW", xlim=(0, HOURS_PER_DAY)
    )


def _draw_seasons_day(
    axes: Axes, fitted: Fitted, in_season: np.ndarray, label: str, color: str
) -> None:
    used = in_season & np.isfinite(fitted.values)
    clock_hours, hour_index = np.unique(fitted.hours[used] % HOURS_PER_DAY, return_inverse=True)
    counts = np.bincount(hour_index)
    data_kw = np.bincount(hour_index, weights=fitted.values[used]) / counts
    model_kw = np.bincount(hour_index, weights=fitted.expected[used]) / counts
    axes.plot(clock_hours, data_kw, ".", color=color, label=f"{label}, data")
    axes.plot(clock_hours, model_kw, color=color, label=f"{label}, model")


def _draw_autocovariance(axes: Axes, fitted: Fitted) -> None:
    from geoheat_env.data._fitting import variogram

    process = fitted.process
    deviations_kw = fitted.values - fitted.expected
    wanted_lags = max(_FEWEST_LAGS, round(_LAG_HOURS / process.step_hours))
    lags = min(wanted_lags, len(deviations_kw) // 2)
    lag_hours = process.step_hours * np.arange(lags)
    measured = np.nanvar(deviations_kw) - variogram(deviations_kw, lags)
    axes.plot(lag_hours, measured, ".", color=_DATA_COLOUR, label="data")
    axes.plot(
        lag_hours, process.autocovariance(lags), color=_MODEL_COLOUR, label="model with noise"
    )
    axes.set(title="Autocovariance of the deviation", xlabel="lag, hours", ylabel="kW²")


def _draw_histogram(axes: Axes, fitted: Fitted) -> None:
    from scipy import stats

    deviations_kw = (fitted.values - fitted.expected)[np.isfinite(fitted.values)]
    model_variance = fitted.process.autocovariance(2)[0]
    scale_kw = max(np.sqrt(model_variance), _SMALLEST_DEVIATION_KW)
    reach_kw = _HISTOGRAM_DEVIATIONS * scale_kw
    edges_kw = np.linspace(-reach_kw, reach_kw, _HISTOGRAM_BINS + 1)
    counts, _ = np.histogram(deviations_kw, edges_kw)
    density = counts / len(deviations_kw) / np.diff(edges_kw)
    normal = stats.norm.pdf(edges_kw, scale=scale_kw)
    axes.stairs(density, edges_kw, fill=True, color="0.75", label="data")
    axes.plot(edges_kw, normal, color=_MODEL_COLOUR, label="normal, with noise")
    axes.set(title="Spread of the deviation", xlabel="kW", ylabel="density")
