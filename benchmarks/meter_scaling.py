"""How the time to read a meter export grows with its rows: python benchmarks/meter_scaling.py"""

import tempfile
import time
from pathlib import Path

import numpy as np

from geoheat_env import GeoHeatError
from geoheat_env.data import read_meter
from geoheat_env.data._reading.cells import MOST_BYTES, MOST_ROWS

TEN_YEARS_OF_MINUTES = 5_256_000


def write_export(path: Path, rows: int) -> None:
    """Cumulative readings every minute, with decimal commas. No value repeats: the slow case."""
    stamps = np.datetime64("2010-01-01T00:00") + np.arange(rows).astype("timedelta64[m]")
    readings_wh = np.random.default_rng(0).integers(1, 70, rows).cumsum()
    with path.open("w") as file:
        file.write("time;reading (kWh)\n")
        for stamp, wh in zip(stamps.astype("U16"), readings_wh.tolist(), strict=True):
            file.write(f"{stamp};{wh // 1000},{wh % 1000:03}\n")


def report(label: str, path: Path) -> None:
    started = time.perf_counter()
    try:
        outcome = f"{read_meter(path, cumulative=True).total_kwh:,.0f} kWh"
    except GeoHeatError:
        outcome = "refused"
    seconds = time.perf_counter() - started
    print(f"{label:>16} {path.stat().st_size / 1e6:7.1f} MB {seconds:7.2f} s  {outcome}")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "meter.csv"
        for rows in (TEN_YEARS_OF_MINUTES // share for share in (100, 10, 1)):
            write_export(path, rows)
            report(f"{rows:,} rows", path)
        path.write_bytes(b"2010-01-01T00:00;1\n" * (MOST_ROWS + 1))
        report("too many rows", path)
        with path.open("wb") as file:
            file.truncate(MOST_BYTES + 1)
        report("too many bytes", path)


if __name__ == "__main__":
    main()
