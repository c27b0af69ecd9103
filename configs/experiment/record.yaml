# @package _global_
# The most accurate model that needs no download and no extra. See docs/models/day_ahead.md.
defaults:
  - override /model: ensemble

model:
  members: [gp, dnn, agfinn_wide, {name: lear, windows: [70], penalty_every: 28}]
  weights: [0.5, 0.33, 0.12, 0.05]
