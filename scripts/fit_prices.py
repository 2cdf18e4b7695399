"""Fit the price generator, and print its statistics beside the real ones.

python scripts/fit_prices.py FILE

FILE is three whole years of hourly prices in UTC, such as Energinet's for west Denmark.
geoheat_env/_scenario/price_model.py describes the model.
"""

import json
import sys

import numpy as np
import pandas as pd
from scipy import special, stats

from geoheat_env._scenario.price_model import HOURS_PER_WEEK, PARAMETERS_FILE, generate_prices
from geoheat_env._support import write_text
from geoheat_env.data import with_spot_prices

HOURS_PER_YEAR = 8760
FRIDAY = 4
# The last three hours, and the hours around this one a day, two days and a week ago.
LAGS = [1, 2, 3, 23, 24, 25, 47, 48, 49, 167, 168, 169]
# The normal scores at which the curve of factors is tabulated. Three years reach little further.
SCORES = np.arange(-3.75, 3.8, 0.25)
# From the cheap years before 2021 to the crisis of 2022.
LEVEL_EUR_PER_KWH = [0.035, 0.22]
# The first days of the weeks that the shipped parameters were not fitted to.
LEFT_OUT_DAYS = [
    *range(0, 106, 21),
    *range(280, 470, 21),
    *range(645, 835, 21),
    *range(1010, 1074, 21),
]
GENERATED_YEARS = 200


def read_years(path: str) -> np.ndarray:
    """The prices in EUR/kWh, as (years, hours) in central European winter time."""
    scenario = with_spot_prices("spot", path, timezone="UTC+1")
    return np.reshape(scenario.weeks.prices_eur_per_kwh.values, (-1, HOURS_PER_YEAR))


def read_first_weekday(path: str) -> int:
    first_hour_utc = pd.Timestamp(pd.read_csv(path, nrows=1).iloc[0, 0])
    return (first_hour_utc + pd.Timedelta(hours=1)).weekday()


def without_left_out_weeks(years: np.ndarray) -> np.ndarray:
    """A copy, with NaN in the weeks that the fit must not see."""
    prices = years.flatten()
    for day in LEFT_OUT_DAYS:
        prices[24 * day + np.arange(HOURS_PER_WEEK)] = np.nan
    return prices.reshape(years.shape)


def fit(years: np.ndarray, first_weekday: int) -> dict:
    """The model's parameters, from prices in which NaN marks the hours to leave out."""
    factors = pd.Series((years / np.nanmean(years, axis=1, keepdims=True)).ravel())
    scores = special.ndtri((factors.rank() - 0.5) / factors.count())
    hour_of_week = (24 * first_weekday + np.arange(len(scores))) % HOURS_PER_WEEK
    shape = mean_by_time_of_week(scores, hour_of_week)
    weights, innovation_std = fit_autoregression(scores - shape)
    return {
        "level_eur_per_kwh": LEVEL_EUR_PER_KWH,
        "shape": shape.groupby(hour_of_week).mean().round(3).tolist(),
        "lags": LAGS,
        "weights": weights.round(5).tolist(),
        "innovation": round(innovation_std, 5),
        "normals": SCORES.tolist(),
        "factors": factors.quantile(special.ndtr(SCORES)).round(3).tolist(),
    }


def mean_by_time_of_week(scores: pd.Series, hour_of_week: np.ndarray) -> pd.Series:
    """For each hour, the mean score of all like it. Monday to Friday share one daily shape."""
    weekday, hour_of_day = np.divmod(hour_of_week, 24)
    kind_of_day = np.maximum(weekday, FRIDAY)
    return scores.groupby(24 * kind_of_day + hour_of_day).transform("mean")


def fit_autoregression(deviations: pd.Series) -> tuple[np.ndarray, float]:
    """The least-squares weight of each lag, and the standard deviation of what they leave."""
    table = pd.DataFrame({lag: deviations.shift(lag) for lag in [0, *LAGS]}).dropna()
    present = table[0].to_numpy()
    past = table[LAGS].to_numpy()
    weights = np.linalg.lstsq(past, present)[0]
    return weights, float(np.std(present - past @ weights))


def statistics(eur_per_kwh: np.ndarray) -> dict[str, float]:
    """What docs/spot.md compares, for one year. Prices are in EUR/MWh, and shares in percent."""
    days = 1000 * eur_per_kwh.reshape(-1, 24)
    daily_shape = days.mean(axis=0)
    deviations = pd.Series((days - daily_shape).ravel())
    return {
        "mean": days.mean(),
        "deviation": days.std(),
        "range": np.ptp(days, axis=1).mean(),
        "shape": 100 * daily_shape.var() / days.var(),
        "lag 1": deviations.autocorr(1),
        "lag 24": deviations.autocorr(24),
        "negative": 100 * (days < 0).mean(),
        "kurtosis": stats.kurtosis(days, axis=None),
    }


def write_parameters(parameters: dict) -> None:
    """As JSON with one line for each key."""
    lines = [f" {json.dumps(key)}: {json.dumps(value)}" for key, value in parameters.items()]
    write_text(PARAMETERS_FILE, "{\n" + ",\n".join(lines) + "\n}\n")


def print_comparison(years: np.ndarray) -> None:
    table = pd.DataFrame({f"year {n}": statistics(year) for n, year in enumerate(years, start=1)})
    generated_years = generate_prices([np.random.default_rng(0)] * GENERATED_YEARS, HOURS_PER_YEAR)
    generated = pd.DataFrame([statistics(year) for year in generated_years])
    for percentile in (10, 50, 90):
        table[f"generated, {percentile}%"] = generated.quantile(percentile / 100)
    print(table.T.round(3).to_string())


def main() -> None:
    path = sys.argv[1]
    years = read_years(path)
    write_parameters(fit(without_left_out_weeks(years), read_first_weekday(path)))
    print_comparison(years)


if __name__ == "__main__":
    main()
