"""Whether a plant asks more of its ground than the design rules allow."""

from typing import NamedTuple

import numpy as np

from geoheat_baselines import Score
from geoheat_env import Action, Scenario, TransitionOperator
from geoheat_env._physics import NOISES, STORAGE, Output
from geoheat_env._scenario import HOURS_PER_YEAR
from geoheat_env.storage import reduced_model


class AllowedDraw(NamedTuple):
    """What VDI 4640 part 2 allows for a horizontal collector in loam or silt."""

    coldest_climate: float
    mildest_climate: float


VDI_W_PER_M2 = AllowedDraw(coldest_climate=23.0, mildest_climate=39.0)
VDI_KWH_PER_M2 = AllowedDraw(coldest_climate=41.0, mildest_climate=64.0)
# A warning shows whole numbers, so a draw that rounds to the limit gets none.
_ROUNDING_MARGIN = 0.5
# Soil takes longer than this to freeze.
_HARMLESS_FROST_HOURS = 24


def ground_warnings(plant: Scenario, score: Score) -> list[str]:
    """Warn of a heat pump that draws too much power or energy, or that freezes the soil."""
    storage = plant.storage
    energy_kwh = score.energy_kwh
    draws_from_ground = storage.enabled and plant.pumps.conserving and energy_kwh["heat_pump"] > 0
    if not draws_from_ground:
        return []
    area_m2 = storage.width_m * storage.depth_m
    draw_w = storage.flow_w_per_k * plant.pumps.heat_pump_spread_k
    net_draw_kwh = energy_kwh["heat_pump"] - energy_kwh["compressor"] - energy_kwh["stored"]
    # An episode under a year is not scaled up, as it may hold the whole heating season.
    years = max(plant.time.steps * plant.time.step_hours / HOURS_PER_YEAR, 1)
    warnings = [
        _overdraw_warning(draw_w / area_m2, VDI_W_PER_M2, "W/m²"),
        _overdraw_warning(
            net_draw_kwh / years / area_m2, VDI_KWH_PER_M2, "kWh/m² a year, net of what it stores"
        ),
        _frost_warning(frost_hours(plant, score)),
    ]
    return [warning for warning in warnings if warning]


def _overdraw_warning(draw: float, allowed: AllowedDraw, unit: str) -> str | None:
    if draw <= allowed.mildest_climate + _ROUNDING_MARGIN:
        return None
    return (
        f"The heat pump draws {draw:.0f} {unit} from the ground, where "
        f"VDI 4640 allows {allowed.coldest_climate:g} to {allowed.mildest_climate:g} in loam."
    )


def _frost_warning(hours: float) -> str | None:
    if hours <= _HARMLESS_FROST_HOURS:
        return None
    return (
        f"The pipes are below 0 °C for {hours:,.0f} hours, so they need antifreeze, and the "
        "soil around them freezes. The model has no ice and no frost heave."
    )


def frost_hours(plant: Scenario, score: Score) -> float:
    """For how long the fluid in the pipes is below 0 °C on average, in the first episode."""
    # Each row has the action that led to it, so the first row's action was never taken.
    led_here, _, storage_c, _ = score.first_episode.T
    actions = led_here[1:].astype(int)
    states = _storage_states(plant, storage_c[0], actions)

    # The reduced model works in kelvin above the mean ground. A state's first entry is in °C.
    ground_c = plant.storage.ground_c.mean
    states[:, 0] -= ground_c
    outlet_c = ground_c + states @ reduced_model(plant).system.outputs[Output.OUTLET]
    # The heat pump returns the fluid colder by its spread, and the mean lies halfway.
    half_spread_k = plant.pumps.heat_pump_spread_k / 2
    fluid_c = np.where(actions == Action.HEAT_PUMP, outlet_c - half_spread_k, outlet_c)
    return float(np.count_nonzero(fluid_c < 0) * plant.time.step_hours)


def _storage_states(plant: Scenario, start_c: float, actions: np.ndarray) -> np.ndarray:
    """The storage's part of the state after each action, from an evenly warm start.

    A score keeps only the mean temperature. The actions decide the rest, as neither the noise nor
    the tank acts on the storage. A call of the operator for each step of a year would be slow. So
    one call gives every step's affine map, from the images of the origin and the unit vectors.
    """
    operator = TransitionOperator(plant)
    origin = np.zeros((1, operator.state_size))
    unit_vectors = np.eye(operator.state_size)[STORAGE:]
    steps = np.arange(len(actions))
    images = operator.transition(
        steps[:, None], np.vstack([origin, unit_vectors]), actions[:, None], np.zeros(NOISES)
    )
    offsets = images[:, 0, STORAGE:]
    matrices = images[:, 1:, STORAGE:] - offsets[:, None]

    state = np.zeros(len(unit_vectors))
    state[0] = start_c
    states = np.empty_like(offsets)
    for step in steps:
        state = state @ matrices[step] + offsets[step]
        states[step] = state
    return states
