"""Generated wholesale prices. `scripts/fit_prices.py` fits the parameters to real ones.

A price is a level times a factor. Behind the factor is a standard normal variable: a shape for the
hour of the week, plus an autoregression on the last hours and days. A rising curve turns it into
the factor, and gives it the real prices' spikes and negative hours.
"""

import functools
import json
from pathlib import Path

import numpy as np

PARAMETERS_FILE = Path(__file__).parents[1] / "presets" / "prices.json"
HOURS_PER_WEEK = 168
# Long enough for the autoregression to forget that it began at zero.
_WARM_UP_HOURS = 4 * HOURS_PER_WEEK


def generate_prices(rngs: list[np.random.Generator], hours: int) -> np.ndarray:
    """EUR/kWh from a midnight on, (len(rngs), hours). Each row has its own level and weekday."""
    model, length = _parameters(), _WARM_UP_HOURS + hours
    lags, weights = np.array(model["lags"]), np.array(model["weights"])[:, None]
    levels = np.exp([rng.uniform(*np.log(model["level_eur_per_kwh"])) for rng in rngs])
    first_hours = np.array([24 * rng.integers(7) for rng in rngs])
    normal = model["innovation"] * np.column_stack([rng.standard_normal(length) for rng in rngs])
    for hour in range(lags.max(), length):
        normal[hour] += (weights * normal[hour - lags]).sum(axis=0)
    shape = np.take(model["shape"], first_hours[:, None] + np.arange(hours), mode="wrap")
    return levels[:, None] * np.interp(
        normal[-hours:].T + shape, model["normals"], model["factors"]
    )


@functools.cache
def _parameters() -> dict:
    return json.loads(PARAMETERS_FILE.read_text())
