"""AGFINN on whole curves."""
