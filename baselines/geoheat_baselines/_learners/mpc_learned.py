"""Model predictive control (MPC), on a model that is learned by least squares.

This is also the example of a learner: it needs NumPy and the env's public interface, and no more.

A tank of hot water supplies the house. A heat pump fills it with heat from the ground, at an
electricity price that changes by the hour, and a boiler fills it with heat from fuel. The ground
holds only so much heat, and the env calls it the storage. The learner starts with no more than
rough guesses at the limits of both. In every hour it

1. forecasts the next day's demand (`DemandForecast`),
2. finds the cheapest plan for that day, and takes the plan's first action (`Planner`), and
3. learns from what the action did and what it cost (`TankModel` and `CostModel`).

Two things go before the plan: getting rid of the sun's heat when the tank would overheat, and
trying each action once, to learn what it does.

Heat is counted in kelvins of the tank, so the tank's size need not be known. Names end in their
units: `_c` is a temperature in °C, and `_k` a difference of temperatures or an amount of heat.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

# The env's actions.
SPILL = 0  # Throw the sun's surplus away.
STORE = 1  # Move heat from the tank into the ground.
WAIT = 2  # Let the tank alone meet the demand.
HEAT_PUMP = 3  # Lift heat from the ground into the tank.
FUEL = 4  # Run the boiler.
# Spilling is only a last resort, so plans leave it out.
PLANNED_ACTIONS = (STORE, WAIT, HEAT_PUMP, FUEL)

# The observation shows the prices of one day, so that is how far a plan reaches.
HOURS_PER_DAY = 24
# It shows each as PRICE_SCALE * (price - PRICE_CENTRE), with the price in EUR/kWh.
PRICE_SCALE = 8
PRICE_CENTRE = 0.25

# The models are linear around this temperature, which is about the middle of the tank's range.
REFERENCE_TANK_C = 42
# The planner divides by amounts of heat. This floor keeps them positive while they are unknown.
SMALLEST_HEAT_K = 0.1

# One value, or an array with one for each case that the planner considers.
Values = float | np.ndarray


@dataclass(frozen=True)
class Settings:
    """The learner's choices. `scripts/tune_winter.py` searches over the first three."""

    # The ground's heat has the shadow price
    #     scarcity * (what the heat pump saves by it) * exp(-reserve / (scarce_k * time left)),
    # where the reserve is how far the ground is above its limit, in kelvins of the ground. The
    # price falls with the time left, as heat is worth nothing after the season.
    scarcity: float = 0.9
    scarce_k: float = 2.0
    # Heat that a plan leaves in the tank is worth this share of the cost of making it. Below 1,
    # the planner does not fill the tank for no reason.
    kept: float = 0.95

    # The forecast follows the mean of about this many days: enough to smooth out the weather, and
    # few enough to follow the season.
    profile_days: int = 4
    # The share of a surprise in the demand that is left an hour later. It fades in about a day.
    persistence: float = 0.95
    # An hour's demand is taken to miss its forecast by this share of the mean, up or down.
    demand_noise: float = 0.4

    # The usual price is that of the cheaper half of the day, when the heat pump mostly runs.
    usual_price_hours: int = 12
    # It is averaged over about three days.
    usual_price_window: int = 72
    # Heat that a plan leaves in the tank would otherwise be made in so many of the cheapest hours.
    refill_hours: int = 4
    # The circulation pump's electricity for an hour of storing. It is too little to be worth
    # learning.
    storing_kwh: float = 0.06
    # The cost of a kelvin beyond the tank's limits, and of storing before it has been tried. It is
    # far above the cost of any hour, so plans avoid both.
    penalty_eur: float = 10

    # First guesses at the limits of the tank and of the ground. The mask corrects them.
    tank_low_c: float = 32.0
    tank_high_c: float = 53.0
    ground_low_c: float = 0.0
    # Plans are made on a grid of the tank's temperatures, about a third of a kelvin apart. It
    # reaches a little beyond the limits, so that the planner sees the cost of crossing them.
    grid_points: int = 70
    grid_margin_k: float = 1
    # The tank spends most of its time about this far up the grid.
    usual_grid_share: float = 0.25


