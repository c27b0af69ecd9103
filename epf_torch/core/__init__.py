"""The model contract, the walk through time, the registry and checkpoints."""
