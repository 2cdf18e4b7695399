"""Feeds damaged files to every reader, under a cap on memory and on each case's processor time.

    python tests/env/data/fuzz.py FIRST_SEED CASES

prints as JSON how many were read and refused, and each case that ended in any other way.
"""

import gzip
import io
import json
import random
import re
import resource
import signal
import sys
import tempfile
import traceback
import warnings
import zipfile
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import psutil

from geoheat_env import GeoHeatError, load_scenario
from geoheat_env._support import read_archive, write_archive
from geoheat_env.data import inspect_file

# A sound reader needs far less than this for any of these small files.
CASE_S = 5
CASE_BYTES = 10**9
TIMES = pd.date_range("2023-03-25", periods=40, freq="h")
# What is put into a file to damage it: single characters, and then longer texts.
PIECES = [
    *"\",;\t\n\r-:./ 09e+TZ\0³٣[]{}<>=#'\\",
    "a.",
    "<a>",
    "</a>",
    "'''",
    "kWh ",
    "24:00",
    "1 ",
]
# What a number is replaced with.
NUMBERS = ["0", "-1", "1e999", "1e-320", "nan", "inf", "9" * 18, "9" * 99, "9" * 400, "2100", "99"]
# Each of these is passed to the reader now and then.
OPTIONS = {"unit": "kWh", "cumulative": True, "timezone": "Europe/Oslo", "stamp": "end"}


def rows(head, row, times=TIMES):
    """The text of a file: `head`, and then `row(time, value)` for each time."""
    lines = [row(time, 100 + 7 * (index % 9)) for index, time in enumerate(times)]
    return "\n".join([head, *lines])


def meter_texts():
    """Sound files in many layouts and formats."""
    days = pd.date_range("2023-01-01", periods=14)
    hours = range(1, 25)
    reading = (
        "<IntervalReading><timePeriod><duration>3600</duration><start>{}</start></timePeriod>"
        "<value>{}</value></IntervalReading>"
    )
    feed = (
        "<feed><entry><tzOffset>3600</tzOffset></entry><entry><link rel='self' href='t/1'/>"
        "<ReadingType><uom>72</uom><powerOfTenMultiplier>1</powerOfTenMultiplier></ReadingType>"
        "</entry><entry>"
    )
    epw = "LOCATION,a,b,c,d,1,50.0,15.0,1.0,9\nDESIGN CONDITIONS,0" + "\nX,0" * 6
    return [
        rows("time,kWh", lambda t, v: f"{t},{v}.5"),
        rows("Zähler;1\n\nDatum;Zeit;Stand [Wh]", lambda t, v: f"{t:%d.%m.%Y;%H:%M};{t:%d%H},{v}"),
        rows("epoch\tpower\tunit", lambda t, v: f"{t.timestamp():.0f}\t{v}\tW"),
        rows("from,to,therms", lambda t, v: f"{t:%b %d %Y},{t + days.freq:%b %d %Y},{v}", days),
        rows("year,month,day,hour,minute,kW", lambda t, v: f"{t:%Y,%m,%d,%H,%M},{v}"),
        rows("Date/Time,Heat [J]", lambda t, v: f" {t:%m/%d  %H:%M:%S},{v}"),
        rows("month,kWh", lambda t, v: f"{t:%b %Y},{v}", pd.date_range("2022", "2023", freq="MS")),
        rows(
            "kWh," + ",".join(f"{hour}:00 kWh" for hour in hours),
            lambda t, v: f"{t:%Y-%m-%d}" + "".join(f",{v + hour % 5}" for hour in hours),
            days[:3],
        ),
        rows("time,price EUR/MWh", lambda t, v: f"{t:%Y-%m-%dT%H:%M}+01:00,{v}"),
        rows("time,GHI W/m2,temp °C", lambda t, v: f"{t:%Y%m%d%H%M},{v},4"),
        rows("time,kW", lambda t, v: f"{t},{v}", pd.date_range("2023", periods=10_100, freq="min")),
        rows(feed, lambda t, v: reading.format(int(t.timestamp()), v)) + "</entry></feed>",
        rows(epw, lambda t, v: f"{t:%Y,%m,%d},{t.hour + 1},0,?,4" + f",{v}" * 28),
        rows("MM DD HH t B D\n***", lambda t, v: f"{t:%m %d} {t.hour + 1} 4 {v} {v}"),
    ]


def damaged(raw, rng):
    for _ in range(rng.choice([1, 1, 2, 4])):
        raw = damaged_once(raw, rng)
    return raw


