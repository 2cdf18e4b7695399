"""The pretrained agent's memory: what it has inferred of a house, as features for its network.

One observation does not tell how large the tank is, how strong the heat pump, or how dear the
fuel. `Memory` estimates such things as running means over the hours that it has seen. The network
then needs no recurrence, and its weights need not change from house to house.

So that the features mean the same in large and small houses, heat is counted in kelvins of the
tank, and money in relation to the boiler's cost. Every array has one row for each house.

The shipped weights were trained on exactly these features. After any change to their values or
their order, train them again with `scripts/pretrain_winter.py`.
"""

from typing import NamedTuple

import numpy as np

from geoheat_env import Action

FEATURE_COUNT = 52
# Features are shifted and scaled to be of order one, and clipped here in case an estimate is wild.
FEATURE_BOUND = 6

_WAIT = Action.WAIT.value
_HEAT_PUMP = Action.HEAT_PUMP.value
_FUEL = Action.FUEL.value
_HOURS_PER_DAY = 24

# The columns of `GeoHeatWinter-v0`'s observation.
_TIME_LEFT = 0
_ENDGAME = 1
_YEAR_SIN = 4
_PRICES = slice(6, 30)
_DEMAND = 30
_TANK = 31
_GROUND = 32
# Its normalisation: a quantity is its centre, plus its unit times the observed value.
_PRICE_CENTRE = 0.25  # In EUR/kWh, as all prices are.
_PRICE_UNIT = 1 / 8
_DEMAND_UNIT_KW = 2
_TANK_CENTRE_C = 42
_TANK_UNIT_K = 8
_GROUND_CENTRE_C = 6
_GROUND_UNIT_K = 4

# The heat pump is taken to lift heat from the ground to this far above the tank.
_LIFT_ABOVE_TANK_K = 8
# The demand profile follows about this many days, so that it keeps up with the season.
_PROFILE_DAYS = 3
# The heat pump mostly runs in the cheaper half of a day, so those hours set the worth of heat.
_CHEAP_HOURS = 12

# Estimates from a few noisy hours can be zero or negative. These bounds keep ratios finite.
_K_PER_KWH_RANGE = (0.05, 5)
_SMALLEST_LIFT_K = 5
_SMALLEST_GAIN_K = 0.3
_SMALLEST_GROUND_DROP_K = 1e-3
_SMALLEST_FUEL_EUR = 0.01
_SMALLEST_REWARD_UNIT_EUR = 0.1
_SMALLEST_MEAN_PRICE = 0.03
# Nearer to zero than this, an hour's price is too small to work out the kWh from the cost.
_SMALLEST_TELLING_PRICE = 0.01


class RunningMean:
    """For each house, a mean that forgets old samples.

    It is the plain mean of the first `window` samples. From then on it is an exponential moving
    average, in which each new sample has the weight 1 / `window`.

    Args:
        houses: how many there are.
        prior: the mean before any sample.
        window: about how many samples it remembers.
        prior_count: as how many samples the prior counts. With 0, the first sample replaces it.
    """

    def __init__(self, houses: int, *, prior: float, window: int, prior_count: int = 0) -> None:
        self._prior = prior
        self._window = window
        self._prior_count = prior_count
        self.mean = np.full(houses, prior)
        self.count = np.full(houses, prior_count)

    def add(self, samples: np.ndarray, where: np.ndarray) -> None:
        """Add a sample in each house for which `where` is True."""
        if not np.count_nonzero(where):
            return
        self.count += where
        weight = where / np.minimum(np.maximum(self.count, 1), self._window)
        self.mean += weight * (samples - self.mean)

    def reset(self, where: np.ndarray) -> None:
        self.mean[where] = self._prior
        self.count[where] = self._prior_count


