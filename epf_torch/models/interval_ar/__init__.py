"""Fuzzy c-means with an interval autoregression."""
