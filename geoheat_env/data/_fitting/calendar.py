"""The two clocks of a fit, and the way from one to the other.

Files are read as hours since 1970, in local standard time. The model counts hours from
1 January 00:00, in years of 365 days.
"""

import numpy as np
import pandas as pd

from geoheat_env.data._reading import HOUR_S, show

# These are integers, as they also give the lengths of arrays.
DAY_HOURS = 24
MODEL_YEAR_DAYS = 365
# The mean length of a Gregorian year, with its leap days.
CALENDAR_YEAR_DAYS = 365.2425


def hours_of_year(hours: np.ndarray) -> np.ndarray:
    """The model's hour of the year for each hour since 1970. 29 February counts as 1 March."""
    dates = as_dates(hours)
    after_leap_day = dates.is_leap_year & (dates.month > 2)
    days_passed = np.where(after_leap_day, dates.day_of_year - 2, dates.day_of_year - 1)
    return np.asarray(DAY_HOURS * days_passed + dates.hour)


def hour_of_year(hour: int) -> float:
    """`hours_of_year` for a single hour."""
    return float(hours_of_year(np.array([hour]))[0])


def is_leap_day(hours: np.ndarray) -> np.ndarray:
    """Whether each hour since 1970 falls on 29 February."""
    dates = as_dates(hours)
    return np.asarray((dates.month == 2) & (dates.day == 29))


def as_dates(hours: np.ndarray) -> pd.DatetimeIndex:
    """Hours since 1970 as dates and times."""
    return pd.DatetimeIndex(hours.astype("datetime64[h]").astype("datetime64[s]"))


def show_hour(hour: float) -> str:
    """An hour since 1970 as a date and time for a message."""
    return show(hour * HOUR_S)


def show_span(hours: np.ndarray) -> str:
    """From the start of the first of `hours` to the end of the last, for a message."""
    return f"{show_hour(hours[0])} to {show_hour(hours[-1] + 1)}"
