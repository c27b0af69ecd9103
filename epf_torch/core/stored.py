"""Files of tensors and plain values. Whatever is saved loads again, and loading runs no code."""

import io
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch

from epf_torch.errors import InputError
from epf_torch.storage import atomic

_ARRAY, _TIME = "_ndarray_", "_timestamp_"


def save(content: dict[str, Any], path: str | Path) -> None:
    """Write ``content`` atomically. NumPy values and times are welcome; other objects are refused by name."""
    buffer = io.BytesIO()  # torch reports a full disk as its own kind of error
    torch.save(_packed(content, ""), buffer)
    with atomic(path) as draft:
        draft.write_bytes(buffer.getbuffer())


def load(path: Path, device: torch.device) -> dict[str, Any]:
    """What :func:`save` wrote. A damaged file raises whatever the unpickler does."""
    with zipfile.ZipFile(path) as archive:  # torch itself skips the checksums
        if archive.testzip() is not None:
            raise zipfile.BadZipFile(path)
    return _unpacked(torch.load(path, map_location=device, weights_only=True))


def is_plain(value: Any) -> bool:
    """Whether :func:`save` takes it."""
    try:
        _packed(value, "")
    except InputError:
        return False
    return True


def _packed(value: Any, place: str) -> Any:
    if value is None or type(value) in (bool, int, float, str, bytes):
        return value
    if isinstance(value, torch.Tensor):
        return value.detach()
    if isinstance(value, np.generic) and value.dtype.kind in "biufU":
        return value.item()
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        return {_ARRAY: torch.from_numpy(value.copy())}
    if isinstance(value, pd.Timestamp):
        return {_TIME: value.isoformat()}
    if isinstance(value, dict):
        return {_packed(key, place): _packed(item, f"{place}/{key}") for key, item in value.items()}
    if isinstance(value, list | tuple):
        return (list if isinstance(value, list) else tuple)(_packed(item, place) for item in value)
    if isinstance(value, str):  # such as an enum's member
        return str.__str__(value)
    raise InputError(
        f"A checkpoint can't hold the {type(value).__name__} at {place.rpartition('/model')[2].strip('/')}. "
        "A model's state() may have tensors, NumPy arrays and plain values, such as a state_dict()."
    )


def _unpacked(value: Any) -> Any:
    if isinstance(value, dict):
        if _ARRAY in value:
            return value[_ARRAY].cpu().numpy()
        if _TIME in value:
            return pd.Timestamp(value[_TIME])
        return {key: _unpacked(item) for key, item in value.items()}
    return type(value)(map(_unpacked, value)) if type(value) in (list, tuple) else value
