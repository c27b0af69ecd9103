"""How often a loop may read a value from its device."""

import torch

_STEPS_ON_A_GPU = 20


def steps_between_waits(device: torch.device) -> int:
    """The steps of a loop between two looks at whether it has converged.

    A look makes the program wait for a GPU, whose queue then runs empty. On the CPU it is free. Loops freeze
    what has converged in between, so the number changes no result.
    """
    return 1 if device.type == "cpu" else _STEPS_ON_A_GPU
