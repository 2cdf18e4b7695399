"""Times reading years of minutes beside pandas, and refusing files that pass a limit.

python benchmarks/meter_scaling.py
"""

import gzip
import tempfile
import time
import timeit
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from geoheat_env import GeoHeatError
from geoheat_env.data import Meter, read_meter
from geoheat_env.data._reading.files.limits import MOST_BYTES, MOST_ROWS

MINUTES_PER_YEAR = 525_600
REPEATS = 3


def best_seconds(work: Callable[[], object]) -> float:
    return min(timeit.repeat(work, setup="gc.enable()", number=1, repeat=REPEATS))


def minute_stamps(years: int, zone: str | None) -> np.ndarray:
    """A stamp for each minute, on the clock of `zone` if one is named."""
    stamps = np.datetime64("2010-01-01T00:00:00") + 60 * np.arange(years * MINUTES_PER_YEAR)
    if zone:
        stamps = pd.DatetimeIndex(stamps, tz="UTC").tz_convert(zone).tz_localize(None).to_numpy()
    return stamps.astype(str)


def compare(label: str, path: Path, years: int, counter: bool, zone: str | None = None) -> None:
    """Write a file of minutes, check its total, and print the times of geoheat and of pandas.

    A counter is the slow case: it has semicolons and decimal commas, and no value repeats.
    """
    stamps = minute_stamps(years, zone)
    use_kwh = np.random.default_rng(0).integers(1, 70, len(stamps)) / 1000
    if counter:
        values = use_kwh.cumsum()
        total_kwh = values[-1] - values[0]
        spelling = {"sep": ";", "decimal": ","}
    else:
        values = use_kwh
        total_kwh = use_kwh.sum()
        spelling = {}
    table = pd.DataFrame({"time": stamps, "heat (kWh)": values.round(3)})
    table.to_csv(path, index=False, **spelling)

    def read() -> Meter:
        # False would skip the check for a counter, which users get by default.
        return read_meter(path, cumulative=True if counter else None)

    assert np.isclose(read().total_kwh, total_kwh)
    geoheat_s = best_seconds(read)
    pandas_s = best_seconds(lambda: pd.read_csv(path, parse_dates=["time"], **spelling))
    ratio = geoheat_s / pandas_s
    print(f"{label:<24}{years:3} years {geoheat_s:6.2f} s, pandas {pandas_s:5.2f} s: {ratio:.1f}x")


def time_refusal(label: str, path: Path) -> None:
    started = time.perf_counter()
    try:
        read_meter(path)
    except GeoHeatError as error:
        assert "limit" in str(error), error
        print(f"{label:<24}refused in {time.perf_counter() - started:.2f} s")
    else:
        raise AssertionError(f"{label} was read")


def time_refusals(path: Path) -> None:
    rows = b"2010-01-01T00:00;1\n" * (MOST_ROWS + 1)
    path.write_bytes(rows)
    time_refusal("too many rows", path)
    path.write_bytes(gzip.compress(rows, compresslevel=1))
    time_refusal("too many rows, gzip", path)

    hundredth_of_the_limit = gzip.compress(bytes(MOST_BYTES // 100), compresslevel=1)
    path.write_bytes(hundredth_of_the_limit * 101)
    time_refusal("too many bytes, gzip", path)

    path.write_bytes(b"<feed>" + b"<IntervalReading></IntervalReading>" * (MOST_ROWS + 1))
    time_refusal("too many readings, XML", path)

    with path.open("wb") as file:
        file.truncate(MOST_BYTES + 1)
    time_refusal("too many bytes", path)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "meter.csv"
        compare("use", path, years=3, counter=False)
        compare("use, with summer time", path, years=3, counter=False, zone="Europe/Berlin")
        compare("counter", path, years=3, counter=True)
        compare("counter", path, years=10, counter=True)
        time_refusals(path)


if __name__ == "__main__":
    main()
