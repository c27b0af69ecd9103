"""Batched solvers: lasso, least squares, quantile regression, Marquardt and the swarm."""
