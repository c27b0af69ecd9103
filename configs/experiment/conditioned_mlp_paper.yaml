# @package _global_
# The whole-day method as published, with the three weeks that the paper found best.
defaults:
  - override /model: conditioned_mlp

model:
  form: published
  optimizer: sgd
  scheduler: null
  learning_rate: 12.0
  steps: 1500
  per_weekday: true
  weeks: 3