def mpc_learned(env: Any, seed: int, **changes: Any) -> None:
    """Play one season. `changes` are fields of `Settings`. `seed` is unused: nothing is random."""
    settings = Settings(**changes)
    observation, info = env.reset()
    now = read_hour(env, observation, info)
    tank = TankModel()
    costs = CostModel()
    demand = DemandForecast(settings, now.demand_kw)
    planner = Planner(settings, tank, costs, demand)

    terminated = False
    while not terminated:
        demand.learn(now.demand_kw)
        action = planner.choose(now)
        observation, _, terminated, _, info = env.step(action)
        after = read_hour(env, observation, info)
        tank.learn(now, action, after)
        costs.learn(now, action, info["running_cost_eur"])
        now = after


class Hour(NamedTuple):
    """What the learner sees at the start of an hour."""

    time_left: float  # As a share of the season.
    prices: np.ndarray  # Of electricity in EUR/kWh, in this hour and the next 23.
    demand_kw: float  # It is negative when the sun gives more heat than the house needs.
    tank_c: float
    ground_c: float
    feasible: np.ndarray  # The mask: 1 for each action that the env allows now.


def read_hour(env: Any, observation: np.ndarray, info: dict[str, Any]) -> Hour:
    first_price = env.observation_names.index("electricity_0")
    shown_prices = observation[first_price : first_price + HOURS_PER_DAY].astype(float)
    return Hour(
        time_left=float(observation[env.observation_names.index("time_left")]),
        prices=PRICE_CENTRE + shown_prices / PRICE_SCALE,
        demand_kw=info["residual_kw"],
        tank_c=info["tank_c"],
        ground_c=info["storage_c"],
        feasible=info["action_mask"],
    )


class LeastSquares:
    """Linear regression on named inputs, from running sums.

    Attributes:
        weights: for each input, its factor in the best fit so far.
    """

    # A little ridge regularisation holds a weight at zero until its input has been seen.
    RIDGE = 1e-3

    def __init__(self, *names: str) -> None:
        self.weights = dict.fromkeys(names, 0.0)
        self._xx = self.RIDGE * np.eye(len(names))
        self._xy = np.zeros(len(names))

    def add(self, inputs: dict[str, float], target: float) -> None:
        """Fit again with one more sample. Inputs that are left out are zero."""
        x = np.array([inputs.get(name, 0.0) for name in self.weights])
        self._xx += np.outer(x, x)
        self._xy += x * target
        solution = np.linalg.solve(self._xx, self._xy)
        self.weights = dict(zip(self.weights, solution.tolist(), strict=True))


class TankModel:
    """How the tank's temperature changes in an hour:

        change = drift + the action's heat + k_per_kw * demand

    Attributes:
        untried: the actions whose heat is still unknown, in the order in which to try them.
    """

    def __init__(self) -> None:
        self._fit = LeastSquares("demand", "drift", "store", "pump", "pump_slope", "fuel")
        self.untried = [HEAT_PUMP, FUEL, STORE]

    @property
    def k_per_kw(self) -> float:
        """The change for each kW of demand. It is negative, as demand cools the tank."""
        return self._fit.weights["demand"]

    def heat_k(self, action: int, tank_c: Values) -> Values:
        """What an hour of `action` adds to a tank at `tank_c`."""
        weights = self._fit.weights
        if action == STORE:
            # Storing cools the tank in proportion to its lead over the ground, which is near 0 °C.
            return min(weights["store"], 0) * tank_c / REFERENCE_TANK_C
        if action == HEAT_PUMP:
            return weights["pump"] + weights["pump_slope"] * (tank_c - REFERENCE_TANK_C)
        if action == FUEL:
            return max(weights["fuel"], SMALLEST_HEAT_K)
        return 0.0

    def predict_c(self, action: int, tank_c: Values, demand_kw: Values) -> Values:
        """The tank's temperature after an hour of `action`."""
        drift_k = self._fit.weights["drift"]
        return tank_c + drift_k + self.heat_k(action, tank_c) + self.k_per_kw * demand_kw

    def learn(self, before: Hour, action: int, after: Hour) -> None:
        if action == SPILL:
            return  # An unknown amount of heat was thrown away, so this hour teaches nothing.
        if action in self.untried:
            self.untried.remove(action)

        inputs = {"demand": (before.demand_kw + after.demand_kw) / 2, "drift": 1.0}
        if action == STORE:
            inputs["store"] = before.tank_c / REFERENCE_TANK_C
        elif action == HEAT_PUMP:
            inputs["pump"] = 1.0
            inputs["pump_slope"] = before.tank_c - REFERENCE_TANK_C
        elif action == FUEL:
            inputs["fuel"] = 1.0
        self._fit.add(inputs, target=after.tank_c - before.tank_c)


