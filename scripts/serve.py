"""The same as ``epf serve``."""

from epf_torch.commands.cli import main

if __name__ == "__main__":
    main("serve")
