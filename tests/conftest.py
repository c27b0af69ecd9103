import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
import torch

from epf_torch.commands.cli import main

SHARED = Path(__file__).parents[2] / "shared"

torch.set_num_threads(1)  # the tests' tensors are small, and workers run side by side


@pytest.fixture(autouse=True)
def data_folder(tmp_path_factory, monkeypatch):
    """An empty data folder, so that no test depends on what this machine has downloaded."""
    folder = tmp_path_factory.mktemp("data")
    monkeypatch.setenv("EPF_DATA_DIR", str(folder))
    return folder


@pytest.fixture
def shared(data_folder, monkeypatch):
    """The folder of real data beside the checkout, which may not be redistributed."""
    if not (SHARED / "data").is_dir():
        pytest.skip("needs the real market data")
    monkeypatch.setenv("EPF_DATA_DIR", str(SHARED / "data"))
    return SHARED


@pytest.fixture
def epf(tmp_path, monkeypatch, capsys):
    """Runs ``epf`` in this process, in an empty folder. Gives the exit status and what was printed."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HYDRA_FULL_ERROR", "1")  # the program sets it, and this puts it back

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["epf", *map(str, arguments)])
        try:
            main()
            status = 0
        except SystemExit as exit_:
            status = exit_.code
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return run
