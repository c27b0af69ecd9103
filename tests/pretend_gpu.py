"""GPUs that exist only as tags on storages, under CUDA's rules. The arithmetic stays on the CPU."""

from collections import Counter
from contextlib import ExitStack, contextmanager
from unittest import mock

import torch
from lightning.pytorch.accelerators import CUDAAccelerator
from lightning_utilities import apply_to_collection
from torch import Tensor
from torch.overrides import TorchFunctionMode

CPU, FIRST, SECOND = torch.device("cpu"), torch.device("cuda", 0), torch.device("cuda", 1)
READS = {"item", "tolist", "cpu", "nonzero", "__bool__", "__int__", "__float__", "__index__", "equal"}
ON_THE_CPU_ONLY = {"numpy", "__array__"}
ACROSS_DEVICES = {"copy_", "_has_compatible_shallow_copy_type", "view_as", "expand_as", "reshape_as"}


def device_of(tensor):
    return getattr(tensor.untyped_storage(), "pretended", CPU)


def tensors_in(value):
    if isinstance(value, Tensor):
        return [value]
    return [t for part in value for t in tensors_in(part)] if isinstance(value, list | tuple) else []


def tagged(value, device):
    for tensor in tensors_in(value) if device != CPU else ():
        tensor.untyped_storage().pretended = device
    return value


class PretendGpus(TorchFunctionMode):
    """Raises where CUDA would, and counts in ``waits`` the calls that would make the program wait."""

    def __init__(self):
        super().__init__()
        self.waits, self.calls = Counter(), 0

    def __torch_function__(self, function, types, args=(), kwargs=None):
        kwargs, name = dict(kwargs or {}), function.__name__
        if name in ("__get__", "__set__"):
            return self._attribute(function, args)
        if name in ("to", "cpu", "cuda"):
            return self._moved(name, args[0], args[1:], kwargs)
        if name == "_parse_to" and args and isinstance(args[0], Tensor):
            return function(device_of(args[0]), args[0].dtype)
        if function is torch.autograd.grad:
            gradients = function(*args, **kwargs)
            return tuple(tagged(g, device_of(x)) for g, x in zip(gradients, args[1], strict=True))
        given = tensors_in([*args, *kwargs.values()])
        device = self._checked_device(name, given, args)
        if kwargs.get("device") is not None:
            device, kwargs["device"] = _indexed(kwargs["device"]), CPU
        elif name == "new_tensor":
            device = device_of(args[0])
        if device == CPU:
            return function(*args, **kwargs)
        self.calls += 1
        if name in ON_THE_CPU_ONLY:
            raise TypeError(f"can't convert {device} device type tensor to numpy")
        if kwargs.get("generator") is not None:
            raise RuntimeError("Expected a 'cuda' device type for generator but found 'cpu'")
        masked = name == "__getitem__" and any(index.dtype == torch.bool for index in given[1:])
        if name in READS or masked:
            self.waits[name] += 1
        result = function(*args, **kwargs)
        if name == "as_tensor" and kwargs.get("device"):
            result = result.clone()
        return tagged(result, device)

    def _checked_device(self, name, given, args):
        """All operands share one device. Only single numbers and indices may stay on the CPU."""
        if name in ACROSS_DEVICES:
            return device_of(given[0])
        if name in ("__getitem__", "__setitem__"):
            indices = [index for index in tensors_in(args[1]) if device_of(index) != CPU]
            copied = name == "__setitem__" and not tensors_in(args[1])
            given = [args[0], *indices, *([] if copied else tensors_in(args[2:]))]
        devices = {device_of(t) for t in given if t.ndim or device_of(t) != CPU}
        if len(devices) > 1:
            raise RuntimeError(f"Expected all tensors to be on the same device, but {name} found {devices}")
        return devices.pop() if devices else CPU

    def _moved(self, name, tensor, args, kwargs):
        here, copy = device_of(tensor), kwargs.pop("copy", False)
        if name == "to" and args and isinstance(args[0], Tensor):
            device, dtype = device_of(args[0]), args[0].dtype
        elif name == "to":
            device, dtype, *_ = torch._C._nn._parse_to(*args, **kwargs)
        else:
            device, dtype = name, None
        device = here if device is None else _indexed(device)
        self.waits["cpu"] += here != CPU and device == CPU
        return tagged(tensor.to(dtype or tensor.dtype, copy=copy or device != here), device)

    def _attribute(self, function, args):
        attribute, device = function.__self__.__name__, device_of(args[0])
        pretended = {"device": device, "is_cuda": device != CPU, "is_cpu": device == CPU}
        if attribute in pretended:
            return pretended[attribute]
        return tagged(function(*args), device) if function.__name__ == "__get__" else function(*args)


def _indexed(device):
    device = torch.device(device)
    return FIRST if device == torch.device("cuda") else device


def _load(path, map_location, load=torch.load, **keys):
    content = load(path, "cpu", **keys)
    return apply_to_collection(content, Tensor, lambda tensor: tensor.to(map_location))


@contextmanager
def pretend_gpus():
    """Two GPUs, for torch and for Lightning."""
    accelerator = {
        "is_available": staticmethod(lambda: True),
        "parse_devices": staticmethod(list),
        **dict.fromkeys(("setup", "setup_device", "teardown"), lambda *_: None),
    }
    cuda = {
        "default_generators": (torch.Generator(), torch.Generator()),
        "get_device_name": lambda device=None: "pretend GPU",
        "get_rng_state": lambda device: None,
        "set_rng_state": lambda state, device: None,
    }
    with ExitStack() as stack:
        stack.enter_context(mock.patch.multiple(CUDAAccelerator, **accelerator))
        stack.enter_context(mock.patch.multiple(torch.cuda, **cuda))
        stack.enter_context(mock.patch.object(torch, "load", _load))
        yield stack.enter_context(PretendGpus())
