"""Batched solvers: lasso, least squares, Marquardt and the swarm."""
