"""The clustered and the conditioned MLP."""
