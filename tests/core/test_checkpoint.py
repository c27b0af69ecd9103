import pandas as pd
import pytest
import torch

from epf_torch.core.checkpoint import Checkpoint
from epf_torch.core.registry import make_model
from epf_torch.core.runtime import Runtime
from epf_torch.errors import InputError
from epf_torch.market.simulate import simulate
from epf_torch.workflows.job.direct import train


@pytest.fixture
def saved(tmp_path):
    train(simulate(45), make_model("agfinn_wide"), 2).checkpoint.save(tmp_path / "model.ckpt")
    return tmp_path / "model.ckpt"


def rewritten(path, **changes):
    torch.save(torch.load(path, weights_only=True) | changes, path)
    return path


def test_the_history_comes_back_whole_and_a_folder_will_do(saved):
    market = Checkpoint.load(saved.parent, Runtime()).market
    pd.testing.assert_frame_equal(market.frame, simulate(45).frame, check_freq=False, check_index_type=False)
    assert (market.known, market.timezone, market.simulated) == (simulate(45).known, "Europe/Berlin", True)


@pytest.mark.parametrize("damage", ["cut", "flipped", "empty", "text", "other"])
def test_a_damaged_file_is_refused(saved, damage):
    data = bytearray(saved.read_bytes())
    data[len(data) // 2] ^= 0xFF
    saved.write_bytes({"cut": data[:1000], "flipped": data, "empty": b""}.get(damage, b"timestamp,price\n"))
    if damage == "other":
        torch.save({"state_dict": {}}, saved)
    with pytest.raises(InputError, match="damaged or is not an epf_torch checkpoint"):
        Checkpoint.load(saved, Runtime())


def test_a_newer_format_is_refused(saved):
    with pytest.raises(InputError, match=r"format version 99.*Upgrade"):
        Checkpoint.load(rewritten(saved, format_version=99), Runtime())


def test_loading_runs_no_code(saved, tmp_path):
    marker = tmp_path / "touched"

    class Touch:
        def __reduce__(self):
            return open, (str(marker), "w")

    with pytest.raises(InputError, match="Unknown model"):
        Checkpoint.load(rewritten(saved, model="pathlib.Path"), Runtime())
    with pytest.raises(InputError, match="damaged"):
        Checkpoint.load(rewritten(saved, settings=Touch()), Runtime())
    assert not marker.exists()
