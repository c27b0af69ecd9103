"""The same as ``epf rerun``."""

from epf_torch.commands.cli import main

if __name__ == "__main__":
    main("rerun")
