"""The distribution of the start state, and the options that change it for one episode."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from geoheat_env._physics.layout import DEMAND, PRICE, STORAGE, TANK
from geoheat_env._scenario import Scenario, Seasonal, Start
from geoheat_env._support import GeoHeatError, unknown

# The paper bounds the demand by the three-sigma rule (its section 6.2).
BOUND_IN_DEVIATIONS = 3.0

# The columns of a start law: a value is its offset, plus its scale times a random draw.
_OFFSET = 0
_SCALE = 1

# The envs handle these options of `reset` themselves. They are only offered after a misspelling.
_ENV_OPTIONS = ("scenario", "episode", "week")
# Minari hands its own option on to the env.
_IGNORED_OPTIONS = ("minari_autoseed",)


class Deviations(NamedTuple):
    """The standard deviations of the demand and of the fuel price, as numbers or arrays."""

    demand_kw: Any
    price: Any


def stationary_deviations(scenario: Scenario, hour: Any = None) -> Deviations:
    """The long-run standard deviations at the volatility of `hour`, or by default at its peak."""
    demand = scenario.demand
    fuel = scenario.fuel
    return Deviations(
        demand_kw=_stationary_deviation(
            demand.volatility_kw_per_sqrt_hour, demand.reversion_per_hour, hour
        ),
        price=_stationary_deviation(
            fuel.volatility_eur_per_unit_sqrt_hour, fuel.reversion_per_hour, hour
        ),
    )


def _stationary_deviation(volatility: Seasonal, reversion_per_hour: float, hour: Any) -> Any:
    """That of an Ornstein-Uhlenbeck process is sigma / sqrt(2 beta)."""
    sigma = volatility.limits[1] if hour is None else volatility(hour)
    return sigma / (2 * reversion_per_hour) ** 0.5


def start_law(
    scenario: Scenario, options: Mapping[str, Any] | None = None, later_hours: Any = 0.0
) -> np.ndarray:
    """The distribution of the start state, as `place_start` takes it.

    Args:
        scenario: its section `start` describes the distribution.
        options: the options of `reset`, which override that section.
        later_hours: how long after the scenario's start the episode begins. An array gives one
            law for each of its values.

    Returns:
        An array (..., 4, 2). The rows `DEMAND` and `PRICE` are the mean and standard deviation of a
        normal draw. The rows `TANK` and `STORAGE` are the lowest value and width of a uniform one.
    """
    start = with_start(scenario, options).start
    hour = scenario.time.start_hour + later_hours
    deviations = stationary_deviations(scenario, hour)
    # Demand and price are deviations from their seasonal means, so a start at "mean" stays zero.
    law = np.zeros((*np.shape(hour), STORAGE + 1, 2))

    if start.residual_kw == "stationary":
        law[..., DEMAND, _SCALE] = deviations.demand_kw
    elif start.residual_kw == "upper-bound":
        law[..., DEMAND, _OFFSET] = BOUND_IN_DEVIATIONS * stationary_deviations(scenario).demand_kw
    elif start.residual_kw != "mean":
        law[..., DEMAND, _OFFSET] = start.residual_kw - scenario.demand.residual_kw(hour)

    price = start.fuel_price_eur_per_unit
    if price == "stationary":
        law[..., PRICE, _SCALE] = deviations.price
    elif price != "mean":
        law[..., PRICE, _OFFSET] = price - scenario.fuel.price_eur_per_unit(hour)

    law[..., TANK, :] = _lowest_and_width(start.tank_c)
    law[..., STORAGE, :] = _lowest_and_width(start.storage_c)
    return law


def _lowest_and_width(temperature_c: float | tuple[float, float]) -> tuple[float, float]:
    if isinstance(temperature_c, tuple):
        lowest_c, highest_c = temperature_c
        return lowest_c, highest_c - lowest_c
    return temperature_c, 0.0


def with_start(scenario: Scenario, options: Mapping[str, Any] | None) -> Scenario:
    """Return `scenario` with the start values that the `options` of `reset` set."""
    if options is None:
        return scenario
    if not isinstance(options, Mapping):
        raise GeoHeatError(f"options = {options!r}: must be a dict")
    start_values = {key: value for key, value in options.items() if key not in _IGNORED_OPTIONS}
    if not start_values:
        return scenario
    for key in start_values:
        if key not in Start.model_fields:
            raise unknown("reset option", key, [*Start.model_fields, *_ENV_OPTIONS])
    return scenario.replace(start=start_values)


def draw_start(rng: np.random.Generator, law: np.ndarray, state: np.ndarray) -> None:
    """Fill `state` with a draw from `law`, which `start_law` made."""
    place_start(law, start_draws(rng), state)


def start_draws(rng: np.random.Generator) -> tuple[float, ...]:
    """The random numbers of one start: normal for demand and price, uniform for tank and storage.

    All four are always drawn, so that fixing a start value leaves the episode's noise as it was.
    """
    return rng.standard_normal(), rng.standard_normal(), rng.random(), rng.random()


def place_start(law: np.ndarray, draws: Any, state: np.ndarray) -> None:
    """Fill `state` with the start that `start_draws` gives under `law`. Kernels compile this too.

    The storage starts evenly warm, so its other reduced coordinates are zero.
    """
    state[:] = 0.0
    for entry in range(len(law)):
        state[entry] = law[entry, _OFFSET] + law[entry, _SCALE] * draws[entry]
