# @package _global_
# ANFIS as the AGFINN paper runs it, but with one update per epoch. model.updates=pair is far slower.
defaults:
  - override /model: anfis

model:
  scaling: standard
  loss: squared
  optimizer: sgd
  learning_rate: 0.015
  clip: null
  validate: false
  updates: epoch
  epochs: 10
  shrinkage: 0.0
  ridge: 0.0128  # the rules over P(0), which is 10,000 for case 3's 128 rules
