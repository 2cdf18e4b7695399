"""A small file that would take all memory or time is refused, and the limit is named."""

import bz2
import gzip
import io
import json
import lzma
import os
import struct
import subprocess
import sys
import threading
import tracemalloc
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from geoheat_env import GeoHeatError, load_scenario
from geoheat_env._support import inputs, read_archive
from geoheat_env.data import inspect_file, read_meter

linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's pipes and limits")
TIMES = pd.date_range("2023-01-01", periods=8760, freq="h")
PLAIN = "time,kWh\n2023-01-01 00:00,1\n2023-01-01 01:00,2\n"
READING = "<IntervalReading><start>1700000000</start><value>1</value></IntervalReading>"


def zipped(parts, method=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", method) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def ods(rows):
    content = (
        '<office:document-content xmlns:office="o" xmlns:table="t" xmlns:text="x"><office:body>'
        f'<office:spreadsheet><table:table table:name="s">{rows}</table:table>'
        "</office:spreadsheet></office:body></office:document-content>"
    )
    mimetype = "application/vnd.oasis.opendocument.spreadsheet"
    return zipped({"mimetype": mimetype, "META-INF/manifest.xml": "<m/>", "content.xml": content})


def ods_row(*texts, rows=1, columns=1):
    cells = "".join(
        f'<table:table-cell table:number-columns-repeated="{columns}" office:value-type="string">'
        f"<text:p>{text}</text:p></table:table-cell>"
        for text in texts
    )
    return f'<table:table-row table:number-rows-repeated="{rows}">{cells}</table:table-row>'


def test_a_sound_ods_reads(write):
    rows = (ods_row(*line.split(",")) for line in PLAIN.splitlines())
    assert read_meter(write(ods("".join(rows)))).total_kwh == 3


@linux
@pytest.mark.parametrize(
    ("text", "rows", "columns"),
    [("1", 90_000, 1000), ("1", 12_000, 1000), ("x" * 30_000, 9999, 99)],
    ids=["memory", "cells", "text"],
)
def test_an_ods_of_repeated_rows(write, text, rows, columns):
    with pytest.raises(GeoHeatError, match=r"limit of [\d,]+ (MB of memory|cells)"):
        read_meter(write(ods(ods_row(text, rows=rows, columns=columns))))


@linux
def test_an_xlsx_with_cells_in_a_far_column(tmp_path):
    book = openpyxl.Workbook()
    for row in [("time", "kWh"), *((time, 1.5) for time in TIMES)]:
        book.active.append(row)
    for row in range(1, 30):
        book.active.cell(row, 10_000, "x")
    path = tmp_path / "meter.xlsx"
    book.save(path)
    with pytest.raises(GeoHeatError, match=r"limit of 6\d\d MB of memory.*far from the table"):
        read_meter(path)


# For each: a function that makes the file, and the limit that its refusal must name.
BOMBS = {
    "nested types": (
        lambda: f"<feed>{READING}" + "<ReadingType>" * 20_000 + "</ReadingType>" * 20_000,
        "32 levels of nesting",
    ),
    "tags": (lambda: f"<feed>{READING}" + "<a/>" * 600_000, "XML tags for 1 readings"),
    "one tag": (lambda: f'<feed>{READING}<a b="' + "x" * 6_000_000, "bytes in an XML tag"),
    "gz": (lambda: gzip.compress(b"<a/>" * 2_000_000) * 25, "may unpack to"),
    "bz2": (lambda: bz2.compress(b"0" * 2_000_000) * 100, "may unpack to"),
    "xz": (lambda: lzma.compress(b"0" * 2_000_000) * 100, "may unpack to"),
    "zip": (lambda: zipped({"a": b"0" * 40_000_000}), "may unpack to"),
    "empty cells": (lambda: PLAIN + "," * 900 + "\n" * 200_000, "cells for a file of its size"),
    "empty rows": (lambda: PLAIN + "\n" * 2_000_000, "rows for a file of its size"),
    "columns": (lambda: PLAIN + "," * 5000, "1,000 columns"),
    "years": (
        lambda: (
            "LOCATION,a,b,c,d,1,50,15,1,9\nDESIGN CONDITIONS,0"
            + "\nX,0" * 6
            + "".join(f"\n{year},1,1,1,0,?" + ",100" * 29 for year in (1700, 2200))
        ),
        "150 years",
    ),
    "turned": (
        lambda: "t,2023-01-01,2023-01-02,2023-01-03\n" + "a,1,2,3\n" * 30_000,
        "rows below a row of dates",
    ),
}


@pytest.mark.parametrize("name", BOMBS)
def test_a_bomb_is_refused(write, name):
    make, limit = BOMBS[name]
    with pytest.raises(GeoHeatError, match=f"meter.csv: .*limit of .*{limit}"):
        inspect_file(write(make()))


def test_a_zip_that_understates_its_size_is_not_unpacked_whole(write):
    raw = bytearray(zipped({"a.csv": b"0" * 150_000_000}, zipfile.ZIP_BZIP2))
    # The unpacked size stands 24 bytes into the member's entry in the central directory.
    struct.pack_into("<I", raw, raw.rindex(b"PK\x01\x02") + 24, 1000)
    tracemalloc.start()
    try:
        with pytest.raises(GeoHeatError, match="damaged"):
            read_meter(write(bytes(raw)))
        _, peak_bytes = tracemalloc.get_traced_memory()
        assert peak_bytes < 150_000_000
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("method", [zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
def test_a_sound_zip_of_another_method_reads(write, method):
    text = pd.DataFrame({"time": TIMES, "kWh": 2}).to_csv(index=False)
    assert read_meter(write(zipped({"a.csv": text}, method))).total_kwh == 2 * 8760


READERS = [read_meter, load_scenario, lambda path: read_archive(path, "agent", 1)]


@linux
@pytest.mark.parametrize("read", READERS)
def test_a_device_and_a_pipe_without_a_writer(tmp_path, monkeypatch, read):
    device = tmp_path / "device.toml"
    device.symlink_to("/dev/zero")
    with pytest.raises(GeoHeatError, match="it is a device"):
        read(device)
    monkeypatch.setattr(inputs, "_WRITER_WAIT_S", 0)
    pipe = tmp_path / "pipe.toml"
    os.mkfifo(pipe)
    with pytest.raises(GeoHeatError, match=r"is empty|cut short"):
        read(pipe)


@linux
def test_a_pipe_reads(tmp_path, monkeypatch):
    monkeypatch.setattr(inputs, "_WRITER_WAIT_S", 600)
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    threading.Thread(target=pipe.write_text, args=[PLAIN], daemon=True).start()
    assert read_meter(pipe).total_kwh == 3


@linux
@pytest.mark.parametrize("read", [read_meter, load_scenario])
def test_a_pipe_without_an_end(tmp_path, read):
    with subprocess.Popen(["yes"], stdout=subprocess.PIPE) as writer:
        pipe = tmp_path / "pipe.toml"
        pipe.symlink_to(f"/dev/fd/{writer.stdout.fileno()}")
        with pytest.raises(GeoHeatError, match=r"limit of [\d,]+ (rows|bytes)"):
            read(pipe)


@linux
@pytest.mark.slow
def test_damaged_files_of_every_kind_read_or_are_refused():
    command = [sys.executable, Path(__file__).with_name("fuzz.py"), "0", "150"]
    report = json.loads(subprocess.check_output(command))
    assert report["failures"] == []
    assert all(report["counts"][f"{kind} read"] for kind in ("text", "toml"))
    assert all(
        report["counts"][f"{kind} refused"] for kind in ("text", "toml", "xlsx", "npz", "gz")
    )
