"""A battery's schedule, and what a forecast earns with it."""
