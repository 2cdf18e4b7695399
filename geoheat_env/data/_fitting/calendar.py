"""From hours since 1970 to the model's year, which has no 29 February."""

import numpy as np
import pandas as pd


def hours_of_year(hours: np.ndarray) -> np.ndarray:
    """29 February counts as 1 March."""
    dates = _dates(hours)
    after_leap_day = dates.is_leap_year & (dates.month > 2)
    return np.asarray(24 * (dates.day_of_year - 1 - after_leap_day) + dates.hour)


def hour_of_year(hour: int) -> float:
    return float(hours_of_year(np.array([hour]))[0])


def is_leap_day(hours: np.ndarray) -> np.ndarray:
    dates = _dates(hours)
    return np.asarray((dates.month == 2) & (dates.day == 29))


def _dates(hours: np.ndarray) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(hours.astype("datetime64[h]").astype("datetime64[s]"))