def damaged_once(raw, rng):
    """Replace `raw[start:end]` with a piece. By default, both are short."""
    start = rng.randrange(len(raw) + 1)
    end = start + rng.choice([0, 1, 5])
    piece = rng.choice(PIECES).encode()
    numbers = list(re.finditer(rb"\d+", raw[:5000]))
    match rng.choice(["number", "repetition", "noise", "cut", "piece", "piece"]):
        case "number" if numbers:
            start, end = rng.choice(numbers).span()
            piece = rng.choice(NUMBERS).encode()
        case "repetition":
            piece = rng.choice([piece, raw[start : start + 4]]) * rng.choice([40, 900, 50_000])
        case "noise":
            text_before = raw[max(start - 60, 0) : start]
            piece = rng.choice([b"", rng.randbytes(1), text_before])
        case "cut" if rng.random() < 0.3:
            end = len(raw)
    return raw[:start] + piece + raw[end:]


def damaged_inside(raw, rng):
    """A zip file with one damaged member, and sound checksums."""
    archive = zipfile.ZipFile(io.BytesIO(raw))
    chosen = rng.choice([name for name in archive.namelist() if re.search("sheet1|npy", name)])
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as copy:
        for name in archive.namelist():
            member = archive.read(name)
            copy.writestr(name, damaged(member, rng) if name == chosen else member)
    return buffer.getvalue()


def sound_workbook():
    book = openpyxl.Workbook()
    book.active.append(("time", "kWh"))
    for index, time in enumerate(TIMES):
        book.active.append((time, len(TIMES) - index))
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def sound_scenarios(path):
    ambient_c = {"values": [18.5] * 200, "repeat": True}
    load_scenario("market").replace(tank={"ambient_c": ambient_c}).save(path)
    return [path.read_bytes(), b'base = "spot"\n[time]\nsteps = 48\n[weeks]\nstart_days = 9\n']


def sound_archive(path):
    write_archive(path, "x", 1, {"a": [1, {"b": 2.5}]}, {"values": np.arange(9.0)})
    return path.read_bytes()


@dataclass(frozen=True)
class Kind:
    """A kind of file: how often to try it, how to make a damaged one, and how to read that."""

    name: str
    weight: int
    make: Callable[[random.Random], bytes]
    read: Callable[[random.Random], object]


def kinds_of_file(path):
    texts = [text.encode() for text in meter_texts()]
    compressed = gzip.compress(texts[0], mtime=0)
    workbook = sound_workbook()
    scenarios = sound_scenarios(path)
    archive = sound_archive(path)

    def inspect(rng):
        options = {key: value for key, value in OPTIONS.items() if rng.random() < 0.1}
        json.dumps(inspect_file(path, **options), allow_nan=False)

    return [
        Kind("text", weight=20, make=lambda rng: damaged(rng.choice(texts), rng), read=inspect),
        Kind("gz", weight=1, make=lambda rng: damaged(compressed, rng), read=inspect),
        Kind("xlsx", weight=1, make=lambda rng: damaged_inside(workbook, rng), read=inspect),
        Kind(
            "toml",
            weight=10,
            make=lambda rng: damaged(rng.choice(scenarios), rng),
            read=lambda _: load_scenario(path),
        ),
        Kind(
            "npz",
            weight=4,
            make=lambda rng: rng.choice([damaged, damaged_inside])(archive, rng),
            read=lambda _: read_archive(path, "x", 1),
        ),
    ]


class TooSlow(BaseException):
    """No reader catches it."""


def interrupt(*_):
    raise TooSlow


def last_lines_in_geoheat(error):
    frames = traceback.extract_tb(error.__traceback__)
    ours = [frame for frame in frames if "geoheat_env" in frame.filename]
    return [f"{Path(frame.filename).name}:{frame.lineno}" for frame in ours[-3:]]


def fuzz(seeds, path):
    kinds = kinds_of_file(path)
    counts = Counter()
    failures = []
    for seed in seeds:
        rng = random.Random(seed)
        (kind,) = rng.choices(kinds, weights=[kind.weight for kind in kinds])
        path.write_bytes(kind.make(rng))
        signal.setitimer(signal.ITIMER_PROF, CASE_S)
        try:
            kind.read(rng)
            counts[f"{kind.name} read"] += 1
        except GeoHeatError:
            counts[f"{kind.name} refused"] += 1
        except (Exception, TooSlow) as error:
            lines = last_lines_in_geoheat(error)
            failures.append(f"seed {seed}, {kind.name}: {error!r:.100} at {lines}")
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)
    return {"counts": counts, "failures": failures}


def main():
    import pvlib  # noqa: F401 (so that its import counts against no case)

    first_seed, cases = map(int, sys.argv[1:])
    most_bytes = psutil.Process().memory_info().vms + CASE_BYTES
    resource.setrlimit(resource.RLIMIT_AS, (most_bytes, most_bytes))
    signal.signal(signal.SIGPROF, interrupt)
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        report = fuzz(range(first_seed, first_seed + cases), Path(folder) / "case.dat")
    print(json.dumps(report, indent=1))


if __name__ == "__main__":
    main()
