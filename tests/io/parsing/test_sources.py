"""Folders, patterns, archives and the size limit."""

import bz2
import gzip
import io
import lzma
import zipfile

import pandas as pd
import pytest

from epf_torch.errors import InputError
from epf_torch.io.read import read_market


def day(number):
    return "time,price\n" + "".join(f"2024-01-0{number} {hour:02d}:00,{number}\n" for hour in range(24))


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_compressed_files(read, expect, pack):
    expect(read(pack(day(1).encode())), "2024-01-01", [1] * 24)
    with pytest.raises(InputError, match="damaged"):
        read(pack(day(1).encode())[:-12])


def test_archives_within_an_archive(read, expect):
    members = {
        "b/2.zip": zipped({"2.csv": day(2)}),
        "1.csv": day(1),
        "README": "Hello",
        "__MACOSX/._1.csv": "x",
    }
    reading = read(zipped(members))
    expect(reading, "2024-01-01", [1] * 24 + [2] * 24)
    assert ["README" in note for note in reading.notes] == [True]


def test_folders_and_patterns(write, expect, tmp_path):
    write(day(1), "all/2023/a [1].csv")
    write(day(2), "all/2024/b.csv")
    for path in ("all", "all/*/*.csv", "all/**"):
        expect(read_market(tmp_path / path), "2024-01-01", [1] * 24 + [2] * 24)
    expect(read_market(tmp_path / "all/2023/a [1].csv"), "2024-01-01", [1] * 24)


def test_a_bad_cell_in_a_folder_is_not_passed_over(write, tmp_path):
    write(day(1), "a.csv")
    write(day(2).replace("05:00,2", "05:00,two"), "b.csv")
    with pytest.raises(InputError, match=r"b\.csv, line 7"):
        read_market(tmp_path)


@pytest.mark.parametrize(
    ("path", "message"), [("a.csv", "does not exist"), ("*.csv", "No file matches"), ("", "no file")]
)
def test_nothing_to_read(tmp_path, path, message):
    with pytest.raises(InputError, match=message):
        read_market(tmp_path / path)


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(501_000_000)
    with pytest.raises(InputError, match=r"limit of 500 MB.*market\.max_megabytes"):
        read_market(tmp_path / "huge.csv")


def test_the_limit_counts_unpacked_bytes(write, workbook, tmp_path):
    text = day(1) * 400
    pd.DataFrame({"time": pd.Timestamp("2024"), "price": [1.0] * 20_000}).to_parquet(tmp_path / "a.parquet")
    paths = [
        write(gzip.compress(text.encode()), "a.gz"),
        write(zipped({"a.csv": text}), "a.zip"),
        workbook({"Sheet": [["2024-01-01", 1]] * 2000}),
        tmp_path / "a.parquet",
    ]
    for path in paths:
        assert path.stat().st_size < 100_000
        with pytest.raises(InputError, match="too large"):
            read_market(path, max_megabytes=0.1)
