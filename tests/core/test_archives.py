"""Compressed files and zips are read as what they hold, and the limits hold once unpacked."""

import bz2
import gzip
import io
import json
import lzma
import struct
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_array_equal

from ffasm_core import UserError, read_panel
from ffasm_core.io.formats import limits
from ffasm_core.io.options import ReadOptions
from ffasm_core.io.response import read_dataset

GDP = b"country,2001,2002,2003\nChile,1,2,3\nPeru,4,5,6.5\n"
JOBS = b"country,2001,2002,2003\nChile,7,8,9\nPeru,0,1,2\n"
R_SEQUENCE = Path(__file__).parents[1] / "reference/r_files/endless.rds"  # It holds 1:2e9.


def zipped(members, method=zipfile.ZIP_DEFLATED):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", method) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return stream.getvalue()


def write(path, data):
    path.write_bytes(data)
    return path


@pytest.mark.parametrize(("suffix", "module"), [("gz", gzip), ("bz2", bz2), ("xz", lzma)])
def test_compressed_curves_and_response_are_read(tmp_path, suffix, module):
    write(tmp_path / f"gdp.csv.{suffix}", module.compress(GDP))
    y = write(tmp_path / f"y.csv.{suffix}", module.compress(b"country,y\nPeru,2\nChile,1\n"))
    dataset = read_dataset([tmp_path], ReadOptions(), y)
    assert_array_equal(dataset.curves.values("gdp"), [[1, 2, 3], [4, 5, 6.5]])
    assert dataset.y.to_dict() == {"Chile": 1, "Peru": 2}


def test_a_zip_is_read_like_a_folder(tmp_path, capsys):
    members = {
        "data/gdp.csv": GDP,
        "data/jobs.csv.gz": gzip.compress(JOBS),
        "data/empty.csv": b"",
        "__MACOSX/data/._gdp.csv": b"\x00\x05\x16\x07",
        "manual.pdf": b"%PDF-1.4",
    }
    path = write(tmp_path / "all.zip", zipped(members))
    curves = read_panel(path)
    assert curves.names == ("gdp", "jobs")
    assert_array_equal(curves.values("jobs"), [[7, 8, 9], [0, 1, 2]])
    assert "left out 'manual.pdf'" in capsys.readouterr().err
    assert read_panel(path, sheet="gdp").names == ("gdp",)
    with pytest.raises(UserError, match=r"no sheet 'wool'\. There are: .*gdp\.csv"):
        read_panel(path, sheet="wool")


