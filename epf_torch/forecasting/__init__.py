"""The import paths of the model contract that models written for release 1 use."""
