"""A market, its calendar, what is known when, and the views that models get. No torch."""
