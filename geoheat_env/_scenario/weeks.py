"""Which dates and prices the episodes of a scenario with `weeks` get.

The prices are generated, or cut from the user's own series. Either way, no price of an evaluation
week occurs in training.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from geoheat_env._scenario.price_model import HOURS_PER_WEEK, generate_prices
from geoheat_env._scenario.seasonal import HOURS_PER_YEAR, Seasonal
from geoheat_env._scenario.sections import Time, Weeks
from geoheat_env._support import GeoHeatError

# Training has this many generated series of prices, and a week may begin on so many days of each.
_TRAINING_SERIES = 512
_START_DAYS_PER_SERIES = 70
# These keys keep the streams of random numbers apart from each other, and from all others.
_TRAINING_STREAM = 101
_EVALUATION_STREAM = 102
_VALIDATION_STREAM = 3
# Counted from 1 January, this week begins on 1 October. It is always kept for evaluation.
_FIRST_WEEK_OF_OCTOBER = 39


@dataclass(frozen=True, eq=False)
class WeekPool:
    """A set of episodes, which share one array of prices.

    Attributes:
        days: for each episode, how many days after the scenario's start it begins.
        firsts: for each episode, the index in `prices` of its first hour.
        prices: hourly wholesale prices, in EUR/kWh.
    """

    days: np.ndarray
    firsts: np.ndarray
    prices: np.ndarray

    def __len__(self) -> int:
        return len(self.days)

    def wholesale(self, index: int, hours: int) -> np.ndarray:
        """The prices of one episode's first `hours`."""
        first = self.firsts[index]
        return self.prices[first : first + hours]

    def only(self, indices: np.ndarray | slice) -> "WeekPool":
        """A pool of some of the episodes."""
        return WeekPool(days=self.days[indices], firsts=self.firsts[indices], prices=self.prices)


class NoWeekError(GeoHeatError):
    """A series of prices has no episode for evaluation, or none for training."""


@functools.lru_cache(maxsize=4)
def weeks_for(weeks: Weeks, time: Time, split: str, seed: int = 0, count: int = 100) -> WeekPool:
    """The episodes of a split: all of training's, or up to `count` of another's.

    The validation weeks are those training weeks that `geoheat train` validates on.
    """
    if split == "evaluation":
        return evaluation_weeks(weeks, time, seed, count)
    training = training_weeks(weeks, time)
    if split == "training":
        return training
    shuffled = _generator(seed, _VALIDATION_STREAM).permutation(len(training))
    return training.only(shuffled[:count])


def evaluation_weeks(weeks: Weeks, time: Time, seed: int, count: int) -> WeekPool:
    """The first `count` evaluation weeks. A user's series may have fewer, and ignores the seed."""
    if weeks.prices_eur_per_kwh:
        pool = _weeks_of_series(weeks.prices_eur_per_kwh, weeks, time, held_out=True)
        return pool.only(slice(count))
    # Each week has its own generator, so that it is the same week whatever the count.
    rngs = [_generator(seed, _EVALUATION_STREAM, index) for index in range(count)]
    days = np.array([rng.integers(weeks.start_days) for rng in rngs])
    hours = _rounded_up_to_days(time.steps)
    prices = generate_prices(rngs, hours)
    return WeekPool(days=days, firsts=hours * np.arange(count), prices=prices.ravel())


def training_weeks(weeks: Weeks, time: Time) -> WeekPool:
    """All training weeks. They overlap, as one begins at each midnight of a series."""
    if weeks.prices_eur_per_kwh:
        return _weeks_of_series(weeks.prices_eur_per_kwh, weeks, time, held_out=False)
    midnights = 24 * np.arange(_START_DAYS_PER_SERIES)
    series_hours = int(midnights[-1]) + _rounded_up_to_days(time.steps)
    series_starts = series_hours * np.arange(_TRAINING_SERIES)
    firsts = np.add.outer(series_starts, midnights).ravel()
    rng = _generator(0, _TRAINING_STREAM)
    days = rng.integers(weeks.start_days, size=len(firsts))
    prices = generate_prices([rng] * _TRAINING_SERIES, series_hours)
    return WeekPool(days=days, firsts=firsts, prices=prices.ravel())


def _weeks_of_series(series: Seasonal, weeks: Weeks, time: Time, held_out: bool) -> WeekPool:
    """The evaluation weeks of a user's prices if `held_out`, and else the training weeks."""
    hours = _hours_of_split(series, weeks, held_out)
    # An episode can begin at each midnight that has enough hours after it.
    firsts = np.arange(0, len(hours) - time.steps + 1, 24)
    days = ((hours[firsts] - time.start_hour) % HOURS_PER_YEAR // 24).astype(np.int64)
    is_usable = days < weeks.start_days

    # An episode must have consecutive hours. Only one that is too long for that may skip the
    # other split's weeks.
    consecutive_weeks = 1 if held_out else weeks.evaluation_every - 1
    if time.steps <= consecutive_weeks * HOURS_PER_WEEK:
        lasts = firsts + time.steps - 1
        is_usable &= hours[lasts] - hours[firsts] == time.steps - 1

    if not is_usable.any():
        raise _no_week_error(weeks, time, held_out)
    pool = WeekPool(days=days[is_usable], firsts=firsts[is_usable], prices=series(hours))
    return _without_overlaps(pool, time.steps) if held_out else pool


def _hours_of_split(series: Seasonal, weeks: Weeks, held_out: bool) -> np.ndarray:
    """The series' hours, from its first midnight on, that belong to one split.

    An hour's date alone decides its split, so no other window or file can move it to the other.
    """
    hours_to_midnight = -series.start_hour % 24
    hours = series.start_hour + np.arange(hours_to_midnight, len(series.values))
    week_of_year = hours % HOURS_PER_YEAR // HOURS_PER_WEEK
    is_held_out = (week_of_year - _FIRST_WEEK_OF_OCTOBER) % weeks.evaluation_every == 0
    return hours[is_held_out] if held_out else hours[~is_held_out]


def _without_overlaps(pool: WeekPool, steps: int) -> WeekPool:
    """The first episode, and then always the next one that begins after the last has ended."""
    kept = []
    next_free = 0
    for index, first in enumerate(pool.firsts):
        if first >= next_free:
            kept.append(index)
            next_free = first + steps
    return pool.only(np.array(kept))


def _no_week_error(weeks: Weeks, time: Time, held_out: bool) -> NoWeekError:
    split = "evaluation" if held_out else "training"
    return NoWeekError(
        f"the prices have no {time.steps} hours from a midnight of the season for {split}. The "
        f"season is the {weeks.start_days} days from day {time.start_hour // 24 + 1:g} of the "
        "year, and evaluation has the 7 days from 1 October, and those of every "
        f"{7 * weeks.evaluation_every} days. Give more prices, or change time.start_hour, "
        "weeks.start_days or weeks.evaluation_every, which at 1 keeps all for evaluation."
    )


def _generator(seed: int, *stream: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=stream))


def _rounded_up_to_days(hours: int) -> int:
    return 24 * math.ceil(hours / 24)
