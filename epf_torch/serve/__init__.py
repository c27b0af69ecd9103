"""``epf serve``: one process forecasts into a state folder, and another answers requests from it."""
