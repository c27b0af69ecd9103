"""Quantiles, paths, blocks and chances."""