class DemandProfile:
    """For each house, the recent mean demand in each hour of the day."""

    def __init__(self, first_demand_kw: np.ndarray) -> None:
        self._houses = np.arange(len(first_demand_kw))
        self._hours_seen = np.zeros(len(first_demand_kw), int)
        self._profile_kw = np.repeat(first_demand_kw[:, None], _HOURS_PER_DAY, axis=1)

    def add(self, demand_kw: np.ndarray) -> None:
        """Add the hour that has just ended."""
        day, hour = np.divmod(self._hours_seen, _HOURS_PER_DAY)
        days_in_mean = np.minimum(day + 1, _PROFILE_DAYS)
        surprise_kw = demand_kw - self._profile_kw[self._houses, hour]
        self._profile_kw[self._houses, hour] += surprise_kw / days_in_mean
        self._hours_seen += 1

    def reset(self, where: np.ndarray, first_demand_kw: np.ndarray) -> None:
        self._profile_kw[where] = first_demand_kw[where, None]
        self._hours_seen[where] = 0

    def means_ahead_kw(self) -> np.ndarray:
        """(houses, 24): the mean demand over the next hour, the next two hours, and so on."""
        hours = (self._hours_seen[:, None] + np.arange(_HOURS_PER_DAY)) % _HOURS_PER_DAY
        ahead_kw = self._profile_kw[self._houses[:, None], hours]
        return ahead_kw.cumsum(axis=1) / np.arange(1, _HOURS_PER_DAY + 1)


class Hour(NamedTuple):
    """What an observation says about the start of an hour."""

    observations: np.ndarray
    prices: np.ndarray  # (houses, 24): of electricity, in this hour and the next 23.
    demand_kw: np.ndarray
    tank_k: np.ndarray  # Above `_TANK_CENTRE_C`.
    ground_k: np.ndarray  # Above `_GROUND_CENTRE_C`.
    lift_k: np.ndarray  # The heat pump's electricity is about proportional to this.


def read_hour(observations: np.ndarray) -> Hour:
    observations = observations.astype(float)
    tank_k = _TANK_UNIT_K * observations[:, _TANK]
    ground_k = _GROUND_UNIT_K * observations[:, _GROUND]
    lift_at_centres_k = _TANK_CENTRE_C + _LIFT_ABOVE_TANK_K - _GROUND_CENTRE_C
    return Hour(
        observations=observations,
        prices=_PRICE_CENTRE + _PRICE_UNIT * observations[:, _PRICES],
        demand_kw=_DEMAND_UNIT_KW * observations[:, _DEMAND],
        tank_k=tank_k,
        ground_k=ground_k,
        lift_k=np.maximum(lift_at_centres_k + tank_k - ground_k, _SMALLEST_LIFT_K),
    )


