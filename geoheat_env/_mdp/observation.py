"""What an observation holds, and how the state in it is normalised.

An observation is the clocks, then the next 24 prices if they vary by the hour, then some entries of
the state. Each of those is shown as `entry * scale + shift`. Every scale is a power of two, so the
product is exact, and the single and the vector env agree to the bit.
"""

from typing import NamedTuple

import numpy as np
from gymnasium import spaces

from geoheat_env._mdp.clocks import TIME_LEFT, Clocks, all_clocks, relevant_clocks
from geoheat_env._mdp.prices import BOUND, FORECAST_HOURS, PRICE_CENTRE, PRICE_SCALE, Prices
from geoheat_env._physics import DEMAND, PRICE, STORAGE, TANK, Action, Input, stationary_deviations
from geoheat_env._scenario import Scenario
from geoheat_env._support import GeoHeatError

_STATE_NAMES = {DEMAND: "demand", PRICE: "price", TANK: "tank", STORAGE: "storage"}
# A temperature's limits are shown as about -2 and 2.
_SPREADS_BETWEEN_LIMITS = 4
# The storage's modes are scaled by how far they swing in this many steps of one pump.
_PROBE_STEPS = 24
_NEGLIGIBLE_SPREAD = 1e-9


class Normalisation(NamedTuple):
    """The entries of the state that are `observed`, and the scale and the shift of each."""

    observed: tuple[int, ...]
    scales: np.ndarray
    shifts: np.ndarray


# What all houses of the first winter share: kW / 2, (°C - 42) / 8 and (°C - 6) / 4.
_HOUSE_NORMALISATION = Normalisation(
    observed=(DEMAND, TANK, STORAGE),
    scales=np.array([1 / 2, 1 / 8, 1 / 4]),
    shifts=np.array([0, -42 / 8, -6 / 4]),
)


