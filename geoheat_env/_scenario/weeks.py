"""Which dates and prices episodes get. Evaluation weeks never occur in training."""

from dataclasses import dataclass

import numpy as np

from geoheat_env._scenario.price_model import generate_prices
from geoheat_env._scenario.seasonal import HOURS_PER_YEAR, Seasonal
from geoheat_env._scenario.sections import Time, Weeks
from geoheat_env._support import GeoHeatError

# Generated training weeks begin on any day of one of these stretches of prices.
_STRETCHES, _DAYS_IN_A_STRETCH = 512, 70
# These keep the prices' random numbers apart from each other, and from all others.
_TRAINING, _HELD_OUT = 101, 102


@dataclass(frozen=True)
class WeekPool:
    """Week i begins `days[i]` days after the scenario's start, at the price `prices[firsts[i]]`."""

    days: np.ndarray
    firsts: np.ndarray
    prices: np.ndarray

    def __len__(self) -> int:
        return len(self.days)

    def wholesale(self, index: int, hours: int) -> np.ndarray:
        return self.prices[self.firsts[index] :][:hours]

    def only(self, some: np.ndarray | slice) -> "WeekPool":
        return WeekPool(self.days[some], self.firsts[some], self.prices)


def held_out_weeks(weeks: Weeks, time: Time, seed: int, count: int) -> WeekPool:
    """The first `count` evaluation weeks. A series may have fewer, and they take no seed."""
    if weeks.prices_eur_per_kwh:
        return _split(weeks, weeks.prices_eur_per_kwh, time)[0].only(slice(count))
    seeds = (np.random.SeedSequence(seed, spawn_key=(_HELD_OUT, index)) for index in range(count))
    rngs, hours = list(map(np.random.default_rng, seeds)), _whole_days(time.steps)
    days = np.array([rng.integers(weeks.start_days) for rng in rngs])
    return WeekPool(days, hours * np.arange(count), generate_prices(rngs, hours).ravel())


def training_weeks(weeks: Weeks, time: Time) -> WeekPool:
    if weeks.prices_eur_per_kwh:
        found = _split(weeks, weeks.prices_eur_per_kwh, time)[1]
        if not len(found):
            raise GeoHeatError(
                "the prices have no week for training beside those that are kept for evaluation. "
                "Give at least two whole weeks of the season, and weeks.evaluation_every above 1."
            )
        return found
    rng = np.random.default_rng(np.random.SeedSequence(0, spawn_key=(_TRAINING,)))
    hours = 24 * (_DAYS_IN_A_STRETCH - 1) + _whole_days(time.steps)
    firsts = (hours * np.arange(_STRETCHES)[:, None] + 24 * np.arange(_DAYS_IN_A_STRETCH)).ravel()
    days = rng.integers(weeks.start_days, size=len(firsts))
    return WeekPool(days, firsts, generate_prices([rng] * _STRETCHES, hours).ravel())


def _split(weeks: Weeks, series: Seasonal, time: Time) -> tuple[WeekPool, WeekPool]:
    """The evaluation weeks, and all weeks that share no hour with one."""
    midnight = int(-series.start_hour % 24)
    prices = series(series.start_hour + np.arange(midnight, len(series.values)))
    firsts = np.arange(0, len(prices) - time.steps + 1, 24)
    days = (
        (series.start_hour + midnight + firsts - time.start_hour) % HOURS_PER_YEAR // 24
    ).astype(np.int64)
    every = WeekPool(days, firsts, prices).only(days < weeks.start_days)
    if not len(every):
        raise GeoHeatError(
            f"the prices have no {time.steps} hours from a midnight of the season, which is the "
            f"{weeks.start_days} days from day {time.start_hour // 24 + 1:g} of the year. "
            "Give more prices, or change time.start_hour and weeks.start_days."
        )
    apart = [0]
    for index, first in enumerate(every.firsts):
        if first >= every.firsts[apart[-1]] + time.steps:
            apart.append(index)
    held_out = every.only(np.array(apart[:: weeks.evaluation_every]))
    distances = np.abs(every.firsts[:, None] - held_out.firsts).min(axis=1)
    return held_out, every.only(distances >= time.steps)


def _whole_days(hours: int) -> int:
    return -(-hours // 24) * 24
