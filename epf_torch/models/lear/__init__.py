"""LEAR, the lasso-estimated autoregression, and its inputs."""