class Observer:
    """The observations of one scenario.

    Attributes:
        names: of the entries.
        forecast: where the next hours' prices are among the entries. It may be empty.
        first_state: where the state's entries begin.
        calendar, sensors: as in `Series` and in `Plant`.
    """

    def __init__(
        self,
        scenario: Scenario,
        clocks: Clocks,
        prices: Prices | None,
        normalisation: Normalisation,
        shows_whole_demand: bool = False,
    ) -> None:
        """`prices` are shown if given. The whole demand has its seasonal mean added."""
        self.scenario = scenario
        self.normalisation = normalisation
        observed, scales, shifts = normalisation
        steps = scenario.time.steps
        price_names = [f"electricity_{hour}" for hour in range(FORECAST_HOURS)] if prices else []
        self.names = (*clocks, *price_names, *map(_state_name, observed))
        self.first_state = len(clocks) + len(price_names)
        self.forecast = slice(len(clocks), self.first_state)

        self.calendar = np.zeros((steps + 1, len(self.names)), np.float32)
        for column, values in enumerate(clocks.values()):
            self.calendar[:, column] = values
        if prices:
            self.calendar[:, self.forecast] = prices.forecasts(0, steps)

        size = STORAGE + scenario.storage.order
        self.sensors = np.zeros((size + len(Input), len(observed)))
        self.sensors[observed, range(len(observed))] = scales
        self.sensors[size + Input.ONE] = shifts
        if shows_whole_demand:
            self.sensors[size + Input.MEAN_RESIDUAL_KW] = self.sensors[DEMAND]

    def reads_as(self, other: "Observer") -> bool:
        """Whether each number of an observation means what it does under `other`."""
        return (
            self.names == other.names
            and self.scenario.time.steps == other.scenario.time.steps
            and np.array_equal(self.normalisation.scales, other.normalisation.scales)
            and np.array_equal(self.normalisation.shifts, other.normalisation.shifts)
        )

    def of_empty_state(self) -> np.ndarray:
        """The first observation of a state of zeros, as an example of this observer's."""
        observation = self.calendar[0].copy()
        observation[self.first_state :] = self.normalisation.shifts
        return observation

    def space(self) -> spaces.Box:
        high = np.full(len(self.names), BOUND, np.float32)
        high[: self.forecast.start] = 1.0  # The clocks.
        return spaces.Box(-high, high, dtype=np.float32)

    def decode(self, observations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The steps and the states that `observations` show. Entries not shown are zero."""
        observations = np.asarray(observations, np.float64)
        self.check(observations)
        last_step = self.scenario.time.steps
        time_left = observations[..., TIME_LEFT]
        steps = np.rint((1 - time_left) * last_step).astype(np.int64)
        observed, scales, shifts = self.normalisation
        states = np.zeros((*steps.shape, STORAGE + self.scenario.storage.order))
        states[..., observed] = (observations[..., self.first_state :] - shifts) / scales
        return np.minimum(np.maximum(steps, 0), last_step), states

    def prices(self, observations: np.ndarray) -> np.ndarray:
        """The next hours' prices in EUR/kWh, (..., 24); or (..., 0) if they are not shown."""
        shown = np.asarray(observations)[..., self.forecast].astype(float)
        return shown / PRICE_SCALE + PRICE_CENTRE

    def check(self, observations: np.ndarray) -> None:
        if observations.shape[-1:] != (len(self.names),):
            raise GeoHeatError(
                f"observation of shape {observations.shape}: this scenario's has "
                f"{len(self.names)} values ({', '.join(self.names)})"
            )
        if not np.isfinite(observations).all():
            raise GeoHeatError("observation holds NaN or infinity: all values must be finite")


def state_observer(
    scenario: Scenario,
    maps: np.ndarray,
    inputs: np.ndarray,
    prices: Prices,
    normalised_as: Observer | None,
) -> Observer:
    """It shows the whole state, scaled for this scenario or else as by `normalised_as`."""
    on_market = scenario.electricity.wholesale_eur_per_kwh is not None
    # On the market, the seasons are left out of the scales, so that all weeks have the same.
    usual_inputs = np.eye(len(Input))[Input.ONE] if on_market else inputs[0]
    normalisation = _own_normalisation(scenario, maps, usual_inputs)
    clocks = relevant_clocks(scenario, normalised_as.scenario if normalised_as else scenario)
    shown_prices = prices if on_market else None
    own = Observer(scenario, clocks, shown_prices, normalisation)
    if normalised_as is None:
        return own
    if normalised_as.names != own.names:
        raise GeoHeatError(
            f"scenario {scenario.name!r} cannot be observed as {normalised_as.scenario.name!r}: "
            f"its observation has {', '.join(own.names)}, and not {', '.join(normalised_as.names)}"
        )
    return Observer(scenario, clocks, shown_prices, normalised_as.normalisation)


def house_observer(scenario: Scenario, prices: Prices) -> Observer:
    """The first winter's, which is the same in every house and so tells no parameter of it.

    It shows the time, the next prices, two temperatures, and the demand with its seasonal mean.
    """
    clocks = all_clocks(scenario.time)
    return Observer(scenario, clocks, prices, _HOUSE_NORMALISATION, shows_whole_demand=True)


def _state_name(entry: int) -> str:
    return _STATE_NAMES.get(entry, f"storage_mode_{entry - STORAGE}")


def _own_normalisation(scenario: Scenario, maps: np.ndarray, inputs: np.ndarray) -> Normalisation:
    """Each entry is centred, and divided by the power of two that is nearest to its spread."""
    size = STORAGE + scenario.storage.order
    centres = np.zeros(size)
    spreads = np.empty(size)
    spreads[DEMAND], spreads[PRICE] = stationary_deviations(scenario)
    for entry, limits in ((TANK, scenario.tank), (STORAGE, scenario.storage)):
        centres[entry] = (limits.min_c + limits.max_c) / 2
        spreads[entry] = (limits.max_c - limits.min_c) / _SPREADS_BETWEEN_LIMITS
    spreads[STORAGE + 1 :] = _largest_modes(scenario, maps, inputs) / 2
    spreads[spreads <= _NEGLIGIBLE_SPREAD] = 1.0
    scales = 2.0 ** -np.rint(np.log2(spreads))
    observed = [entry for entry in range(size) if entry != PRICE or scenario.fuel.is_random]
    return Normalisation(tuple(observed), scales[observed], (-centres * scales)[observed])


def _largest_modes(scenario: Scenario, maps: np.ndarray, inputs: np.ndarray) -> np.ndarray:
    """How far the storage's modes swing when an empty one is charged, or a full one drained."""
    storage = scenario.storage
    size = STORAGE + storage.order
    largest = np.zeros(storage.order - 1)
    for action, start_c in ((Action.STORE, storage.min_c), (Action.HEAT_PUMP, storage.max_c)):
        by_state = maps[action, :size, :size]
        drift = inputs @ maps[action, size : size + len(Input), :size]
        state = np.zeros(size)
        state[STORAGE] = start_c
        for _ in range(_PROBE_STEPS):
            state = state @ by_state + drift
            largest = np.maximum(largest, np.abs(state[STORAGE + 1 :]))
    return largest
