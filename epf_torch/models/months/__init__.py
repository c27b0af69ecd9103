"""The price curve for the months ahead, and its scenarios."""
