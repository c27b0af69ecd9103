# @package _global_
# The regime method as published, by gradient descent. The paper's regimes need hindsight, and get a table.
defaults:
  - override /model: clustered_mlp

model:
  form: published
  optimizer: sgd
  scheduler: null
  learning_rate: 1.0
  steps: 4000
  compare_hindsight: true
