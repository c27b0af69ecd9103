# @package _global_
# AGFINN-TSK as published: recursive least squares and a gradient step after every training pair.
defaults:
  - override /model: agfinn

model:
  rules: 20
  fuzzifier: 2.0
  scaling: standard
  loss: squared
  optimizer: sgd
  learning_rate: 0.015
  clip: null
  validate: false
  updates: pair
  epochs: 10
  shrinkage: 0.0
  ridge: 0.002  # the rules over P(0), which is 10,000
