"""What the house pays for electricity, and what it knows of that ahead."""

from typing import NamedTuple

import numpy as np

from geoheat_env._scenario import HOURS_PER_DAY, NO_TARIFF, Scenario

FORECAST_HOURS = 24
# An observation holds (price - centre) * scale, so that all scenarios show prices alike.
PRICE_CENTRE = 0.25
PRICE_SCALE = 8.0
# Observations are cut off here. They are of order one, unless a plant is far too small.
BOUND = 1000.0
# Hours are rounded to this many digits, so that one on a boundary does not fall just before it.
_HOUR_DIGITS = 9


class Prices(NamedTuple):
    """A stretch of prices, from which one or many episodes take theirs.

    An episode that begins at `first` pays `paid[first + step]`. It observes the 24 values from
    `shown[first + stride * step]` on. The stride is 1 where each step simply sees the next hours'
    prices, and 24 where each has a forecast of its own.
    """

    paid: np.ndarray
    shown: np.ndarray
    stride: int

    def forecasts(self, first: int, steps: int) -> np.ndarray:
        """What an episode observes at each step and at its end: (steps + 1, 24)."""
        if self.stride > 1:
            return self.shown[first:][: (steps + 1) * self.stride].reshape(-1, FORECAST_HOURS)
        own = self.shown[first : first + steps]
        # Past the episode's end, the last price holds.
        extended = np.concatenate([own, np.full(FORECAST_HOURS, own[-1])])
        # Each row is the one before, moved on by an hour. This view copies nothing.
        return np.ndarray(
            (steps + 1, FORECAST_HOURS), extended.dtype, extended, strides=extended.strides * 2
        )


def prices_of(scenario: Scenario) -> Prices:
    """Those of a scenario with one date."""
    paid = electricity_prices(scenario)
    if scenario.time.step_hours == 1 and scenario.electricity.published_hour is None:
        return Prices(paid, shown_prices(paid), stride=1)
    shown = shown_prices(forecasts(scenario)).ravel()
    # With equal lengths, one offset finds an episode in both arrays when many lie end to end.
    return Prices(np.resize(paid, len(shown)), shown, stride=FORECAST_HOURS)


def electricity_prices(scenario: Scenario) -> np.ndarray:
    """The price in force when each step starts, in EUR/kWh: (steps + 1,)."""
    electricity = scenario.electricity
    hours = scenario.hours
    if electricity.wholesale_eur_per_kwh:
        return electricity.tariff.paid_eur_per_kwh(electricity.wholesale_eur_per_kwh(hours), hours)
    night_hours = (electricity.night_end_hour - electricity.night_start_hour) % HOURS_PER_DAY
    since_nightfall = np.round(hours - electricity.night_start_hour, _HOUR_DIGITS) % HOURS_PER_DAY
    at_night = since_nightfall < night_hours
    return np.where(at_night, electricity.night_eur_per_kwh, electricity.day_eur_per_kwh)


def forecasts(scenario: Scenario) -> np.ndarray:
    """The prices that each step knows for its next hours, in EUR/kWh: (steps + 1, 24).

    Past the episode's end, the last price holds. One that is not yet published is the day before's.
    """
    time = scenario.time
    published_hour = scenario.electricity.published_hour
    hours_ahead = np.tile(np.arange(float(FORECAST_HOURS)), (time.steps + 1, 1))
    if published_hour is not None:
        lead_hours = scenario.electricity.market_lead_hours or 0.0
        market_hour = (np.round(scenario.hours + lead_hours, _HOUR_DIGITS) % HOURS_PER_DAY)[:, None]
        is_tomorrow = market_hour + hours_ahead >= HOURS_PER_DAY
        before_publication = market_hour < published_hour + lead_hours
        hours_ahead[is_tomorrow & before_publication] -= HOURS_PER_DAY
    steps_ahead = np.floor(hours_ahead / time.step_hours + 10.0**-_HOUR_DIGITS).astype(int)
    steps = np.arange(time.steps + 1)[:, None] + steps_ahead
    return electricity_prices(scenario)[np.clip(steps, 0, time.steps - 1)]


def shown_prices(eur_per_kwh: np.ndarray) -> np.ndarray:
    """Prices as an observation holds them."""
    return np.clip((eur_per_kwh - PRICE_CENTRE) * PRICE_SCALE, -BOUND, BOUND).astype(np.float32)


def at_fixed_price(scenario: Scenario, eur_per_kwh: float | None = None) -> Scenario:
    """The same scenario with one price at all hours: by default, the mean of its own."""
    price = float(electricity_prices(scenario)[:-1].mean()) if eur_per_kwh is None else eur_per_kwh
    if scenario.electricity.wholesale_eur_per_kwh:
        return scenario.replace(electricity={"wholesale_eur_per_kwh": price, "tariff": NO_TARIFF})
    return scenario.replace(electricity={"day_eur_per_kwh": price, "night_eur_per_kwh": price})
