# @package _global_
# AFLS as the AGFINN paper runs it: plain gradient descent on everything, after every training pair.
defaults:
  - override /model: afls

model:
  rules: 20
  scaling: standard
  loss: squared
  optimizer: sgd
  learning_rate: 0.015
  clip: null
  validate: false
  updates: pair
  epochs: 10