class CostModel:
    """What an hour of heating takes. A winter has no discount, so costs are what was paid.

    Attributes:
        fuel_eur: the cost of the boiler's latest hour.
    """

    def __init__(self) -> None:
        self._pump_fit = LeastSquares("base", "tank", "ground")
        self.fuel_eur = 0.0

    def pump_kwh(self, tank_c: Values, ground_c: float) -> Values:
        """The electricity for an hour of the heat pump, which is linear in both temperatures."""
        weights = self._pump_fit.weights
        warmth_k = tank_c - REFERENCE_TANK_C
        return weights["base"] + weights["tank"] * warmth_k + weights["ground"] * ground_c

    def learn(self, before: Hour, action: int, cost_eur: float) -> None:
        if action == FUEL:
            self.fuel_eur = cost_eur
        elif action == HEAT_PUMP:
            # The env tells the cost, and not the kWh. Dividing by the price would fail where that
            # is zero, so the inputs are multiplied by it instead.
            price = before.prices[0]
            inputs = {
                "base": price,
                "tank": price * (before.tank_c - REFERENCE_TANK_C),
                "ground": price * before.ground_c,
            }
            self._pump_fit.add(inputs, target=cost_eur)


class DemandForecast:
    """A mean for each hour of the day, plus the present surprise, which fades."""

    def __init__(self, settings: Settings, first_demand_kw: float) -> None:
        self._profile_days = settings.profile_days
        self._fading = settings.persistence ** np.arange(HOURS_PER_DAY)
        self._profile_kw = np.full(HOURS_PER_DAY, first_demand_kw)
        self._present_kw = first_demand_kw
        self._hours_seen = 0

    def learn(self, demand_kw: float) -> None:
        """Take in the present hour's demand. Call this once in every hour."""
        day, hour = divmod(self._hours_seen, HOURS_PER_DAY)
        days_in_mean = min(day + 1, self._profile_days)
        self._profile_kw[hour] += (demand_kw - self._profile_kw[hour]) / days_in_mean
        self._present_kw = demand_kw
        self._hours_seen += 1

    def next_day_kw(self) -> np.ndarray:
        """The demand in the present hour and the next 23."""
        present_hour = self._hours_seen - 1
        hours = (present_hour + np.arange(HOURS_PER_DAY)) % HOURS_PER_DAY
        usual_kw = self._profile_kw[hours]
        surprise_kw = self._present_kw - usual_kw[0]
        return usual_kw + surprise_kw * self._fading

    def mean_kw(self) -> float:
        return self._profile_kw.mean()


class Limits:
    """Estimates of the limits of the tank and the ground, which only the mask reveals."""

    def __init__(self, settings: Settings) -> None:
        self.tank_low_c = settings.tank_low_c
        self.tank_high_c = settings.tank_high_c
        self.ground_low_c = settings.ground_low_c

    def is_cool(self, tank_c: float) -> bool:
        """Whether the tank is nearer to its lower limit than to its upper one."""
        return tank_c < (self.tank_low_c + self.tank_high_c) / 2

    def learn(self, now: Hour, tank: TankModel, demand_kw: float) -> None:
        """Set the ground's limit where the mask shows it. Move a limit of the tank just far enough
        where the mask contradicts it."""
        is_cool = self.is_cool(now.tank_c)
        may_wait = bool(now.feasible[WAIT])
        may_burn = bool(now.feasible[FUEL])

        # If the tank has room for heat and the heat pump is still barred, the ground is empty.
        if is_cool and may_wait and may_burn and not now.feasible[HEAT_PUMP]:
            self.ground_low_c = now.ground_c

        if HEAT_PUMP in tank.untried or FUEL in tank.untried:
            return  # The model's predictions mean little yet.

        after_waiting_c = float(tank.predict_c(WAIT, now.tank_c, demand_kw))
        expected_may_wait = after_waiting_c >= self.tank_low_c
        if is_cool and may_wait != expected_may_wait:
            self.tank_low_c = after_waiting_c

        after_burning_c = float(tank.predict_c(FUEL, now.tank_c, demand_kw))
        expected_may_burn = after_burning_c <= self.tank_high_c
        if may_wait and may_burn != expected_may_burn:
            self.tank_high_c = after_burning_c


