# @package _global_
# The interval grey model as published. It is given the target month's measured factors, which is hindsight.
defaults:
  - override /model: grey_pso

market:
  hindsight: true

model:
  blend: printed
  trust: 1
  price_lags: 0
  trials: 1
  speed_limit: null
  leave_one_out: true
