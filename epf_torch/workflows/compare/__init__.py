"""``compare``: find runs and forecasts, and put them side by side."""