class HeatPrices(NamedTuple):
    """What heat is worth. These stand in for all that happens after the end of a plan."""

    ground_eur_per_tank_k: float  # The shadow price of the ground's heat.
    ground_eur_per_pump_hour: float  # The same, for the heat that the heat pump draws in an hour.
    tank_eur_per_k: float  # For heat that is left in the tank.


class Planner:
    """Plans the next day by dynamic programming over the tank's temperature.

    A day is too short to show that the ground's heat may run out in winter. So that heat gets a
    shadow price, which rises as the ground nears its limit.
    """

    def __init__(
        self, settings: Settings, tank: TankModel, costs: CostModel, demand: DemandForecast
    ) -> None:
        self._settings = settings
        self._tank = tank
        self._costs = costs
        self._demand = demand
        self._limits = Limits(settings)
        self._usual_price = 0.2  # In EUR/kWh. The first hour's prices replace this guess.
        self._hours_seen = 0

    def choose(self, now: Hour) -> int:
        """The action for the present hour. Call this once in every hour."""
        demand_kw = self._demand.next_day_kw()
        grid_c = self._grid_c()
        is_cool = self._limits.is_cool(now.tank_c)
        self._limits.learn(now, self._tank, demand_kw[0])
        self._learn_usual_price(now)

        usual_tank_c = grid_c[int(self._settings.usual_grid_share * len(grid_c))]
        heat_prices = self._heat_prices(now, usual_tank_c)
        q_values_eur = self._plan(now, grid_c, demand_kw, heat_prices)

        preferences = []
        if not now.feasible[WAIT] and not is_cool:
            preferences += [STORE, SPILL]  # The sun is about to overheat the tank.
        preferences += self._actions_to_try(now)
        preferences += [PLANNED_ACTIONS[index] for index in q_values_eur.argsort()]
        preferences.append(SPILL)
        return next(action for action in preferences if now.feasible[action])

    def _grid_c(self) -> np.ndarray:
        lowest_c = self._limits.tank_low_c - self._settings.grid_margin_k
        highest_c = self._limits.tank_high_c + self._settings.grid_margin_k
        return np.linspace(lowest_c, highest_c, self._settings.grid_points)

    def _learn_usual_price(self, now: Hour) -> None:
        self._hours_seen += 1
        price = mean_of_cheapest(now.prices, self._settings.usual_price_hours)
        hours_in_mean = min(self._hours_seen, self._settings.usual_price_window)
        self._usual_price += (price - self._usual_price) / hours_in_mean

    def _ground_reserve(self, now: Hour) -> float:
        """How much heat the ground has for the time left: 0 is none, and below 1 is scarce."""
        ground_reserve_k = max(now.ground_c - self._limits.ground_low_c, 0)
        return ground_reserve_k / (self._settings.scarce_k * now.time_left)

    def _actions_to_try(self, now: Hour) -> list[int]:
        """Each action is tried once, to learn what it does. Storing waits until it might pay."""
        if self._ground_reserve(now) < 1:
            return self._tank.untried
        return [action for action in self._tank.untried if action != STORE]

    def _heat_prices(self, now: Hour, usual_tank_c: float) -> HeatPrices:
        """Price heat by comparing a usual hour of the heat pump with one of the boiler."""
        settings = self._settings
        pump_k = float(self._tank.heat_k(HEAT_PUMP, usual_tank_c))
        pump_kwh = float(self._costs.pump_kwh(usual_tank_c, now.ground_c))
        fuel_k = float(self._tank.heat_k(FUEL, usual_tank_c))
        fuel_eur = self._costs.fuel_eur

        # The heat pump's heat is its electricity plus what it draws from the ground.
        electricity_k = -self._tank.k_per_kw * pump_kwh
        drawn_k = max(pump_k - electricity_k, SMALLEST_HEAT_K)
        # With an empty ground, the boiler would have to make that hour's heat.
        saving_eur = max(fuel_eur * pump_k / fuel_k - self._usual_price * pump_kwh, 0)
        empty_ground_eur_per_k = settings.scarcity * saving_eur / drawn_k
        ground_eur_per_tank_k = empty_ground_eur_per_k * np.exp(-self._ground_reserve(now))
        ground_eur_per_pump_hour = ground_eur_per_tank_k * drawn_k

        # Heat that is left in the tank saves making it later, in whichever way is cheaper.
        refill_price = mean_of_cheapest(now.prices, settings.refill_hours)
        pump_eur = refill_price * pump_kwh + ground_eur_per_pump_hour
        refill_eur_per_k = min(pump_eur / max(pump_k, SMALLEST_HEAT_K), fuel_eur / fuel_k)
        return HeatPrices(
            ground_eur_per_tank_k=ground_eur_per_tank_k,
            ground_eur_per_pump_hour=ground_eur_per_pump_hour,
            tank_eur_per_k=settings.kept * refill_eur_per_k,
        )

    def _plan(
        self, now: Hour, grid_c: np.ndarray, demand_kw: np.ndarray, heat_prices: HeatPrices
    ) -> np.ndarray:
        """For each of `PLANNED_ACTIONS`, the day's least cost if the plan begins with it."""
        # The temperatures to plan from are the grid's, and after them the tank's present one.
        tank_c = np.append(grid_c, now.tank_c)
        present = len(grid_c)

        # What each action leads to and what it costs, as arrays [hour, action, temperature].
        next_c = np.empty((HOURS_PER_DAY, len(PLANNED_ACTIONS), len(tank_c)))
        cost_eur = np.empty_like(next_c)
        for index, action in enumerate(PLANNED_ACTIONS):
            next_c[:, index] = self._tank.predict_c(action, tank_c, demand_kw[:, None])
            running_eur = self._running_cost_eur(action, now, tank_c, heat_prices)
            cost_eur[:, index] = self._penalty_eur(action, next_c[:, index]) + running_eur

        # The forecast will be wrong, so each action has two outcomes that are equally likely.
        noise_k = self._settings.demand_noise * self._tank.k_per_kw * self._demand.mean_kw()
        outcomes_c = np.stack([next_c - noise_k, next_c + noise_k], axis=1)

        # Backward induction. `value_eur` is the least cost from an hour on, at each temperature.
        value_eur = -heat_prices.tank_eur_per_k * tank_c
        for hour in reversed(range(HOURS_PER_DAY)):
            outcomes_eur = np.interp(outcomes_c[hour], grid_c, value_eur[:present])
            q_values_eur = cost_eur[hour] + (outcomes_eur[0] + outcomes_eur[1]) / 2
            value_eur = q_values_eur.min(axis=0)
        return q_values_eur[:, present]

    def _running_cost_eur(
        self, action: int, now: Hour, tank_c: np.ndarray, heat_prices: HeatPrices
    ) -> Values:
        """The cost of electricity, fuel and the ground's heat, as [hour, temperature]."""
        prices = now.prices[:, None]
        if action == STORE:
            # A negative price counts as a cost too, so that the planner never stores just for it.
            electricity_eur = self._settings.storing_kwh * np.abs(prices)
            stored_k = -self._tank.heat_k(STORE, tank_c)
            cost_eur = electricity_eur - heat_prices.ground_eur_per_tank_k * stored_k
            if STORE in self._tank.untried:
                cost_eur += self._settings.penalty_eur
            return cost_eur
        if action == HEAT_PUMP:
            electricity_eur = prices * self._costs.pump_kwh(tank_c, now.ground_c)
            return electricity_eur + heat_prices.ground_eur_per_pump_hour
        if action == FUEL:
            return self._costs.fuel_eur
        return 0.0

    def _penalty_eur(self, action: int, next_c: np.ndarray) -> np.ndarray:
        """The cost of crossing the tank's limits. The sun may overheat it, as spilling is free."""
        too_cold_k = np.maximum(self._limits.tank_low_c - next_c, 0)
        penalty_eur = self._settings.penalty_eur * too_cold_k
        if action in (HEAT_PUMP, FUEL):
            too_hot_k = np.maximum(next_c - self._limits.tank_high_c, 0)
            penalty_eur += self._settings.penalty_eur * too_hot_k
        return penalty_eur


def mean_of_cheapest(prices: np.ndarray, hours: int) -> float:
    return np.sort(prices)[:hours].mean()
