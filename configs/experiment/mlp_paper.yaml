# @package _global_
# The AGFINN paper's perceptron: plain gradient descent, after every training pair.
defaults:
  - override /model: mlp

model:
  scaling: standard
  loss: squared
  optimizer: sgd
  learning_rate: 0.015
  clip: null
  validate: false
  updates: pair
  epochs: 10