def test_nothing_is_unpacked_outside_the_temporary_folder(tmp_path):
    path = write(tmp_path / "a.zip", zipped({f"{tmp_path}/gdp.csv": GDP}))
    assert read_panel(path).names == ("gdp",)
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (zipped({"d/a.csv": GDP.replace(b"5,", b"five,")}), r"input/d/a\.csv, line 3.*'five'"),
        (gzip.compress(GDP.replace(b"5,", b"five,")), "input, line 3.*'five'"),
        (gzip.compress(GDP)[:-9], "input is damaged, or is no gzip file"),
        (zipped({"a.pdf": b"%PDF-"}), r"holds no table that can be read, only 'a\.pdf'"),
        (zipped({"a.csv": GDP}, zipfile.ZIP_BZIP2), "unpack it"),
        (gzip.compress(gzip.compress(gzip.compress(gzip.compress(GDP)))), "too many archives"),
        (b"\n<!DOCTYPE html><html><table>", r"a web page \(HTML\).*CSV"),
        ("<table border=1><tr>".encode("utf-16"), "HTML"),
        (b'\xef\xbb\xbf<?xml version="1.0"?>\n<Workbook>', "an XML file"),
        (b'[\n {"country": "Peru"}]', "a JSON file"),
        (gzip.compress(b'{"a": [1, 2]}'), "a JSON file"),
        (b"%PDF-1.7\n", "a PDF document"),
        (b"MATLAB 5.0 MAT-file, Platform", "a MATLAB file"),
        (b"% Made up\n@RELATION weather\n", "ARFF"),
        (zipped({"mimetype": b"", "content.xml": b""}), r"OpenDocument file \(\.ods\)"),
        (zipped({"xl/workbook.bin": b""}), r"\.xlsb"),
        (gzip.compress(b"a.csv".ljust(257, b"\0") + b"ustar"), "a tar archive.*Unpack"),
        (np.random.default_rng(0).bytes(2000), "unknown kind of binary file"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_refusal_names_the_place_or_the_format(tmp_path, data, message):
    with pytest.raises(UserError, match=message):
        read_panel(write(tmp_path / "input", data))


@pytest.mark.parametrize("corner", [b"<TICKER>", b"[id]", b"{name}", b"BZh1"])
def test_a_table_that_starts_like_another_format_is_still_read(tmp_path, corner):
    path = write(tmp_path / "gdp.csv", GDP.replace(b"country", corner))
    assert read_panel(path).subjects == ("Chile", "Peru")


def test_the_files_in_a_zip_share_the_limits(tmp_path, monkeypatch):
    packed = gzip.compress(GDP + b"\n" * 500)
    path = write(tmp_path / "a.zip", zipped({"a.csv.gz": packed, "b.csv.gz": packed}))
    monkeypatch.setattr(limits, "MOST_BYTES", 1000)
    assert read_panel(path, sheet="a.csv").names == ("a",)
    with pytest.raises(UserError, match=r"b\.csv\.gz has .* bytes unpacked"):
        read_panel(path)
    monkeypatch.undo()
    monkeypatch.setattr(limits, "MOST_CELLS", 3000)
    with pytest.raises(UserError, match=r"b\.csv\.gz has .* cells"):
        read_panel(path)


def write_files_past_the_limits(folder):
    """Each is small, and unpacks to more than a limit."""
    megabyte = gzip.compress(b"Peru,gdp,2001,1\n" * 62_500)  # Joined gzips are one gzip.
    write(folder / "bytes.csv.gz", megabyte * 1001)
    write(folder / "cells.csv.gz", gzip.compress((b"," * 999 + b"\n") * 1000) * 101)
    write(folder / "line.csv.gz", gzip.compress(b"a" * 1_000_000) * 20)
    doubles = b"X\n" + struct.pack(">5i", 2, 0x40000, 0x20300, 14, 126_000_000)
    write(folder / "bytes.rds", gzip.compress(doubles) + gzip.compress(bytes(1_000_000)) * 1008)
    write(folder / "endless.rds", R_SEQUENCE.read_bytes())
    for name, member in [("stated.zip", "a.csv"), ("stated.xlsx", "xl/workbook.xml")]:
        with zipfile.ZipFile(folder / name, "w") as archive:
            archive.writestr(member, GDP)
            archive.getinfo(member).file_size = 2_000_000_000  # Making that much takes too long.
    one_text = pa.DictionaryArray.from_arrays(np.zeros(100_000, np.int32), ["x" * 30_000])
    pq.write_table(pa.table({"name": one_text}), folder / "text.parquet", store_schema=False)
    with pq.ParquetWriter(folder / "cells.parquet", pa.schema({"x": pa.null()})) as writer:
        writer.write_table(pa.table({"x": pa.nulls(100_000_001)}))
    book = openpyxl.Workbook()
    book.active["A1"] = "x" * 30_000
    book.active["A40000"] = 1
    book.active.merged_cells.add("A1:XFD40000")
    book.save(folder / "text.xlsx")
    book = openpyxl.Workbook()
    for row in range(1, 7000):
        book.active[f"XFD{row}"] = 1
    book.save(folder / "cells.xlsx")


READ_UNDER_A_CAP = """
import json, resource, sys
from pathlib import Path
import psutil, pyarrow, rdata
from ffasm_core import UserError, read_panel
pyarrow.set_memory_pool(pyarrow.system_memory_pool())  # The others reserve more than they use.
cap = psutil.Process().memory_info().data + 400_000_000
resource.setrlimit(resource.RLIMIT_DATA, (cap, cap))
messages = {}
for path in Path(sys.argv[1]).iterdir():
    try:
        read_panel(path)
    except UserError as error:
        messages[path.name] = str(error)
print(json.dumps(messages))
"""


@pytest.mark.release
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
def test_small_files_that_unpack_past_a_limit_are_refused_within_400_mb(tmp_path):
    write_files_past_the_limits(tmp_path)
    sizes = pd.Series({path.name: path.stat().st_size for path in tmp_path.iterdir()})
    assert sizes.max() < 3_000_000
    command = [sys.executable, "-c", READ_UNDER_A_CAP, tmp_path]
    messages = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
    assert set(messages) == set(sizes.index)
    for message in messages.values():
        assert "the limit" in message
