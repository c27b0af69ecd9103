"""The way between a user's tensors, with any leading axes, and the batches that the modules work on."""

import math

from torch import Tensor


def as_batch(x: Tensor, members: int | None, width: int) -> Tensor:
    """[members or 1, samples, width] from ``x`` [members, ..., width], or [..., width] for a lone module."""
    lead = () if members is None else (members,)
    if x.dim() <= len(lead) or x.shape[-1] != width or tuple(x.shape[: len(lead)]) != lead:
        wanted = ", ".join(map(str, (*lead, "...", width)))
        raise ValueError(f"expected a tensor of shape [{wanted}], and got {list(x.shape)}")
    return x.reshape(members or 1, math.prod(x.shape[len(lead) : -1]), width)


def like(x: Tensor, values: Tensor) -> Tensor:
    """``values`` [members, samples, ...] with the leading axes that ``x`` had before :func:`as_batch`."""
    return values.reshape(*x.shape[:-1], *values.shape[2:])
