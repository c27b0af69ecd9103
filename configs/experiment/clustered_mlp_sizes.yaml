# @package _global_
# The paper's sweep: 5 and 9 inputs, with 5 to 15 hidden units.
defaults:
  - override /model: clustered_mlp

model:
  form: published
  optimizer: sgd
  scheduler: null
  learning_rate: 1.0
  steps: 4000

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      ++model.inputs: 5,9
      ++model.hidden: range(5,16)
