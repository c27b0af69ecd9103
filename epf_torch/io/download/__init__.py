"""Bring public markets into the data folder. A service is one module that fills in a ``Service``."""