class Memory:
    """Running estimates for a batch of houses, from their observations, actions and costs.

    In each hour, choose actions from `features` and `masks`, step the env, and call `update`.

    Args:
        observations: (houses, 33): the first ones of `GeoHeatWinter-v0`.
    """

    def __init__(self, observations: np.ndarray) -> None:
        houses = len(observations)
        self._now = read_hour(observations)
        self.demand_profile = DemandProfile(self._now.demand_kw)

        # The priors are guesses at a typical house. A window is long where samples are noisy and
        # the truth is fixed, and short where samples are exact or the truth drifts.

        # The two means of a regression of the tank's cooling on the demand: see `k_per_kwh`.
        self.cooling_times_demand = RunningMean(houses, prior=1.0, window=1000, prior_count=1)
        self.demand_squared = RunningMean(houses, prior=1.0, window=1000, prior_count=1)
        # The heat that an hour of the heat pump, or of the boiler, adds to the tank.
        self.pump_gain_k = RunningMean(houses, prior=4.0, window=100)
        self.fuel_gain_k = RunningMean(houses, prior=7.0, window=100)
        # What such an hour takes: electricity for each kelvin of lift, or money for fuel.
        self.pump_kwh_per_lift_k = RunningMean(houses, prior=0.03, window=20)
        self.fuel_eur = RunningMean(houses, prior=1.0, window=5)
        # How far an hour of the heat pump cools the ground, and how far it recovers in any hour.
        self.ground_drop_k = RunningMean(houses, prior=0.02, window=5)
        self.ground_recovery_k = RunningMean(houses, prior=0.003, window=1)
        # The price of electricity over about the last week.
        self.recent_price = RunningMean(houses, prior=0.25, window=168)

    def update(self, actions: np.ndarray, cost_eur: np.ndarray, observations: np.ndarray) -> None:
        """Learn from an hour in which `actions` cost `cost_eur` and led to `observations`."""
        before = self._now
        after = read_hour(observations)
        self._now = after
        waited = actions == _WAIT
        pumped = actions == _HEAT_PUMP
        burned = actions == _FUEL

        demand_kw = (before.demand_kw + after.demand_kw) / 2
        self.demand_profile.add(demand_kw)

        # Heating added the tank's change, plus what the demand took in the meantime.
        tank_change_k = after.tank_k - before.tank_k
        gain_k = tank_change_k + self.k_per_kwh() * demand_kw
        self.pump_gain_k.add(gain_k, where=pumped)
        self.fuel_gain_k.add(gain_k, where=burned)
        self.cooling_times_demand.add(-tank_change_k * demand_kw, where=waited)
        self.demand_squared.add(demand_kw**2, where=waited)

        price = before.prices[:, 0]
        price_tells_kwh = np.abs(price) > _SMALLEST_TELLING_PRICE
        pump_kwh = cost_eur / np.where(price_tells_kwh, price, 1)
        self.pump_kwh_per_lift_k.add(pump_kwh / before.lift_k, where=pumped & price_tells_kwh)
        self.fuel_eur.add(cost_eur, where=burned)
        self.recent_price.add(price, where=np.full(len(price), True))

        ground_change_k = after.ground_k - before.ground_k
        self.ground_drop_k.add(self.ground_recovery_k.mean - ground_change_k, where=pumped)
        self.ground_recovery_k.add(ground_change_k, where=waited)

    def reset(self, where: np.ndarray) -> None:
        """Forget the houses for which `where` is True: their latest observation is of a new one."""
        if not np.count_nonzero(where):
            return
        self.demand_profile.reset(where, self._now.demand_kw)
        for estimate in vars(self).values():
            if isinstance(estimate, RunningMean):
                estimate.reset(where)

    def masks(self, feasible: np.ndarray) -> np.ndarray:
        """The actions that the agent may choose from, given the env's masks.

        It has to run the heat pump and the boiler once, as soon as it may, to learn what they do.
        """
        must_pump = (self.pump_gain_k.count == 0) & (feasible[:, _HEAT_PUMP] > 0)
        must_burn = (self.fuel_gain_k.count == 0) & (feasible[:, _FUEL] > 0) & ~must_pump
        masks = np.array(feasible, bool)
        masks[must_pump | must_burn] = False
        masks[must_pump, _HEAT_PUMP] = True
        masks[must_burn, _FUEL] = True
        return masks

    def features(self, feasible: np.ndarray) -> np.ndarray:
        """The network's input, (houses, `FEATURE_COUNT`) float32, given the env's masks."""
        by_feature = np.array(list(self.named_features(feasible).values()))
        clipped = by_feature.clip(-FEATURE_BOUND, FEATURE_BOUND)
        return np.ascontiguousarray(clipped.T, np.float32)

    def named_features(self, feasible: np.ndarray) -> dict[str, np.ndarray]:
        """Each feature before clipping, in the order of the network's inputs.

        The bare numbers in these formulas only shift and scale a feature to be of order one.
        """
        now = self._now
        # The ground's lower limit is 0 °C, so its temperature is also what it has left.
        ground_c = np.maximum(_GROUND_CENTRE_C + now.ground_k, 0)
        features = {
            "time_left": now.observations[:, _TIME_LEFT],
            "endgame": now.observations[:, _ENDGAME],
            "year_sin": now.observations[:, _YEAR_SIN],
            "tank": now.observations[:, _TANK],
            "ground": ground_c / 5,
        }

        # How fast the demand cools the tank: now, and on average over the hours ahead.
        k_per_kwh = self.k_per_kwh()
        cooling_ahead_k = k_per_kwh[:, None] * self.demand_profile.means_ahead_kw()
        features["cooling_now"] = k_per_kwh * now.demand_kw / 2
        for hours in (1, 3, 6, 12, 24):
            features[f"cooling_next_{hours}h"] = cooling_ahead_k[:, hours - 1] / 2

        # Whether the ground's heat will last. A duty cycle is the share of hours with heating.
        pump_gain_k = self._floored_pump_gain_k()
        ground_drop_k = np.maximum(self.ground_drop_k.mean, _SMALLEST_GROUND_DROP_K)
        pump_hours_left = ground_c / ground_drop_k
        day_cooling_k = cooling_ahead_k[:, _HOURS_PER_DAY - 1]
        features["log_pump_hours_left"] = np.log1p(pump_hours_left) / 2 - 1.5
        features["ground_nearly_empty"] = np.exp(-pump_hours_left / 4)
        features["sustainable_duty_cycle"] = 3 * self.ground_recovery_k.mean / ground_drop_k
        features["needed_duty_cycle"] = 3 * day_cooling_k / pump_gain_k - 1.5

        # The size of the plant.
        features["ground_drop"] = 50 * ground_drop_k
        features["pump_gain"] = pump_gain_k / 3
        features["fuel_gain"] = self.fuel_gain_k.mean / 6

        # What the heat pump's heat costs as a share of the boiler's, at three prices.
        price_now = now.prices[:, 0]
        day_price = np.maximum(now.prices.mean(axis=1), _SMALLEST_MEAN_PRICE)
        share_per_price = self._cost_share_per_price()
        features["cost_share_now"] = 2 * share_per_price * price_now - 1
        features["cost_share_next_day"] = 2 * share_per_price * day_price - 1
        features["cost_share_last_week"] = 2 * share_per_price * self.recent_price.mean - 1

        # The share of the hours ahead that are cheaper than this one.
        cheaper_hours = (now.prices < price_now[:, None]).cumsum(axis=1)
        for hours in (4, 8, 16, 24):
            cheaper_share = cheaper_hours[:, hours - 1] / hours
            features[f"cheaper_of_next_{hours}h"] = 2 * cheaper_share - 1

        features["may_wait"] = feasible[:, _WAIT]
        features["may_pump"] = feasible[:, _HEAT_PUMP]
        features["may_burn"] = feasible[:, _FUEL]
        features["cost_share_cheapest_8h"] = share_per_price * _mean_of_cheapest(now.prices, 8)

        # How much dearer each later hour is than this one, in relation to the day's mean.
        price_rises = 3 * (now.prices - price_now[:, None]) / day_price[:, None]
        for hours in range(1, _HOURS_PER_DAY):
            features[f"price_rise_in_{hours}h"] = price_rises[:, hours]
        return features

    def shaped_rewards(self, actions: np.ndarray, cost_eur: np.ndarray) -> np.ndarray:
        """Rewards to learn from, for the hour that `update` is about to be told of.

        The env's reward charges for heat at once, although the heat is of use only hours later.
        This one is the worth of the heat that was bought less its cost, in hours of the boiler. It
        leaves out the demand and its noise, which no action changes.
        """
        pumped_k = np.where(actions == _HEAT_PUMP, self.pump_gain_k.mean, 0)
        burned_k = np.where(actions == _FUEL, self.fuel_gain_k.mean, 0)
        cheap_price = _mean_of_cheapest(self._now.prices, _CHEAP_HOURS)
        worth_eur = (pumped_k + burned_k) * self.pump_eur_per_k(cheap_price)
        return (worth_eur - cost_eur) / np.maximum(self.fuel_eur.mean, _SMALLEST_REWARD_UNIT_EUR)

    def k_per_kwh(self) -> np.ndarray:
        """How far a kWh of demand cools the tank: a least-squares slope over hours of waiting."""
        slope = self.cooling_times_demand.mean / self.demand_squared.mean
        return slope.clip(*_K_PER_KWH_RANGE)

    def pump_eur_per_k(self, price: np.ndarray | float) -> np.ndarray:
        """What the heat pump would now pay for a kelvin of the tank, at this electricity price."""
        hour_eur = price * self.pump_kwh_per_lift_k.mean * self._now.lift_k
        return hour_eur / self._floored_pump_gain_k()

    def _cost_share_per_price(self) -> np.ndarray:
        """Times a price, this is the cost of the heat pump's heat over that of the boiler's."""
        fuel_gain_k = np.maximum(self.fuel_gain_k.mean, _SMALLEST_GAIN_K)
        fuel_eur = np.maximum(self.fuel_eur.mean, _SMALLEST_FUEL_EUR)
        return self.pump_eur_per_k(price=1.0) * fuel_gain_k / fuel_eur

    def _floored_pump_gain_k(self) -> np.ndarray:
        return np.maximum(self.pump_gain_k.mean, _SMALLEST_GAIN_K)


def _mean_of_cheapest(prices: np.ndarray, hours: int) -> np.ndarray:
    return np.sort(prices)[:, :hours].mean(axis=1)
