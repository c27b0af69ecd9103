# @package _global_
# AGFINN-CA as published: plain gradient descent on everything, after every training pair.
defaults:
  - override /model: agfinn_ca

model:
  rules: 20
  fuzzifier: 2.0
  scaling: standard
  loss: squared
  optimizer: sgd
  learning_rate: 0.15
  clip: null
  validate: false
  updates: pair
  epochs: 10
