"""From hours since 1970 to the model's year, which has no 29 February."""

import numpy as np
import pandas as pd


def hour_of_year(hour: int) -> float:
    start = pd.Timestamp(np.datetime64(int(hour), "h"))
    return 24.0 * (start.replace(year=2001).day_of_year - 1) + start.hour


def is_leap_day(hours: np.ndarray) -> np.ndarray:
    dates = pd.DatetimeIndex(hours.astype("datetime64[h]").astype("datetime64[s]"))
    return np.asarray((dates.month == 2) & (dates.day == 29))
