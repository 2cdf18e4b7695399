"""Episodes with recorded demand and fuel prices in place of the noise.

The plant gets each step's recorded demand, and the controller learns of it only afterwards. So in a
replay the state's demand is what the controller knows, and it moves nothing. The recorded values
are further inputs of the step, which stays one affine map.
"""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from geoheat_env._mdp.episode import Episode
from geoheat_env._mdp.plant import split_maps
from geoheat_env._mdp.step_maps import step_maps
from geoheat_env._mdp.tables import StepTables
from geoheat_env._physics import DEMAND, NOISES, PRICE, Action, Input, Ledger, stationary_deviations
from geoheat_env._support import GeoHeatError, unknown


@dataclass(frozen=True)
class Replay:
    """Recorded values, one for each step from the scenario's start.

    Attributes:
        residual_kw: demand minus solar yield, as the mean over each step, (steps,).
        fuel_price_eur_per_unit: the price in force in each step, (steps,); by default the seasonal
            mean.
    """

    residual_kw: Any
    fuel_price_eur_per_unit: Any = None


ReplayLike = Replay | Mapping[str, Any]


class Recorded(NamedTuple):
    """A replay as deviations from one scenario's seasonal means.

    Attributes:
        demand_kw: what the house uses during each step.
        known_demand_kw: what the controller knows of the demand after each step.
        next_price: the fuel's price after each step.
        first_price: the fuel's price at the start.
    """

    demand_kw: np.ndarray
    known_demand_kw: np.ndarray
    next_price: np.ndarray
    first_price: float


def checked_replay(replay: ReplayLike) -> Replay:
    if isinstance(replay, Mapping):
        fields = [field.name for field in dataclasses.fields(Replay)]
        if strange := [key for key in replay if key not in fields]:
            raise unknown("replay key", strange[0], fields)
        return Replay(replay.get("residual_kw"), replay.get("fuel_price_eur_per_unit"))
    if not isinstance(replay, Replay):
        raise GeoHeatError(f"replay = {replay!r:.60}: must be a Replay or a dict of its fields")
    return replay


def recorded_in(tables: StepTables, replay: ReplayLike) -> Recorded:
    replay = checked_replay(replay)
    means = tables.inputs[:-1]
    demand_kw = _deviations(replay, "residual_kw", means[:, Input.MEAN_RESIDUAL_KW])
    price = np.zeros(tables.steps)
    if replay.fuel_price_eur_per_unit is not None:
        price = _deviations(replay, "fuel_price_eur_per_unit", means[:, Input.MEAN_PRICE])
    return Recorded(
        demand_kw=demand_kw,
        known_demand_kw=_estimate_slow_demand(tables, demand_kw),
        next_price=np.append(price[1:], price[-1]),
        first_price=float(price[0]),
    )


def replayed_episode(tables: StepTables, recorded: Recorded) -> Episode:
    """The episode of `tables`, driven by recorded values. Its mask still expects the noise."""
    size = tables.size
    held = step_maps(tables.scenario, True)  # In these, demand and price hold during the step.
    # The weights of the three recorded inputs.
    by_demand = held[:, DEMAND].copy()
    by_demand[:, DEMAND] = 0.0
    by_known_demand = np.zeros_like(by_demand)
    by_known_demand[:, DEMAND] = 1.0
    by_next_price = np.zeros_like(by_demand)
    by_next_price[:, PRICE] = 1.0
    by_recorded = np.stack([by_demand, by_known_demand, by_next_price], axis=1)
    recorded_inputs = np.column_stack(
        [recorded.demand_kw, recorded.known_demand_kw, recorded.next_price]
    )

    by_state = held[:, :size].copy()
    by_state[:, DEMAND] = 0.0
    by_state[:, PRICE, PRICE] = 0.0
    by_inputs = held[:, size:-NOISES]
    by_shocks = np.zeros_like(held[:, -NOISES:])
    maps, ledger_maps = split_maps(np.hstack([by_state, by_inputs, by_recorded, by_shocks]))

    plant, series = tables.episode
    # The mask and the observation must not see the demand that is to come.
    unweighted_inputs = [(0, recorded_inputs.shape[1]), (0, 0)]
    replayed_plant = dataclasses.replace(
        plant,
        maps=maps,
        ledger_maps=ledger_maps,
        lookahead=np.pad(plant.lookahead, unweighted_inputs),
        sensors=np.pad(plant.sensors, unweighted_inputs),
    )
    row_for_the_end = [(0, 1), (0, 0)]
    inputs = np.hstack([series.inputs, np.pad(recorded_inputs, row_for_the_end)])
    return Episode(replayed_plant, series._replace(inputs=inputs))


def replayed_start_law(law: np.ndarray, recorded: Recorded) -> np.ndarray:
    """A replay starts with no knowledge of the demand, and at the recorded price."""
    law = law.copy()
    law[DEMAND] = (0.0, 0.0)
    law[PRICE] = (recorded.first_price, 0.0)
    return law


def _estimate_slow_demand(tables: StepTables, readings_kw: np.ndarray) -> np.ndarray:
    """The demand's slow deviation after each step, from the readings so far.

    With no white noise, the last reading stands for it. Otherwise this is a Kalman filter for

        next deviation = kept * deviation + shock @ noise
        reading = seen * deviation + error @ noise

    in which one noise drives both, as a reading is the mean over the step.
    """
    scenario = tables.scenario
    if not scenario.demand.noise_kw:
        return readings_kw
    waiting = tables.maps[Action.WAIT]
    to_deviation = waiting[:, DEMAND]
    to_reading = waiting[:, tables.size + Ledger.NET_DEMAND_KWH] / scenario.time.step_hours
    kept = to_deviation[DEMAND]
    seen = to_reading[DEMAND]
    shocks = tables.volatilities * to_deviation[-NOISES:]
    errors = tables.volatilities * to_reading[-NOISES:]

    mean_kw = 0.0
    variance = stationary_deviations(scenario, scenario.time.start_hour)[DEMAND] ** 2
    estimates_kw = np.empty(len(readings_kw))
    for step, reading_kw in enumerate(readings_kw):
        shock = shocks[step]
        error = errors[step]
        covariance = kept * variance * seen + shock @ error
        gain = covariance / (seen**2 * variance + error @ error)
        mean_kw = kept * mean_kw + gain * (reading_kw - seen * mean_kw)
        variance = kept**2 * variance + shock @ shock - gain * covariance
        estimates_kw[step] = mean_kw
    return estimates_kw


def _deviations(replay: Replay, field: str, means: np.ndarray) -> np.ndarray:
    try:
        values = np.array(getattr(replay, field), np.float64)
    except (TypeError, ValueError):
        raise GeoHeatError(f"replay.{field} must be a list of numbers") from None
    if values.ndim != 1 or len(values) < len(means):
        raise GeoHeatError(
            f"replay.{field} has shape {values.shape}: it needs one value for each of the "
            f"scenario's {len(means)} steps"
        )
    values = values[: len(means)]
    if not np.isfinite(values).all():
        index = np.isfinite(values).argmin()
        raise GeoHeatError(f"replay.{field}[{index}] = {values[index]}: must be a finite number")
    return values - means
