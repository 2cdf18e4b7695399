"""The entries of an observation that tell the time. Each is an array over the steps and the end."""

import functools

import numpy as np

from geoheat_env._mdp.prices import electricity_prices
from geoheat_env._scenario import HOURS_PER_DAY, HOURS_PER_YEAR, Scenario, Seasonal, Time, source_c

Clocks = dict[str, np.ndarray]
# `time_left` and `endgame` come first, and follow the episode. All other clocks follow the date.
TIME_LEFT = 0
ENDGAME = 1
EPISODE_CLOCKS = 2
_ENDGAME_STEPS = 4.0
_PERIOD_HOURS = {"day": HOURS_PER_DAY, "year": HOURS_PER_YEAR}
# A cycle counts as daily below the first of these periods, and as yearly above the second.
_LONGEST_DAILY_HOURS = 2 * HOURS_PER_DAY
_SHORTEST_YEARLY_HOURS = 1000
# Over a shorter episode the season is all but constant, and its phase tells an agent nothing.
_SEASONAL_EPISODE_HOURS = 14 * HOURS_PER_DAY


def endgame(steps_left: np.ndarray) -> np.ndarray:
    """The terminal cost makes the last few steps unlike all others."""
    return np.exp(-steps_left / _ENDGAME_STEPS)


def episode_clocks(steps: int) -> Clocks:
    steps_left = np.arange(steps, -1, -1)
    return {"time_left": steps_left / steps, "endgame": endgame(steps_left)}


def phase_clocks(hours: np.ndarray, cycle: str) -> Clocks:
    """The sine and the cosine of the time of "day" or of "year"."""
    angle = 2 * np.pi * hours / _PERIOD_HOURS[cycle]
    return {f"{cycle}_sin": np.sin(angle), f"{cycle}_cos": np.cos(angle)}


@functools.lru_cache(maxsize=4)
def all_clocks(time: Time) -> Clocks:
    """The time left, and the time of day and of year. All houses of a winter share them."""
    hours = time.start_hour + time.step_hours * np.arange(time.steps + 1)
    return episode_clocks(time.steps) | phase_clocks(hours, "day") | phase_clocks(hours, "year")


def relevant_clocks(scenario: Scenario, normalised_as: Scenario) -> Clocks:
    """The time left, then only those parts of the calendar that the scenario depends on."""
    hours = scenario.hours
    clocks = episode_clocks(scenario.time.steps)
    if scenario.demand.residual_kw.swing:
        usual_kw = normalised_as.demand.residual_kw
        above_mean_kw = scenario.demand.residual_kw(hours) - usual_kw.mean
        clocks["seasonal_demand"] = np.clip(above_mean_kw / (usual_kw.swing or 1), -1, 1)

    electricity = scenario.electricity
    on_market = electricity.wholesale_eur_per_kwh is not None
    has_night_tariff = (
        not on_market and electricity.day_eur_per_kwh != electricity.night_eur_per_kwh
    )
    if has_night_tariff:
        at_night = electricity_prices(scenario) == electricity.night_eur_per_kwh
        clocks["night_tariff"] = at_night.astype(float)

    periods = _period_hours(scenario)
    follows_day = any(period < _LONGEST_DAILY_HOURS for period in periods)
    follows_year = any(period > _SHORTEST_YEARLY_HOURS for period in periods)
    if on_market or has_night_tariff or follows_day:
        clocks |= phase_clocks(hours, "day")
    if on_market or (follows_year and hours[-1] - hours[0] > _SEASONAL_EPISODE_HOURS):
        clocks |= phase_clocks(hours, "year")
    return clocks


def _period_hours(scenario: Scenario) -> list[float]:
    """Of all that varies with time, but electricity. A series may follow both day and year."""
    varying: list[Seasonal] = [
        scenario.demand.residual_kw,
        scenario.demand.volatility_kw_per_sqrt_hour,
        scenario.fuel.price_eur_per_unit,
        scenario.fuel.volatility_eur_per_unit_sqrt_hour,
        scenario.tank.ambient_c,
        source_c(scenario),
    ]
    periods = [cycle.period_hours for seasonal in varying for cycle in seasonal.cycles]
    if any(seasonal.values for seasonal in varying):
        periods += _PERIOD_HOURS.values()
    return periods
