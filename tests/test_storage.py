import json
import os

import pandas as pd
import pytest

from epf_torch.errors import InputError
from epf_torch.storage import atomic, iso_stamps, write_csv, write_json, write_text


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    write_text(tmp_path / "a.txt", "old")
    with pytest.raises(RuntimeError), atomic(tmp_path / "a.txt") as draft:
        draft.write_text("half")
        raise RuntimeError
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
    with pytest.raises(InputError, match="Can't write"):
        write_text(tmp_path / "a.txt" / "b.txt", "new")


def test_text_stays_text_and_numbers_stay_numbers(tmp_path):
    write_csv(tmp_path / "a.csv", pd.DataFrame({"=name": ["@sum", "plain"], "price": [-1.5, 2]}))
    assert (tmp_path / "a.csv").read_text() == "'=name,price\n'@sum,-1.5\nplain,2.0\n"


def test_json_has_no_nan(tmp_path):
    write_json(tmp_path / "a.json", {"mae": float("nan")})
    assert json.loads((tmp_path / "a.json").read_text()) == {"mae": None}


@pytest.mark.parametrize("zone", [None, "UTC", "Europe/Berlin", "America/St_Johns"])
def test_stamps_are_isoformat(zone):
    times = pd.date_range("2023-10-28", periods=300, freq="h", tz=zone)
    assert list(iso_stamps(times)) == [time.isoformat() for time in times]


def test_a_link_is_followed_and_a_file_keeps_its_mode(tmp_path):
    link, file = tmp_path / "latest.csv", tmp_path / "days" / "monday.csv"
    link.symlink_to("days/monday.csv")
    write_text(link, "old")
    file.chmod(0o640)
    write_text(link, "new")
    assert (link.is_symlink(), file.read_text(), file.stat().st_mode & 0o777) == (True, "new", 0o640)


def test_a_pipe_is_written_into(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    reader = os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)
    write_text(tmp_path / "pipe", "new")
    assert (os.read(reader, 10), (tmp_path / "pipe").is_fifo()) == (b"new", True)
    os.close(reader)


def test_a_read_only_file_and_a_loop_of_links_are_refused(tmp_path, monkeypatch):
    (tmp_path / "loop").symlink_to("loop")
    with pytest.raises(InputError, match="Can't write"):
        write_text(tmp_path / "loop", "new")
    write_text(tmp_path / "a.txt", "old")
    monkeypatch.setattr(os, "access", lambda path, mode: False)  # no mode stops the superuser
    with pytest.raises(InputError, match="read-only"):
        write_text(tmp_path / "a.txt", "new")
    assert (tmp_path / "a.txt").read_text() == "old"
