"""The law of the start state, and the options that change it for one episode."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from geoheat_env._physics.layout import DEMAND, PRICE, STORAGE, TANK
from geoheat_env._scenario import Scenario, Start
from geoheat_env._support import GeoHeatError, unknown

# Minari hands its own option on to the env.
_FOREIGN_OPTIONS = ("minari_autoseed",)
BOUND_IN_DEVIATIONS = 3.0


def stationary_deviations(scenario: Scenario, hour: Any = None) -> tuple[Any, Any]:
    """The long-run standard deviations of demand and price, at `hour` or at their peak."""
    demand, fuel = scenario.demand, scenario.fuel
    demand_kw, price = (
        (volatility.limits[1] if hour is None else volatility(hour)) / (2 * reversion) ** 0.5
        for volatility, reversion in (
            (demand.volatility_kw_per_sqrt_hour, demand.reversion_per_hour),
            (fuel.volatility_eur_per_unit_sqrt_hour, fuel.reversion_per_hour),
        )
    )
    return demand_kw, price


def start_law(
    scenario: Scenario, options: Mapping[str, Any] | None = None, later_hours: Any = 0.0
) -> np.ndarray:
    """Rows of (mean, deviation) for demand and price, and (lowest, width) for the temperatures.

    An array of `later_hours` gives a law for a start at each.
    """
    start = with_start(scenario, options).start
    hour = scenario.time.start_hour + later_hours
    demand_kw, price = stationary_deviations(scenario, hour)
    bound_kw = BOUND_IN_DEVIATIONS * stationary_deviations(scenario)[0]
    law = np.zeros((*np.shape(hour), STORAGE + 1, 2))
    for row, value, mean, deviation in (
        (DEMAND, start.residual_kw, scenario.demand.residual_kw, demand_kw),
        (PRICE, start.fuel_price_eur_per_unit, scenario.fuel.price_eur_per_unit, price),
    ):
        named = {"mean": (0, 0), "upper-bound": (bound_kw, 0), "stationary": (0, deviation)}
        found = named[value] if isinstance(value, str) else (value - mean(hour), 0)
        law[..., row, 0], law[..., row, 1] = found
    for row, span in ((TANK, start.tank_c), (STORAGE, start.storage_c)):
        law[..., row, :] = (span[0], span[1] - span[0]) if isinstance(span, tuple) else (span, 0)
    return law


def with_start(scenario: Scenario, options: Mapping[str, Any] | None) -> Scenario:
    """`scenario` with the start values that reset's `options` set."""
    if options is None:
        return scenario
    if not isinstance(options, Mapping):
        raise GeoHeatError(f"options = {options!r}: must be a dict")
    given = {key: value for key, value in options.items() if key not in _FOREIGN_OPTIONS}
    for key in given.keys() - Start.model_fields.keys():
        raise unknown("reset option", key, [*Start.model_fields, "scenario", "episode", "week"])
    return scenario.replace(start=given) if given else scenario
