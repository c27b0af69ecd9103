"""The job of ``months_ahead``: a curve, its months and quarters, futures and capture prices."""
